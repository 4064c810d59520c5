"""What the cycle needs from an `SBMOperator`: its strip, and a coarse matrix."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np
from scipy import sparse

from sbm_core import SBMOperator, Space
from sbm_core._arrays import Floats, Ints
from sbm_core._grid.runs import Runs
from sbm_core._operator.assembly import assemble_matrix
from sbm_core._operator.weak_form import Integral, Trace, cell_integrals
from sbm_core._space.basis import nodal_basis, shape_functions, tensor_points

from ..frontal import Elements
from .coarse import definite_reaction
from .strip import StripTerms, near_strip

_SHORTEST_SPRING = 0.1  # In cells.

# By degree, the shift in cells beyond which one layer of cells is too thin a strip: it then has
# resonances of its own, each of which costs GMRES an iteration.
_LONG_SHIFT = {1: math.inf, 2: 1.5, 3: 1.2, 4: 1.0}
_LONG_SHIFT_AT_HIGH_DEGREE = 0.6


def _strip_cells(operator: SBMOperator, coarse: Space) -> Runs:
    """The owned cells that have a surrogate face, or touch a cell with a long shift."""
    domain = coarse.domain
    limit = _LONG_SHIFT.get(operator.space.degree, _LONG_SHIFT_AT_HIGH_DEGREE)
    at_long_shift = np.zeros(coarse.n_dofs)
    for points in operator._boundary_points():
        is_long = np.linalg.norm(points.shifts, axis=0).max(axis=1) > limit
        at_long_shift[coarse._cell_to_dofs(points.cells[is_long])] = 1
    coarse._halo.share(at_long_shift)
    keys = near_strip(domain, domain._rim()).keys()
    keys = keys[at_long_shift[coarse._cell_to_dofs(keys)].any(axis=1)]
    return domain._rim() | Runs.merged(domain.owned.lattice, keys, keys + 1)


def strip_terms(operator: SBMOperator, coarse: Space) -> StripTerms:
    space, domain = operator.space, operator.space.domain
    strip = _strip_cells(operator, coarse)
    keys = near_strip(domain, strip).keys()
    positions, unknowns = domain.active.lattice.indices(keys), space._cell_to_dofs(keys)
    if space.kind == "cg":
        return StripTerms(
            strip, [Elements(positions, unknowns, lambda i: _within(operator, keys[i]))]
        )
    faces = _InteriorFaces(operator)
    unknowns = np.hstack([unknowns, *faces.neighbours_unknowns(keys)])
    elements = Elements(positions, unknowns, lambda i: faces.matrices(keys[i]))
    return StripTerms(strip, [elements], faces.to_gauss)


def _within(operator: SBMOperator, keys: Ints) -> Floats:
    cells = Runs.merged(operator.space.domain.active.lattice, keys, keys + 1)
    size = (operator.space.degree + 1) ** operator.space.dim
    matrices = np.zeros((len(keys), size, size))
    for integral in operator._integrals_within(cells, size):
        if np.array_equal(integral.test_cells, keys):
            matrices += integral.matrices()
        else:
            matrices[cells.ranks(integral.test_cells)] += integral.matrices()
    return matrices


class _InteriorFaces:
    """DG elements that hold a cell's half of each of its interior face terms.

    They use Lobatto nodes. That half then involves only the neighbour's nodes on the face, and a
    cut through the strip severs two layers of nodes and not a whole layer of cells.
    """

    def __init__(self, operator: SBMOperator) -> None:
        self._operator, self._space = operator, operator.space
        space = operator.space
        lobatto = nodal_basis(space.degree, "cg")
        self.to_gauss = shape_functions(lobatto, tensor_points([space._basis.nodes] * space.dim))
        nodes = tensor_points([lobatto.nodes] * space.dim)
        faces = range(2 * space.dim)
        self._on_face = [np.flatnonzero(nodes[face // 2] == face % 2) for face in faces]
        self._traces = [Trace(operator._equation, face) for face in faces]

    def _across(self, keys: Ints, face: int) -> tuple[Ints, Ints]:
        """Which of the cells have a neighbour, and its key."""
        active = self._space.domain.active
        across = keys + (2 * (face % 2) - 1) * active.lattice.strides[face // 2]
        found = np.flatnonzero(active.contains(across))
        return found, across[found]

    def neighbours_unknowns(self, keys: Ints) -> Iterator[Ints]:
        for face, nodes in enumerate(self._on_face):
            found, across = self._across(keys, face)
            unknowns = np.full((len(keys), len(nodes)), -1)
            unknowns[found] = self._space._cell_to_dofs(across)[:, self._on_face[face ^ 1]]
            yield unknowns

    def matrices(self, keys: Ints) -> Floats:
        n_own, n_face = len(self.to_gauss), len(self._on_face[0])
        size = n_own + len(self._on_face) * n_face
        matrices = np.zeros((len(keys), size, size))
        own = slice(n_own)
        matrices[:, own, own] = self.to_gauss.T @ _within(self._operator, keys) @ self.to_gauss
        for face, trace in enumerate(self._traces):
            found, _ = self._across(keys, face)
            other = slice(n_own + face * n_face, n_own + (face + 1) * n_face)
            value, slope = trace.value @ self.to_gauss, trace.slope @ self.to_gauss
            outside = -value[:, self._on_face[face]]
            k = self._operator._equation.conductivity_in(keys[found], trace.points)
            weights = (k * trace.weights / 2)[:, None]
            sides = [(own, value, slope), (other, outside, 0 * outside)]
            for rows, jump_v, slope_v in sides:
                for columns, jump_u, slope_u in sides:
                    flux = trace.interior_penalty * jump_u - slope_u
                    block = jump_v.T * weights @ flux - slope_v.T * weights @ jump_u
                    matrices[found, rows, columns] += block
        return matrices


def coarse_matrix(operator: SBMOperator, coarse: Space) -> sparse.csr_array:
    """This rank's terms of a symmetric, definite stand-in for the operator, on `coarse`.

    Algebraic multigrid fails on the shifted form. A Dirichlet condition at distance d acts on
    smooth functions like a spring, k du/dn + k u / d = 0, and a coarse level needs no more.
    """
    reaction = definite_reaction(operator._equation.reaction)
    equation = replace(operator._equation, space=coarse, reaction=reaction)
    cells = cell_integrals(equation, coarse.domain.owned, 4**coarse.dim)
    return assemble_matrix(coarse, chain(cells, _springs(operator, coarse)))


def _springs(operator: SBMOperator, coarse: Space) -> Iterator[Integral]:
    spacing = coarse.domain.grid.spacing
    for points in operator._boundary_points():
        axis, outward = points.face // 2, 2 * (points.face % 2) - 1
        distance = np.linalg.norm(points.shifts * spacing[:, None, None], axis=0)
        distance[outward * points.shifts[axis] < 0] = 0
        length = np.maximum(distance, _SHORTEST_SPRING * spacing[axis])
        stiffness = points.dirichlet_weights / length + np.abs(points.robin_weights)
        # Lumped, which keeps the entries off the diagonal negative.
        lumped = stiffness @ shape_functions(coarse._basis, points.feet)
        identity = np.eye(lumped.shape[1])
        yield Integral(points.cells, points.cells, lumped, identity, identity)
