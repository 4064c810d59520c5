"""The strip: the cells in which the shifted terms make the operator indefinite."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np

from .._arrays import Floats, Ints
from .._grid.runs import Runs
from .._operator.blocks import BoundaryBlocks, Elements
from .._operator.equation import Equation
from .._operator.weak_form import Integral, Trace
from .._space.basis import nodal_basis, shape_functions, tensor_points
from .._space.space import Space
from .cell_terms import BoundaryPoints

# The terms of some cells that involve no other cell, in chunks for so many entries per cell.
IntegralsWithin = Callable[[Runs, int], Iterator[Integral]]

# By degree, the shift in cells beyond which one layer of cells is too thin a strip: it then has
# resonances of its own, each of which costs GMRES an iteration.
_LONG_SHIFT = {1: math.inf, 2: 1.5, 3: 1.2, 4: 1.0}
_LONG_SHIFT_AT_HIGH_DEGREE = 0.6


def strip_cells(degree: int, coarse: Space, boundary: Iterable[BoundaryPoints]) -> Runs:
    """The owned cells that have a surrogate face, or touch a cell with a long shift."""
    domain = coarse.domain
    limit = _LONG_SHIFT.get(degree, _LONG_SHIFT_AT_HIGH_DEGREE)
    at_long_shift = np.zeros(coarse.n_dofs)
    for points in boundary:
        is_long = np.linalg.norm(points.shifts, axis=0).max(axis=1) > limit
        at_long_shift[coarse.numbering.cell_to_dofs(points.cells[is_long])] = 1
    coarse.numbering.halo.share(at_long_shift)
    keys = domain.owned_near(domain.rim()).keys()
    keys = keys[at_long_shift[coarse.numbering.cell_to_dofs(keys)].any(axis=1)]
    return domain.rim() | Runs.merged(domain.owned.lattice, keys, keys + 1)


def strip_blocks(equation: Equation, strip: Runs, integrals: IntegralsWithin) -> BoundaryBlocks:
    space, domain, numbering = equation.space, equation.space.domain, equation.space.numbering
    keys, within = domain.owned_near(strip).keys(), partial(_cell_matrices, space, integrals)
    positions, unknowns = domain.active.lattice.indices(keys), numbering.cell_to_dofs(keys)
    if space.kind == "cg":
        elements = Elements(positions, unknowns, lambda i: within(keys[i]))
        return BoundaryBlocks(numbering.unknowns_of(strip).keys(), [elements])
    faces = _InteriorFaces(equation, within)
    unknowns = np.hstack([unknowns, *faces.neighbours_unknowns(keys)])
    elements = Elements(positions, unknowns, lambda i: faces.matrices(keys[i]))
    return BoundaryBlocks(numbering.cell_to_dofs(strip.keys()).ravel(), [elements], faces.to_gauss)


def _cell_matrices(space: Space, integrals: IntegralsWithin, keys: Ints) -> Floats:
    cells = Runs.merged(space.domain.active.lattice, keys, keys + 1)
    size = (space.degree + 1) ** space.dim
    matrices = np.zeros((len(keys), size, size))
    for integral in integrals(cells, size):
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

    def __init__(self, equation: Equation, within: Callable[[Ints], Floats]) -> None:
        self._equation, self._within = equation, within
        self._space = space = equation.space
        lobatto = nodal_basis(space.degree, "cg")
        self.to_gauss = shape_functions(lobatto, tensor_points([space.basis.nodes] * space.dim))
        nodes = tensor_points([lobatto.nodes] * space.dim)
        faces = range(2 * space.dim)
        self._on_face = [np.flatnonzero(nodes[face // 2] == face % 2) for face in faces]
        self._traces = [Trace(equation, face) for face in faces]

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
            unknowns[found] = self._space.numbering.cell_to_dofs(across)[:, self._on_face[face ^ 1]]
            yield unknowns

    def matrices(self, keys: Ints) -> Floats:
        n_own, n_face = len(self.to_gauss), len(self._on_face[0])
        size = n_own + len(self._on_face) * n_face
        matrices = np.zeros((len(keys), size, size))
        own = slice(n_own)
        matrices[:, own, own] = self.to_gauss.T @ self._within(keys) @ self.to_gauss
        for face, trace in enumerate(self._traces):
            found, _ = self._across(keys, face)
            other = slice(n_own + face * n_face, n_own + (face + 1) * n_face)
            value, slope = trace.value @ self.to_gauss, trace.slope @ self.to_gauss
            outside = -value[:, self._on_face[face]]
            k = self._equation.modulus_in(keys[found], trace.points)
            weights = (k * trace.weights / 2)[:, None]
            sides = [(own, value, slope), (other, outside, 0 * outside)]
            for rows, jump_v, slope_v in sides:
                for columns, jump_u, slope_u in sides:
                    flux = trace.interior_penalty * jump_u - slope_u
                    block = jump_v.T * weights @ flux - slope_v.T * weights @ jump_u
                    matrices[found, rows, columns] += block
        return matrices
