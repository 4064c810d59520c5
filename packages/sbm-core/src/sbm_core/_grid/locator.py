"""Which active cell evaluates a function at a given point."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from .._arrays import Bools, Floats, Ints
from .._checks import format_point
from .domain import Domain

if TYPE_CHECKING:
    from scipy.spatial import KDTree

# In cells. At threshold 1 the tip of a right-angled corner lies up to about two cells out.
_REACH = 3.0


class Locator:
    def __init__(self, domain: Domain) -> None:
        self._domain = domain

    @cached_property
    def _rim(self) -> tuple[Ints, "KDTree"]:
        """The indices of the cells that have a surrogate face, and a tree of their centres."""
        from scipy.spatial import KDTree  # Slow to import, and seldom needed.

        cells = self._domain.rim().indices()
        return cells, KDTree(cells.T + 0.5)

    def reaches(self, x: Floats) -> Bools:
        """Which points `locate` is sure to accept."""
        owned, part = self._domain.owned, self._domain.part
        position, index = self._in_cells(x)
        near = part.sum(owned.contains(owned.lattice.keys(index))) > 0
        distance, _ = self._rim[1].query(position[:, ~near].T, distance_upper_bound=_REACH + 0.5)
        near[~near] = part.sum(np.isfinite(distance)) > 0
        return near

    def widths_at(self, x: Floats) -> Floats:
        """The extents (dim, n) of the cells that evaluate the points. It needs no other rank."""
        return np.broadcast_to(self._domain.grid.spacing[:, None], x.shape)

    def _in_cells(self, x: Floats) -> tuple[Floats, Ints]:
        """Positions in units of cells, and the indices of the grid's nearest cells."""
        grid = self._domain.grid
        position = (x - np.array(grid.lower)[:, None]) / grid.spacing[:, None]
        position = np.clip(position, -2 * _REACH, max(grid.cells) + 2 * _REACH)
        return position, np.clip(position, 0, np.array(grid.cells)[:, None] - 1).astype(np.int64)

    def locate(self, x: Floats) -> tuple[Ints, Ints, Floats]:
        """The numbers of the points that this rank evaluates, their cells, and their coordinates.

        A point goes to the cell that holds it, or else to the one with the nearest centre.
        """
        owned, part = self._domain.owned, self._domain.part
        position, index = self._in_cells(x)
        mine = owned.contains(owned.lattice.keys(index))
        outside = np.flatnonzero(part.sum(mine) == 0)
        if len(outside):
            cells, tree = self._rim
            distance, nearest = map(np.asarray, tree.query(position[:, outside].T))
            won = part.has_least(distance)
            index[:, outside[won]], mine[outside[won]] = cells[:, nearest[won]], True
        reference = position - index
        too_far = part.sum(mine & (np.abs(reference - 0.5) > _REACH + 0.5).any(axis=0))
        if too_far.any():
            raise ValueError(
                f"The point {format_point(x[:, too_far.argmax()])} lies more than {_REACH:g} cells "
                "from every active cell. Evaluate inside the shape, or refine the grid there."
            )
        return np.flatnonzero(mine), owned.lattice.keys(index[:, mine]), reference[:, mine]
