"""A symmetric, definite stand-in for the shifted operator at degree 1.

Point smoothers fail on the shifted form. A Dirichlet condition at distance d acts on smooth
functions like a spring, k du/dn + k u / d = 0, and a coarse level needs no more.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from .._operator.blocks import CellMatrices
from .._operator.discretisation import whole_cell_matrices
from .._operator.equation import Equation
from .._space.basis import shape_functions
from .._space.space import Space
from .cell_terms import BoundaryPoints

_SHORTEST_SPRING = 0.1  # In cells.


def coarse_terms(equation: Equation, boundary: Iterable[BoundaryPoints]) -> list[CellMatrices]:
    coarse = equation.space
    return [*whole_cell_matrices(equation, coarse.domain.owned), *_springs(coarse, boundary)]


def _springs(coarse: Space, boundary: Iterable[BoundaryPoints]) -> Iterator[CellMatrices]:
    spacing = coarse.domain.grid.spacing
    for points in boundary:
        axis, outward = points.face // 2, 2 * (points.face % 2) - 1
        distance = np.linalg.norm(points.shifts * spacing[:, None, None], axis=0)
        distance[outward * points.shifts[axis] < 0] = 0
        length = np.maximum(distance, _SHORTEST_SPRING * spacing[axis])
        stiffness = points.dirichlet_weights / length + np.abs(points.robin_weights)
        lumped = stiffness @ shape_functions(coarse.basis, points.feet)
        unknowns = coarse.numbering.cell_to_dofs(points.cells)
        yield CellMatrices(unknowns, lumped[:, None] * np.eye(lumped.shape[1]))
