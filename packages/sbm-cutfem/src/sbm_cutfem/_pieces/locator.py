"""Which piece evaluates a function at a point beside a narrow gap or another body."""

from collections.abc import Sequence

import numpy as np

from sbm_core import Domain
from sbm_core.backend import Bools, Floats, Ints, Locator, Runs, distinct, tensor_points
from sbm_geometry import Shape

from .pieces import Pieces
from .simplices import matches, nearest

# In cells. A point this close to the surface lies on it, and a curved facet bulges less.
_ON_THE_SURFACE = 0.02


class PieceLocator(Locator):
    """Some piece in each of the `split` cells has a copy of a node."""

    def __init__(
        self, domain: Domain, pieces: Pieces, bodies: Sequence[Shape], split: Runs
    ) -> None:
        super().__init__(domain)
        self._pieces, self._bodies, self._doubtful = pieces, bodies, split.grown(1)

    def _deepest(self, x: Floats, cells: Ints) -> tuple[Ints, Bools]:
        """In each point's cell, a piece of the body that it is deepest in; and if it is inside."""
        pieces = self._pieces
        if len(self._bodies) == 1:
            return np.searchsorted(pieces.cells, cells), np.zeros(len(cells), dtype=bool)
        point, piece = matches(pieces.cells, cells)
        levels = np.empty(len(point))
        for body in distinct(pieces.bodies[piece]):
            here = pieces.bodies[piece] == body
            levels[here] = self._bodies[body].level_set(x[:, point[here]])
        best = np.lexsort((levels, point))[np.searchsorted(point, np.arange(len(cells)))]
        return piece[best], levels[best] < 0

    def locate(self, x: Floats) -> tuple[Ints, Ints, Floats]:
        """The piece of the nearest facet of the point's body, or of a facet that it lies on."""
        mine, cells, reference = super().locate(x)
        pieces, active = self._pieces, self._domain.active
        doubtful = np.flatnonzero(self._doubtful.contains(cells) & pieces.cut.contains(cells))
        if not len(doubtful):
            return mine, cells, reference
        surface, home, local = pieces.chains[-1], cells[doubtful], reference[:, doubtful].T
        surface_cells, surface_bodies = pieces.cells[surface.owners], pieces.bodies[surface.owners]
        chosen, is_inside = self._deepest(x[:, mine[doubtful]], home)
        bodies, (point, simplex) = pieces.bodies[chosen], matches(surface_cells, home)
        fits = surface_bodies[simplex] == bodies[point]
        found, least = nearest(surface.corners, local, point[fits], simplex[fits])
        steps = tensor_points([[-1, 0, 1]] * len(x)).astype(np.int64).T
        for step in steps[steps.any(axis=1)]:
            moved, other = local - step, home + active.lattice.strides @ step
            close = (np.abs(moved - 0.5) < 0.5 + _ON_THE_SURFACE).all(axis=1) & active.contains(
                other
            )
            point, simplex = matches(surface_cells, other[close])
            point = np.flatnonzero(close)[point]
            fits = (surface_bodies[simplex] == bodies[point]) | ~is_inside[point]
            rival, distance = nearest(surface.corners, moved, point[fits], simplex[fits])
            wins = distance < np.minimum(least, _ON_THE_SURFACE)
            found[wins], least[wins] = rival[wins], distance[wins]
            reference[:, doubtful[wins]] = moved[wins].T
        cells[doubtful] = pieces.element_keys[
            np.where(found < 0, chosen, np.append(surface.owners, 0)[found])
        ]
        return mine, cells, reference
