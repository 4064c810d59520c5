"""The numbers. A supernode stores its square block and then the rows below it, both by columns."""

from collections.abc import Iterable

import numpy as np
from scipy.linalg.blas import dsyrk, dtrsm
from scipy.linalg.lapack import dpotrf

from sbm_core.backend import CellMatrices, Floats, Ints, inner, jit, map_together

from .ordering import Supernodes
from .substitution import AT_ONCE, Substitution

_ROUND_OFF = 1e-14


class Cholesky:
    """The inverse of a sum of symmetric `terms`, in which -1 drops an unknown.

    Where the sum is not definite, it is that of a definite matrix which is like it elsewhere. It
    then `is_exact` no more.
    """

    def __init__(self, supernodes: Supernodes, terms: Iterable[CellMatrices]) -> None:
        self._ranks, columns, starts, rows = supernodes
        offsets = np.r_[0, np.cumsum(supernodes.sizes)]
        homes = np.repeat(np.arange(len(starts) - 1), np.diff(columns))
        self._layout, self._factors = (columns, starts, rows, offsets), np.zeros(offsets[-1])
        self.nbytes, ranks = self._factors.nbytes + rows.nbytes, np.append(self._ranks, -1)
        arrays, places = (homes, *self._layout, self._factors), np.empty(len(homes), np.uint32)
        for unknowns, matrices in terms:
            order = np.argsort(numbers := ranks[unknowns], axis=1)
            listed = np.take_along_axis(numbers, order, axis=1)
            _add_elements(listed, order, np.ascontiguousarray(matrices), places, *arrays)
        self._substitute, self.is_exact = Substitution(*self._layout, self._factors), True
        heights = np.diff(starts)
        scratch = np.empty(int(heights.max()) ** 2)
        for node, (p, q) in enumerate(
            zip(np.diff(columns).tolist(), heights.tolist(), strict=True)
        ):
            stored = self._factors[offsets[node] : offsets[node + 1]]
            self.is_exact &= _factorise(square := stored[: p * p].reshape(p, p).T)
            if q:
                below, update = stored[p * p :].reshape(p, q).T, scratch[: q * q].reshape(q, q)
                dtrsm(1.0, square, below, side=1, lower=1, trans_a=1, overwrite_b=1)
                dsyrk(-1.0, below, 0.0, update.T, lower=1, overwrite_c=1)
                _add_update(rows[starts[node] : starts[node + 1]], update, places, *arrays)

    def solve(self, b: Floats) -> Floats:
        """For a right-hand side, or for each of some rows."""
        rows, found = b.reshape(-1, b.shape[-1]), np.empty(b.shape).reshape(-1, b.shape[-1])

        def solve_some(first: int) -> None:
            some, x = rows[first : first + AT_ONCE], np.zeros((b.shape[-1], AT_ONCE))
            x[self._ranks, : len(some)] = some.T
            self._substitute(x)
            found[first : first + AT_ONCE] = x[self._ranks, : len(some)].T

        map_together(solve_some, range(0, len(rows), AT_ONCE))
        return found.reshape(b.shape)


def _factorise(square: Floats) -> bool:
    """In place. Returns whether it was definite."""
    given = square.copy("F")
    if failed := dpotrf(square, lower=1, clean=0, overwrite_a=1)[1]:
        scales = np.sqrt(np.abs(given.diagonal()) + 1e-300)
        values, vectors = np.linalg.eigh(given / np.outer(scales, scales), "L")
        roots = np.sqrt(np.maximum(np.abs(values), _ROUND_OFF))
        square[:] = np.linalg.qr((vectors * roots).T * scales).R.T
    return not failed


@inner
def _find_places(wanted: Ints, first: int, stop: int, rows: Ints, places: Ints) -> int:
    """Of the ascending `wanted` rows from `first` on: in the square before `stop`, then in `rows`.

    Returns where the latter begin.
    """
    split = first
    while split < len(wanted) and wanted[split] < stop:
        split += 1
    at = 0
    for i in range(split, len(wanted)):
        while at + 16 < len(rows) and rows[at + 16] <= wanted[i]:
            at += 16
        while rows[at] != wanted[i]:
            at += 1
        places[i] = at
    return split


@jit
def _add_elements(
    listed: Ints,
    order: Ints,
    matrices: Floats,
    places: Ints,
    homes: Ints,
    columns: Ints,
    starts: Ints,
    rows: Ints,
    offsets: Ints,
    factors: Floats,
) -> None:
    """Row `order[element, i]` of a matrix has the rank `listed[element, i]`, and those ascend."""
    for element in range(len(listed)):
        wanted, source, first = listed[element], order[element], 0
        while first < len(wanted) and wanted[first] < 0:
            first += 1
        while first < len(wanted):
            node = homes[wanted[first]]
            start, p, q = (
                columns[node],
                columns[node + 1] - columns[node],
                starts[node + 1] - starts[node],
            )
            split = _find_places(
                wanted, first, start + p, rows[starts[node] : starts[node + 1]], places
            )
            for j in range(first, split):
                given, column = matrices[element, source[j]], wanted[j] - start
                square, below = (
                    factors[offsets[node] + column * p :],
                    factors[offsets[node] + p * p + column * q :],
                )
                for i in range(j, split):
                    square[np.uint64(wanted[i] - start)] += given[np.uint64(source[i])]
                for i in range(split, len(wanted)):
                    below[places[np.uint64(i)]] += given[np.uint64(source[np.uint64(i)])]
            first = split


@jit
def _add_update(
    wanted: Ints,
    update: Floats,
    places: Ints,
    homes: Ints,
    columns: Ints,
    starts: Ints,
    rows: Ints,
    offsets: Ints,
    factors: Floats,
) -> None:
    first = 0
    while first < len(wanted):
        node = homes[wanted[first]]
        start, p, q = (
            columns[node],
            columns[node + 1] - columns[node],
            starts[node + 1] - starts[node],
        )
        split = _find_places(
            wanted, first, start + p, rows[starts[node] : starts[node + 1]], places
        )
        targets = places[split : len(wanted)]
        for j in range(first, split):
            column, near, far = wanted[j] - start, update[j, j:split], update[j, split:]
            square, own = factors[offsets[node] + column * p :], wanted[j:split]
            for i in range(len(near)):
                square[np.uint64(own[i] - start)] += near[i]
            below = factors[offsets[node] + p * p + column * q :]
            for i in range(len(far)):
                below[targets[i]] += far[i]
        first = split
