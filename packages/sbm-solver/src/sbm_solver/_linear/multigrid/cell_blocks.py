"""Additive Schwarz on the unknowns of single cells (de Prenter et al., arXiv:1903.10977).

A cut cell has functions that nearly vanish on its material, and shifted terms make a cell
indefinite. No point smoother copes with either, but the inverse of the cell's rows and columns of
the whole matrix does.
"""

import numpy as np

from sbm_core import Space
from sbm_core.backend import (
    Bools,
    Floats,
    Runs,
    SeparateBlocks,
    SymmetricBlocks,
    chunks,
    require_memory,
)

from .block_sums import add_blocks
from .definite_inverses import inverted
from .single_inverses import SingleInverses

_NOTABLE = 0.03


class CellBlocks:
    """Symmetric blocks add their corrections. Others average them, and are scaled by `unit`."""

    def __init__(self, space: Space, blocks: SeparateBlocks, unit: float, lanes: int) -> None:
        self._halo, self._part, cells = space.numbering.halo, space.domain.part, blocks.cells
        self._ghosts = (Runs.first(space.n_dofs) - space.numbering.owned).keys()
        counts = self._halo.share(
            np.bincount(cells.ravel(), minlength=space.n_dofs).astype(np.float64)
        )
        self.is_member, self.is_symmetric = counts > 0, blocks.is_symmetric
        self._inverses: SymmetricBlocks | SingleInverses
        if blocks.is_symmetric:
            self._inverses = _symmetric_inverses(space, blocks, unit, lanes)
        else:
            require_memory(
                4 * cells.size * cells.shape[1],
                "Storing the cells' blocks",
                "Use fewer cells or a lower degree.",
            )
            self._inverses = SingleInverses(cells)
            add_blocks(space, cells, blocks.terms, 1 / unit, self._inverses.blocks)
            self._inverses.invert(np.divide(1, counts, counts, where=self.is_member))
        self.nbytes = self._inverses.nbytes

    def add(self, residual: Floats, x: Floats) -> None:
        """Adds the corrections to `x`, for a residual that is divided by the unit."""
        x[self._ghosts] = 0
        self._inverses.add(self._halo.update(residual), x)
        self._halo.accumulate(x)

    def around(self, sizes: Floats) -> Bools:
        """The unknowns of the blocks with the largest `sizes`, and of those next to them."""
        cells, flags = self._inverses.unknowns, np.zeros_like(sizes)
        totals = self._halo.update(sizes)[cells].sum(axis=1)
        flags[cells[totals >= _NOTABLE * max(self._part.collect(totals.max(initial=0)))]] = 1
        flags[cells[self._halo.share(flags)[cells].any(axis=1)]] = 1
        return self._halo.share(flags) > 0


def _symmetric_inverses(
    space: Space, blocks: SeparateBlocks, unit: float, lanes: int
) -> SymmetricBlocks:
    (count, size), inverses = blocks.cells.shape, SymmetricBlocks(blocks.cells, lanes)
    # Until a batch is inverted, its memory holds one block after another.
    sums = inverses.triangles.reshape(-1, inverses.triangles.shape[1])
    add_blocks(space, blocks.cells, blocks.terms, 1 / unit, sums)
    low, high = np.sort(np.indices((size, size)), axis=0)
    for part in chunks(len(inverses.triangles), lanes * size**2):
        rows = np.arange(part.start * lanes, min(part.stop * lanes, count))
        squares = np.take(sums[rows], high * (high + 1) // 2 + low, axis=1)
        inverses.triangles[part] = 0
        inverses[rows] = inverted(squares)
    return inverses
