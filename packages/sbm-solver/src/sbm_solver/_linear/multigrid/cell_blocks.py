"""Additive Schwarz on the unknowns of single cells (de Prenter et al., arXiv:1903.10977).

A cut cell has functions that nearly vanish on its material, which no point smoother can find. They
are local to that cell, so the inverse of its rows and columns of the whole matrix does.
"""

from collections.abc import Callable

import numpy as np

from sbm_core import Space
from sbm_core.backend import Bools, Elements, Floats, Ints, Runs, SymmetricBlocks, chunks, jit

_SHIFT = 1e-13  # Of the diagonal. Round-off must not make a block indefinite.
_NOTABLE = 0.03


class CellBlocks:
    def __init__(
        self,
        space: Space,
        cells: Ints,
        sets: list[Elements],
        lanes: int,
        advance: Callable[[float], None],
    ) -> None:
        size, self._halo = cells.shape[1], space.numbering.halo
        self._part = space.domain.part
        self._inverses = inverses = SymmetricBlocks(cells, lanes)
        # Until a batch is inverted, its memory holds one block after another.
        sums = inverses.triangles.reshape(-1, inverses.triangles.shape[1])
        places = np.argsort(cells.ravel(), kind="stable")
        starts = np.r_[0, np.cumsum(np.bincount(cells.ravel(), minlength=space.n_dofs))]
        slots = np.full(len(cells), -1)
        for elements in sets:
            count, width = elements.unknowns.shape
            for _, rows in Runs.first(count).in_chunks(width**2):
                matrices = np.ascontiguousarray(elements.matrices(rows))
                unknowns = elements.unknowns[rows].astype(np.int64)
                _add_elements(unknowns, matrices, starts, places, size, slots, sums)
            advance(0.6 / len(sets))
        low, high = np.sort(np.indices((size, size)), axis=0)
        for part in chunks(len(inverses.triangles), lanes * size**2):
            rows = np.arange(part.start * lanes, min(part.stop * lanes, len(cells)))
            blocks = np.take(sums[rows], high * (high + 1) // 2 + low, axis=1)
            inverses.triangles[part] = 0
            inverses[rows] = _inverted(blocks)
            advance(0.4 * len(rows) / len(cells))
        flags = np.zeros(space.n_dofs)
        flags[cells] = 1
        self.is_member, self.nbytes = self._halo.share(flags) > 0, inverses.nbytes

    def around(self, sizes: Floats) -> Bools:
        """The unknowns of the blocks with the largest `sizes`, and of those next to them."""
        cells, flags = self._inverses.unknowns, np.zeros_like(sizes)
        totals = self._halo.update(sizes)[cells].sum(axis=1)
        flags[cells[totals >= _NOTABLE * max(self._part.collect(totals.max(initial=0)))]] = 1
        flags[cells[self._halo.share(flags)[cells].any(axis=1)]] = 1
        return self._halo.share(flags) > 0

    def apply(self, residual: Floats, out: Floats) -> None:
        out[:] = 0
        self._inverses.add(self._halo.update(residual), out)
        self._halo.accumulate(out)


def _inverted(blocks: Floats) -> Floats:
    """By way of the factors, since a plain inverse is too far from symmetric to keep half of."""
    size = blocks.shape[1]
    scales = np.abs(blocks.diagonal(axis1=1, axis2=2)) ** -0.5
    scales = scales[:, :, None] * scales[:, None]
    blocks = blocks * scales + _SHIFT * np.eye(size)
    is_definite = _invert_definite(blocks)
    if not is_definite.all():
        values, vectors = np.linalg.eigh(blocks[~is_definite], "U")
        inverse = vectors / np.maximum(np.abs(values), _SHIFT)[:, None]
        blocks[~is_definite] = inverse @ vectors.swapaxes(1, 2)
    return blocks * scales


@jit
def _invert_definite(blocks: Floats) -> Bools:
    """In place. A block that turns out not to be definite is left as it is."""
    size, is_definite = blocks.shape[1], np.ones(len(blocks), dtype=np.bool_)
    rows, factor = np.empty((size, size)), np.empty((size, size))
    for number in range(len(blocks)):
        # Elimination turns the identity into the inverse of the Cholesky factor.
        for i in range(size):
            for j in range(size):
                rows[i, j], factor[i, j] = blocks[number, i, j], i == j
        for k in range(size):
            if not rows[k, k] > 0:
                is_definite[number] = False
                break
            pivot_row, done = rows[k], factor[k]
            for i in range(k + 1, size):
                ratio, row, target = pivot_row[i] / pivot_row[k], rows[i], factor[i]
                for j in range(size - i):
                    row[np.uint64(i + j)] -= ratio * pivot_row[np.uint64(i + j)]
                for j in range(k + 1):
                    target[j] -= ratio * done[j]
            scale = pivot_row[k] ** -0.5
            for j in range(k + 1):
                done[j] *= scale
        if is_definite[number]:
            np.dot(factor.T, factor, blocks[number])
    return is_definite


@jit
def _add_elements(
    unknowns: Ints,
    matrices: Floats,
    starts: Ints,
    places: Ints,
    size: int,
    slots: Ints,
    sums: Floats,
) -> None:
    """`places[starts[i]:starts[i + 1]]` are block * size + row for the blocks of unknown i."""
    width = unknowns.shape[1]
    for element in range(len(unknowns)):
        most = 0
        for unknown in unknowns[element]:
            most += starts[unknown + 1] - starts[unknown]
        # For each block that the element touches: its number, and the rows that they share.
        blocks, counts = np.empty(most, np.int64), np.zeros(most, np.int64)
        own, theirs, n_blocks = (
            np.empty((most, width), np.int64),
            np.empty((most, width), np.int64),
            0,
        )
        for i in range(width):
            for at in range(starts[unknowns[element, i]], starts[unknowns[element, i] + 1]):
                block, row = divmod(places[at], size)
                if slots[block] < 0:
                    slots[block], blocks[n_blocks] = n_blocks, block
                    n_blocks += 1
                slot = slots[block]
                own[slot, counts[slot]], theirs[slot, counts[slot]] = i, row
                counts[slot] += 1
        for slot in range(n_blocks):
            block, slots[blocks[slot]] = blocks[slot], -1
            for a in range(counts[slot]):
                row, i = theirs[slot, a], own[slot, a]
                for b in range(counts[slot]):
                    if theirs[slot, b] <= row:
                        sums[block, row * (row + 1) // 2 + theirs[slot, b]] += matrices[
                            element, i, own[slot, b]
                        ]
