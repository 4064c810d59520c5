"""The factorisation of all ranks' elements, which the first rank holds."""

from collections.abc import Iterator, Sequence

import numpy as np

from sbm_core.backend import (
    CellMatrices,
    Elements,
    Floats,
    Ints,
    Part,
    chunks,
    distinct,
    map_in_rounds,
)

from .factorisation import Cholesky
from .ordering import find_supernodes


class GatheredCholesky:
    """`names` are this rank's unknowns as all ranks call them. All ranks use it together.

    It is ordered at once, which tells its `n_entries`. Call `factorise` before `solve`.
    """

    def __init__(self, part: Part, sets: Sequence[Elements], names: Ints) -> None:
        self._part, self._sets, self.nbytes = part, sets, 0
        is_used = np.zeros(len(names) + 1, dtype=bool)
        for elements in sets:
            is_used[elements.unknowns] = True
        self._used, named = np.flatnonzero(is_used[:-1]), np.append(names, -1)
        lists = [named[elements.unknowns] for elements in sets]
        shares, n_entries = part.exchange({0: (names[self._used], lists)}), 0
        if shares:
            self._names = distinct(np.concatenate([own for own, _ in shares.values()]))
            self._places = {rank: self._numbers(own) for rank, (own, _) in shares.items()}
            lists = [self._numbers(rows) for _, own in shares.values() for rows in own]
            counts = np.concatenate([(rows >= 0).sum(axis=1) for rows in lists])
            unknowns = np.concatenate([rows[rows >= 0] for rows in lists])
            owners = np.repeat(np.arange(np.count_nonzero(counts)), counts[counts > 0])
            self._supernodes = find_supernodes(owners, unknowns, len(self._names))
            n_entries = int(self._supernodes.sizes.sum())
        self.n_entries, self._named = int(part.sum(n_entries)), named

    def _numbers(self, names: Ints) -> Ints:
        return np.where(names < 0, -1, np.searchsorted(self._names, names))

    def factorise(self) -> None:
        part = self._part
        remedy = "Use a larger tolerance, or a lower degree."
        part.require_memory(
            10 * self.n_entries * (part.rank == 0), "Factorising the equations", remedy
        )
        own = (
            CellMatrices(self._named[unknowns], matrices)
            for unknowns, matrices in _terms(self._sets)
        )
        shares = part.exchange({0: list(own) if part.size > 1 else own})
        if shares:
            terms = (
                CellMatrices(self._numbers(n), m) for share in shares.values() for n, m in share
            )
            self._factors = Cholesky(self._supernodes, terms)
            self.nbytes = self._factors.nbytes
        self._sets, self.is_exact = (
            (),
            not part.sum(int(bool(shares) and not self._factors.is_exact)),
        )

    def solve(self, b: Floats) -> Floats:
        """The ranks' right-hand sides add up. Each gets the solution in its elements.

        There may be several, as rows.
        """
        shares, outgoing = self._part.exchange({0: b.take(self._used, axis=-1)}), {}
        if shares:
            whole = np.zeros((*b.shape[:-1], len(self._names)))
            for rank, share in shares.items():
                whole[..., self._places[rank]] += share
            whole = self._factors.solve(whole)
            outgoing = {rank: whole[..., places] for rank, places in self._places.items()}
        x = np.zeros(b.shape)
        x[..., self._used] = self._part.exchange(outgoing)[0]
        return x


def _terms(sets: Sequence[Elements]) -> Iterator[CellMatrices]:
    def terms(some: tuple[Elements, slice]) -> CellMatrices:
        elements, part = some
        rows = np.arange(part.start, part.stop)
        return CellMatrices(elements.unknowns[part], elements.matrices(rows))

    sizes = ((own, own.unknowns.shape) for own in sets)
    parts = (
        (own, part) for own, (count, size) in sizes for part in chunks(count, size**2 // 2 + 1)
    )
    return map_in_rounds(terms, parts)
