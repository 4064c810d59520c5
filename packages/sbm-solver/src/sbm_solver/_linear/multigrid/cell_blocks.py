"""Additive Schwarz on the unknowns of single cells (de Prenter et al., arXiv:1903.10977).

A cut cell has functions that nearly vanish on its material, and shifted terms make a cell
indefinite. No point smoother copes with either, but the inverse of the cell's rows and columns of
the whole matrix does.
"""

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
        self._halo, self._part, cells = space.numbering.halo, space.domain.part, blocks.cells
        self._ghosts = (Runs.first(space.n_dofs) - space.numbering.owned).keys()
        counts = self._halo.share(
            np.bincount(cells.ravel(), minlength=space.n_dofs).astype(np.float64)
        )
        self.is_member, self.is_symmetric = counts > 0, blocks.is_symmetric
        self._inverses: SymmetricBlocks | SingleInverses
        if blocks.is_symmetric:
            self._inverses = _symmetric_inverses(space, blocks, unit, lanes, threads)
        else:
            require_memory(
                4 * cells.size * cells.shape[1],
                "Storing the cells' blocks",
                "Use fewer cells or a lower degree.",
            )
            self._inverses = SingleInverses(cells)
            add_blocks(space, cells, blocks.terms, 1 / unit, self._inverses.blocks)
            weights = np.divide(1, counts, counts, where=self.is_member)
            parts = list(chunks(len(cells), cells.shape[1] ** 2))
            map_together(partial(self._inverses.invert, weights), parts, threads)
        self._steps = [
            [self._inverses.adder(rows) for rows in step]
            for step in _steps(cells, space.n_dofs, lanes, threads)
        ]
        self.nbytes = self._inverses.nbytes

    def add(self, residual: Floats, x: Floats) -> None:
        """Adds the corrections to `x`, for a residual that is divided by the unit."""
        x[self._ghosts] = 0
        self._halo.update(residual)
        for step in self._steps:
            run_together(step, residual, x)
        self._halo.accumulate(x)

    def around(self, sizes: Floats) -> Bools:
        """The unknowns of the blocks with the largest `sizes`, and of those next to them."""
        cells, flags = self._inverses.unknowns, np.zeros_like(sizes)
        totals = self._halo.update(sizes)[cells].sum(axis=1)
        flags[cells[totals >= _NOTABLE * max(self._part.collect(totals.max(initial=0)))]] = 1
        flags[cells[self._halo.share(flags)[cells].any(axis=1)]] = 1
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


def _symmetric_inverses(
    space: Space, blocks: SeparateBlocks, unit: float, lanes: int, threads: int
) -> SymmetricBlocks:
    (count, size), inverses = blocks.cells.shape, SymmetricBlocks(blocks.cells, lanes)
    # Until a batch is inverted, its memory holds one block after another.
    sums = inverses.triangles.reshape(-1, inverses.triangles.shape[1])
    add_blocks(space, blocks.cells, blocks.terms, 1 / unit, sums)
    low, high = np.sort(np.indices((size, size)), axis=0)

    def invert(batches: slice) -> None:
        rows = np.arange(batches.start * lanes, min(batches.stop * lanes, count))
        squares = np.take(sums[rows], high * (high + 1) // 2 + low, axis=1)
        inverses.triangles[batches] = 0
        inverses[rows] = inverted(squares)

    map_together(invert, list(chunks(len(inverses.triangles), lanes * size**2)), threads)
    return inverses
