"""The numbers: summing and eliminating fronts, and solving with the factors.

A front with p pivots and q other unknowns stores, in column-major order: the LU factors of its
pivot block F11, then F11^-1 F12, then F21. Its remainder F22 - F21 F11^-1 F12 goes to its parent.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy.linalg.blas import dgemm
from scipy.linalg.lapack import dgetrf, dgetrs

from sbm_core.backend import Bools, Elements, Floats, Ints, jit, ramps, require_memory

from .dissection import dissect, find_fronts

_ENTRIES_AT_ONCE = 2**21
_NOTHING = Elements(np.zeros((1, 1), int), np.zeros((1, 0), int), np.zeros((1, 0, 0)).__getitem__)

# Matrices to add: where each one's unknowns start, those unknowns, and the column-major entries.
_Summands = tuple[Ints, Ints, Floats]


class PartialLU:
    """Eliminates all unknowns but the `kept` ones, whose matrix is then `remainder`."""

    def __init__(
        self, sets: Sequence[Elements], kept: Bools, advance: Callable[[float], None]
    ) -> None:
        self._sets = sets = [elements for elements in sets if len(elements.unknowns)] or [_NOTHING]
        counts = [len(elements.unknowns) for elements in sets]
        sizes = np.repeat([elements.unknowns.shape[1] for elements in sets], counts)
        unknowns = np.concatenate([elements.unknowns.ravel() for elements in sets])
        positions = np.hstack([elements.positions for elements in sets])
        owners = np.repeat(np.arange(len(sizes)), sizes)
        leaves, cut_levels = dissect(
            positions, owners[unknowns >= 0], unknowns[unknowns >= 0], len(kept)
        )

        order = np.argsort(leaves, kind="stable")
        self._set_of = np.repeat(np.arange(len(sets)), counts)[order]
        self._number_in_set = ramps(np.array(counts))[order]
        self._starts = np.r_[0, np.cumsum(sizes[order])]
        self._unknowns = unknowns[np.argsort(leaves[owners], kind="stable")].astype(np.int64)
        leaf_ends = np.cumsum(np.bincount(leaves, minlength=1))
        self._fronts = find_fronts(leaf_ends, cut_levels, self._starts, self._unknowns, kept)

        p, n = self._fronts.n_pivots, np.diff(self._fronts.starts)
        self._offsets = np.r_[0, np.cumsum(p * (2 * n - p))]
        require_memory(
            8 * (self._offsets[-1] + 3 * (n - p).max() ** 2),
            "Factorising the boundary strip",
            "Use fewer cells, a lower degree, continuous elements, or more MPI nodes.",
        )
        self._factors = np.zeros(self._offsets[-1])
        self._swaps = np.empty(len(self._fronts.unknowns), dtype=np.int32)
        self.remaining, self.remainder = self._eliminate(len(kept), advance)
        self.nbytes = self._factors.nbytes + self._swaps.nbytes + self._fronts.unknowns.nbytes
        del self._sets, self._unknowns

    def _eliminate(self, n_unknowns: int, advance: Callable[[float], None]) -> tuple[Ints, Floats]:
        fronts, leaves = self._fronts, self._leaves()
        work = fronts.n_pivots * np.diff(fronts.starts) ** 2.0 + 1e6  # Each call has its cost too.
        where = np.empty(n_unknowns, dtype=np.int64)
        stack: list[_Summands] = []
        for front, share in enumerate(work / work.sum()):
            start, stop = fronts.starts[front : front + 2]
            low, high = fronts.element_ranges[front]
            p, members = fronts.n_pivots[front], fronts.unknowns[start:stop]
            q = len(members) - p
            stored = self._factors[self._offsets[front] : self._offsets[front + 1]]
            remainder = np.zeros(q * q)
            for summands in [next(leaves)] if low < high else [stack.pop(), stack.pop()]:
                _add_to_front(members, p, where, *summands, stored, remainder)
            if p:
                self._swaps[start : start + p] = _eliminate_pivots(p, q, stored, remainder)
            stack.append((np.array([0, q]), members[p:], remainder))
            advance(share)
        _, remaining, remainder = stack.pop()
        return remaining, remainder.reshape(len(remaining), len(remaining)).T

    def _leaves(self) -> Iterator[_Summands]:
        """The elements of each leaf. Their matrices are computed many leaves at a time."""
        ranges = self._fronts.element_ranges
        ranges = ranges[ranges[:, 0] < ranges[:, 1]]
        offsets = np.r_[0, np.cumsum(np.diff(self._starts) ** 2)]
        batch_starts = np.flatnonzero(np.diff(offsets[ranges[:, 0]] // _ENTRIES_AT_ONCE)) + 1
        for batch in np.split(ranges, batch_starts):
            first, stop = batch[0, 0], batch[-1, 1]
            at = offsets[first : stop + 1] - offsets[first]
            entries = np.empty(at[-1])
            for number, elements in enumerate(self._sets):
                chosen = np.flatnonzero(self._set_of[first:stop] == number)
                chosen = chosen[np.argsort(self._number_in_set[first + chosen])]
                if len(chosen):
                    matrices = elements.matrices(self._number_in_set[first + chosen])
                    _place_transposed(np.array(matrices, order="C"), at[chosen], entries)
            for low, high in batch:
                yield self._starts[low : high + 1], self._unknowns, entries[at[low - first] :]

    def forward(self, x: Floats) -> None:
        """Turns a right-hand side into that of `remainder`, in the `remaining` entries."""
        _forward(*self._fronts[1:], self._offsets, self._factors, self._swaps, x)

    def backward(self, x: Floats) -> None:
        """Completes the solution, once the `remaining` entries hold theirs."""
        _backward(*self._fronts[1:], self._offsets, self._factors, x)


def _eliminate_pivots(p: int, q: int, stored: Floats, remainder: Floats) -> Ints:
    """Works in place, and returns the row swaps."""
    lu, swaps, singular = dgetrf(stored[: p * p].reshape(p, p).T, overwrite_a=True)
    if singular:
        raise np.linalg.LinAlgError(
            "The equations at the boundary are singular. Check that every piece of the shape has a "
            "Dirichlet or Robin condition, or change the number of cells slightly."
        )
    if q:
        right = stored[p * p : p * (p + q)].reshape(q, p).T
        below = stored[p * (p + q) :].reshape(p, q).T
        dgetrs(lu, swaps, right, overwrite_b=True)
        dgemm(-1.0, below, right, 1.0, remainder.reshape(q, q).T, overwrite_c=True)
    return swaps


@jit
def _place_transposed(matrices: Floats, starts: Ints, entries: Floats) -> None:
    size = matrices.shape[1]
    for element, start in enumerate(starts):
        for column in range(size):
            target = entries[start + column * size :]
            for row in range(size):
                target[row] = matrices[element, row, column]


@jit
def _add_to_front(
    members: Ints,
    p: int,
    where: Ints,
    starts: Ints,
    unknowns: Ints,
    entries: Floats,
    stored: Floats,
    remainder: Floats,
) -> None:
    q = len(members) - p
    for position, unknown in enumerate(members):
        where[unknown] = position
    # For the pivot rows and for the others: where each is in the summand, and in the front.
    rows, offset = np.empty((4, len(members)), np.uint32), 0
    for summand in range(len(starts) - 1):
        own = unknowns[starts[summand] : starts[summand + 1]]
        n_top = n_bottom = 0
        for row, unknown in enumerate(own):
            if unknown >= 0 and where[unknown] < p:
                rows[0, n_top], rows[1, n_top] = row, where[unknown]
                n_top += 1
            elif unknown >= 0:
                rows[2, n_bottom], rows[3, n_bottom] = row, where[unknown] - p
                n_bottom += 1
        for unknown in own:
            column = entries[offset:]
            offset += len(own)
            if unknown < 0:
                continue
            j = where[unknown]
            top = stored[j * p :]
            bottom = stored[p * (p + q) + j * q :] if j < p else remainder[(j - p) * q :]
            for i in range(n_top):
                top[rows[1, i]] += column[rows[0, i]]
            for i in range(n_bottom):
                bottom[rows[3, i]] += column[rows[2, i]]


@jit
def _forward(
    n_pivots: Ints,
    starts: Ints,
    unknowns: Ints,
    offsets: Ints,
    factors: Floats,
    swaps: Ints,
    x: Floats,
) -> None:
    local = np.empty(len(x))
    for front, p in enumerate(n_pivots):
        members, stored = unknowns[starts[front] : starts[front + 1]], factors[offsets[front] :]
        q = len(members) - p
        for i, unknown in enumerate(members):
            local[i] = x[unknown]
        for i in range(p):
            other = swaps[starts[front] + i]
            local[i], local[other] = local[other], local[i]
        for j in range(p):
            value, column, target = local[j], stored[j * p + j + 1 :], local[j + 1 :]
            for i in range(p - j - 1):
                target[i] -= column[i] * value
        for j in range(p - 1, -1, -1):
            column = stored[j * p :]
            local[j] = value = local[j] / column[j]
            for i in range(j):
                local[i] -= column[i] * value
        for j in range(p):
            value, column, target = local[j], stored[p * (p + q) + j * q :], local[p:]
            for i in range(q):
                target[i] -= column[i] * value
        for i, unknown in enumerate(members):
            x[unknown] = local[i]


@jit
def _backward(
    n_pivots: Ints, starts: Ints, unknowns: Ints, offsets: Ints, factors: Floats, x: Floats
) -> None:
    local = np.empty(len(x))
    for front in range(len(n_pivots) - 1, -1, -1):
        members, p = unknowns[starts[front] : starts[front + 1]], n_pivots[front]
        for i in range(p):
            local[i] = x[members[i]]
        for j in range(p, len(members)):
            value, column = x[members[j]], factors[offsets[front] + j * p :]
            for i in range(p):
                local[i] -= column[i] * value
        for i in range(p):
            x[members[i]] = local[i]
