"""Additive Schwarz on the unknowns of single cells (de Prenter et al., arXiv:1903.10977).

A cut cell has functions that nearly vanish on its material, and shifted terms make a cell
indefinite. No point smoother copes with either, but the inverse of the cell's rows and columns of
the whole matrix does.
"""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from sbm_core import Space
from sbm_core.backend import (
    Bools,
    Floats,
    Ints,
    Runs,
    SeparateBlocks,
    SymmetricBlocks,
    chunks,
    map_together,
    require_memory,
    run_together,
)

from .block_sums import add_blocks
from .definite_inverses import inverted
from .single_inverses import SingleInverses

_NOTABLE = 0.03
_LEAST_ENTRIES_PER_THREAD = 1_000_000


class CellBlocks:
    """Symmetric blocks add their corrections. Others average them, and are scaled by `unit`."""

    def __init__(
        self, space: Space, blocks: SeparateBlocks, unit: float, lanes: int, threads: int
    ) -> None:
        self._halo, self._part = space.numbering.halo, space.domain.part
        self._ghosts = (Runs.first(space.n_dofs) - space.numbering.owned).keys()
        counts = np.zeros(space.n_dofs)
        for cells in blocks.cells:
            counts += np.bincount(cells.ravel(), minlength=space.n_dofs)
        self.is_member, self.is_symmetric = self._halo.share(counts) > 0, blocks.is_symmetric
        self._inverses: Sequence[SymmetricBlocks | SingleInverses]
        if blocks.is_symmetric:
            self._inverses = _symmetric_inverses(space, blocks, unit, lanes, threads)
        else:
            weights = np.divide(1, counts, counts, where=self.is_member)
            self._inverses = _single_inverses(space, blocks, unit, weights, threads)
        self._steps = [
            [self._inverses[number].adder(rows) for rows in step]
            for number, cells in enumerate(blocks.cells)
            for step in _steps(cells, space.n_dofs, lanes, threads)
        ]
        self.nbytes = sum(inverses.nbytes for inverses in self._inverses)

    def add(self, residual: Floats, x: Floats) -> None:
        """Adds the corrections to `x`, for a residual that is divided by the unit."""
        x[self._ghosts] = 0
        self._halo.update(residual)
        for step in self._steps:
            run_together(step, residual, x)
        self._halo.accumulate(x)

    def around(self, sizes: Floats) -> Bools:
        """The unknowns of the blocks with the largest `sizes`, and of those next to them."""
        groups, flags = [inverses.unknowns for inverses in self._inverses], np.zeros_like(sizes)
        self._halo.update(sizes)
        totals = [sizes[cells].sum(axis=1) for cells in groups]
        largest = max(self._part.collect(np.concatenate([[0.0], *totals]).max()))
        for cells, total in zip(groups, totals, strict=True):
            flags[cells[total >= _NOTABLE * largest]] = 1
        is_notable = self._halo.share(flags) > 0
        for cells in groups:
            flags[cells[is_notable[cells].any(axis=1)]] = 1
        return self._halo.share(flags) > 0


def _steps(cells: Ints, n_dofs: int, lanes: int, threads: int) -> list[list[slice]]:
    """Ranges of rows that share no unknown and can run together; then those between them."""
    count = int(np.clip(cells.size * cells.shape[1] // _LEAST_ENTRIES_PER_THREAD, 1, threads))
    bounds = [len(cells) * i // count // lanes * lanes for i in range(count)] + [len(cells)]
    is_taken, together, seams = np.zeros(n_dofs, dtype=bool), [], []
    for start, stop in pairwise(bounds):
        touching = np.flatnonzero(is_taken[cells[start:stop]].any(axis=1)).max(initial=-1) + 1
        middle = min(stop, start + -(-int(touching) // lanes) * lanes)
        together += [slice(middle, stop)] * (middle < stop)
        seams += [[slice(start, middle)]] * (start < middle)
        is_taken[cells[middle:stop]] = True
    return [together, *seams]


def _single_inverses(
    space: Space, blocks: SeparateBlocks, unit: float, weights: Floats, threads: int
) -> list[SingleInverses]:
    n_bytes = sum(4 * cells.size * cells.shape[1] for cells in blocks.cells)
    require_memory(n_bytes, "Storing the cells' blocks", "Use fewer cells or a lower degree.")
    found = [SingleInverses(cells) for cells in blocks.cells]
    add_blocks(space, blocks, 1 / unit, [inverses.blocks for inverses in found])
    for cells, inverses in zip(blocks.cells, found, strict=True):
        parts = list(chunks(len(cells), cells.shape[1] ** 2))
        map_together(partial(inverses.invert, weights), parts, threads)
    return found


def _symmetric_inverses(
    space: Space, blocks: SeparateBlocks, unit: float, lanes: int, threads: int
) -> list[SymmetricBlocks]:
    found = [SymmetricBlocks(cells, lanes) for cells in blocks.cells]
    # Until a batch is inverted, its memory holds one block after another.
    sums = [inverses.triangles.reshape(-1, inverses.triangles.shape[1]) for inverses in found]
    add_blocks(space, blocks, 1 / unit, sums)
    for inverses, own in zip(found, sums, strict=True):
        parts = list(chunks(len(inverses.triangles), lanes * inverses.unknowns.shape[1] ** 2))
        map_together(partial(_invert_batches, inverses, own, lanes), parts, threads)
    return found


def _invert_batches(inverses: SymmetricBlocks, sums: Floats, lanes: int, batches: slice) -> None:
    count, size = inverses.unknowns.shape
    low, high = np.sort(np.indices((size, size)), axis=0)
    rows = np.arange(batches.start * lanes, min(batches.stop * lanes, count))
    squares = np.take(sums[rows], high * (high + 1) // 2 + low, axis=1)
    inverses.triangles[batches] = 0
    inverses[rows] = inverted(squares)
