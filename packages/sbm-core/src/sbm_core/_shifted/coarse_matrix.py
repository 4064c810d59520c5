"""A symmetric, definite stand-in for the shifted operator at degree 1.

Algebraic multigrid fails on the shifted form. A Dirichlet condition at distance d acts on smooth
functions like a spring, k du/dn + k u / d = 0, and a coarse level needs no more.
"""

from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np
from scipy import sparse

from .._operator.assembly import assemble_matrix
from .._operator.equation import Equation
from .._operator.weak_form import Integral, cell_integrals
from .._space.basis import shape_functions
from .._space.space import Space
from .cell_terms import BoundaryPoints

_SHORTEST_SPRING = 0.1  # In cells.


def coarse_matrix(equation: Equation, boundary: Iterable[BoundaryPoints]) -> sparse.csr_array:
    """This rank's terms."""
    coarse = equation.space
    cells = cell_integrals(equation, coarse.domain.owned, 4**coarse.dim)
    return assemble_matrix(coarse, chain(cells, _springs(coarse, boundary)))


def _springs(coarse: Space, boundary: Iterable[BoundaryPoints]) -> Iterator[Integral]:
    spacing = coarse.domain.grid.spacing
    for points in boundary:
        axis, outward = points.face // 2, 2 * (points.face % 2) - 1
        distance = np.linalg.norm(points.shifts * spacing[:, None, None], axis=0)
        distance[outward * points.shifts[axis] < 0] = 0
        length = np.maximum(distance, _SHORTEST_SPRING * spacing[axis])
        stiffness = points.dirichlet_weights / length + np.abs(points.robin_weights)
        # Lumped, which keeps the entries off the diagonal negative.
        lumped = stiffness @ shape_functions(coarse.basis, points.feet)
        identity = np.eye(lumped.shape[1])
        yield Integral(points.cells, points.cells, lumped, identity, identity)
