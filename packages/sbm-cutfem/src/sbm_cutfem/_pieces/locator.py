"""Which piece evaluates a function at a point beside a narrow gap."""

import numpy as np

from sbm_core import Domain
from sbm_core.backend import Floats, Ints, Locator, Runs, tensor_points

from .pieces import Pieces
from .simplices import matches, nearest

# In cells. A point this close to the surface lies on it, and a curved facet bulges less.
_ON_THE_SURFACE = 0.02


class PieceLocator(Locator):
    """Some piece in each of the `split` cells has a copy of a node."""

    def __init__(self, domain: Domain, pieces: Pieces, split: Runs) -> None:
        super().__init__(domain)
        self._pieces, self._doubtful = pieces, split.grown(1)

    def locate(self, x: Floats) -> tuple[Ints, Ints, Floats]:
        """The piece of the nearest facet in the point's cell, or of a facet that it lies on."""
        mine, cells, reference = super().locate(x)
        pieces, active = self._pieces, self._domain.active
        doubtful = np.flatnonzero(self._doubtful.contains(cells) & pieces.cut.contains(cells))
        if not len(doubtful):
            return mine, cells, reference
        surface, home, local = pieces.chains[-1], cells[doubtful], reference[:, doubtful].T
        surface_cells = pieces.cells[surface.owners]
        found, least = nearest(surface.corners, local, *matches(surface_cells, home))
        steps = tensor_points([[-1, 0, 1]] * len(x)).astype(np.int64).T
        for step in steps[steps.any(axis=1)]:
            moved, other = local - step, home + active.lattice.strides @ step
            close = (np.abs(moved - 0.5) < 0.5 + _ON_THE_SURFACE).all(axis=1) & active.contains(
                other
            )
            point, simplex = matches(surface_cells, other[close])
            rival, distance = nearest(surface.corners, moved, np.flatnonzero(close)[point], simplex)
            wins = distance < np.minimum(least, _ON_THE_SURFACE)
            found[wins], least[wins] = rival[wins], distance[wins]
            reference[:, doubtful[wins]] = moved[wins].T
        cells[doubtful] = np.where(found < 0, home, pieces.element_keys[surface.owners[found]])
        return mine, cells, reference
