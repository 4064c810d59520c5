"""Where the functions of a space live, for callers that must not count on a single grid.

They get points in batches, each of which knows its elements, and they ask for the size of the cells
at a place. They see neither a cell's key nor the spacing of a grid.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from .._arrays import Floats, Ints, chunks
from .._space.space import Space
from .jets import jets


@dataclass(frozen=True)
class ElementPoints:
    """Rows of points, each in the element of `space` whose polynomial holds there.

    Arrays are [row, point(, axis)]. A rule has `weights`, and its condition's `normals`. Only the
    methods read `elements` and `local`.
    """

    space: Space
    elements: Ints
    local: Floats
    weights: Floats = field(default_factory=lambda: np.empty(0))
    normals: Floats = field(default_factory=lambda: np.empty(0))

    @property
    def shape(self) -> tuple[int, int]:
        return self.local.shape[0], self.local.shape[1]

    @property
    def x(self) -> Floats:
        """The positions, (dim, n), row after row."""
        return self.space.domain.points_in_cells(self.elements, self.local.transpose(2, 0, 1))

    @property
    def unknowns(self) -> Ints:
        """Lists the first component's unknowns in each row's element, x fastest."""
        return self.space.scalar.numbering.cell_to_dofs(self.elements)

    def jets(self, u: Floats) -> Floats:
        """[row, point, component, the value and each slope]. `u` may have just one component."""
        space = self.space if len(u) == self.space.n_dofs else self.space.scalar
        return jets(space, u, self.elements, self.local)

    def take(self, rows: Ints | slice) -> "ElementPoints":
        return ElementPoints(self.space, self.elements[rows], self.local[rows])

    def moved(self, steps: Floats) -> "ElementPoints":
        """In the same elements, and further by `steps[(row,) point, axis]`, in widths of those."""
        return ElementPoints(self.space, self.elements, self.local + steps)


class Layout:
    """The `coarsest` grid has the box of all cells, and `finest` is the spacing of small ones."""

    def __init__(self, space: Space) -> None:
        self.space, self.coarsest = space, space.domain.grid
        self.finest = space.domain.fine_spacing()

    def widths_at(self, x: Floats) -> Floats:
        """The extents (dim, n) of the cells at points (dim, n)."""
        return self.space.numbering.locator.widths_at(x)

    def elements(self, local: Floats) -> ElementPoints:
        """All of this rank's, each with the points (dim, n) of the unit cell."""
        keys = self.space.numbering.elements(self.space.domain.owned).keys()
        return ElementPoints(
            self.space, keys, np.broadcast_to(local.T, (len(keys), *local.T.shape))
        )

    def located(self, x: Floats, entries_each: int) -> Iterator[tuple[Ints, ElementPoints]]:
        """The numbers of the points (dim, n) that this rank evaluates, with a row for each.

        All ranks call it together.
        """
        mine, elements, local = self.space.numbering.locator.locate(x)
        points = ElementPoints(self.space, elements, local.T[:, None])
        return ((mine[part], points.take(part)) for part in chunks(len(mine), entries_each))

    def values_or_nan(self, u: Floats, x: Floats) -> Floats:
        """Returns u as [component, point], with NaN where `space.evaluate` would refuse a point."""
        values = np.full((self.space.components, x.shape[1]), np.nan)
        for chunk in chunks(x.shape[1], 1):
            near = self.space.numbering.locator.reaches(x[:, chunk])
            values[:, chunk][:, near] = self.space.evaluate(u, x[:, chunk][:, near])
        return values
