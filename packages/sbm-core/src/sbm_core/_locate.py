"""Which active cell evaluates a function at a given point."""

from functools import cached_property, reduce
from typing import TYPE_CHECKING

import numpy as np

from ._arrays import Floats, Ints
from ._checks import format_point
from ._domain import Domain
from ._runs import Runs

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

        faces = range(2 * self._domain.dim)
        cells = reduce(Runs.__or__, map(self._domain._cells_at_boundary, faces)).indices()
        return cells, KDTree(cells.T + 0.5)

    def locate(self, x: Floats) -> tuple[Ints, Floats]:
        """The key of the cell that holds each point or is nearest, and the coordinates in it."""
        grid, active = self._domain.grid, self._domain.active
        position = (x - np.array(grid.lower)[:, None]) / grid.spacing[:, None]
        index = np.clip(position, 0, np.array(grid.cells)[:, None] - 1).astype(np.int64)
        outside = ~active.contains(active.lattice.keys(index))
        if outside.any():
            cells, tree = self._rim
            near = np.clip(position[:, outside], -2 * _REACH, max(grid.cells) + 2 * _REACH)
            index[:, outside] = cells[:, tree.query(near.T)[1]]
        reference = position - index
        too_far = (np.abs(reference - 0.5) > _REACH + 0.5).any(axis=0)
        if too_far.any():
            raise ValueError(
                f"The point {format_point(x[:, too_far.argmax()])} lies more than {_REACH:g} cells "
                "from every active cell. Evaluate inside the shape, or refine the grid there."
            )
        return active.lattice.keys(index), reference
