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
    DefiniteInverses,
    Floats,
    Ints,
    Runs,
    SeparateBlocks,
    chunks,
    map_together,
    run_together,
)

from .block_sums import add_blocks
from .single_inverses import SingleInverses

_LEAST_ENTRIES_PER_THREAD = 1_000_000


class CellBlocks:
    """Symmetric blocks add their corrections. Others average them, and are scaled by `unit`."""

    def __init__(
        self, space: Space, blocks: SeparateBlocks, unit: float, lanes: int, threads: int
    ) -> None:
        self._halo, self._nodes = space.numbering.halo.between_ranks, space.numbering.halo
        self._ghosts = (Runs.first(space.n_dofs) - space.numbering.owned).keys()
        counts = np.zeros(space.n_dofs)
        for cells in blocks.cells:
            counts += np.bincount(cells.ravel(), minlength=space.n_dofs)
        self.is_member, self.is_symmetric = self._halo.share(counts) > 0, blocks.is_symmetric
        # Each block is in single precision, or at first a triangle in double precision.
        space.domain.part.require_memory(
            sum(4 * cells.size * cells.shape[1] for cells in blocks.cells),
            "Storing the cells' blocks",
            "Use fewer cells or a lower degree.",
        )
        self._inverses: Sequence[DefiniteInverses | SingleInverses]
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
        if self._nodes is not self._halo:
            self._nodes.update(x)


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
    found = [SingleInverses(cells) for cells in blocks.cells]
    add_blocks(space, blocks, 1 / unit, [inverses.blocks for inverses in found])
    for cells, inverses in zip(blocks.cells, found, strict=True):
        parts = list(chunks(len(cells), cells.shape[1] ** 2))
        map_together(partial(inverses.invert, weights), parts, threads)
    return found


def _symmetric_inverses(
    space: Space, blocks: SeparateBlocks, unit: float, lanes: int, threads: int
) -> list[DefiniteInverses]:
    found = [DefiniteInverses(cells, lanes) for cells in blocks.cells]
    add_blocks(space, blocks, 1 / unit, [inverses.sums() for inverses in found])
    for inverses in found:
        inverses.invert(threads)
    return found
