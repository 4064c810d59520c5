"""The operator's terms on one set of cells, for either kind of boundary."""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._arrays import Floats, Ints
from .._checks import sample
from .._grid.runs import Runs
from .._kernels.variant import Variant
from .._operator.blocks import CellMatrices
from .._operator.equation import Equation, Load
from .._operator.weak_form import Integral, Trace, surrogate_face_integrals
from .._operator.whole_cells import WholeCells
from .._sampling.sampling import Samples
from .gap import Gap
from .local_matrices import LocalMatrices
from .mixed_boundary import MixedBoundary


class BoundaryPoints(NamedTuple):
    """Quadrature points `feet` of faces with one face number; the rest is indexed [face, foot]."""

    face: int
    cells: Ints
    feet: Floats
    shifts: Floats  # In cells.
    dirichlet_weights: Floats  # Times the conductivity, and zero at flux points.
    robin_weights: Floats

    @property
    def shifted(self) -> Floats:
        return self.feet[:, None] + self.shifts


class DirichletTerms:
    """The paper's operator, which stores only the shifted points."""

    def __init__(
        self, equation: Equation, variant: Variant, lanes: int, cells: Runs, to_clear: Runs
    ) -> None:
        self._equation, self._cells = equation, cells
        self.whole = WholeCells(equation, variant, lanes, cells, to_clear)
        self._face_entries = variant.n_lines * variant.n_points

    @cached_property
    def gap(self) -> Gap:
        """Only results need it."""
        return Gap(self._equation.space, self._cells)

    def memory(self) -> Counter[str]:
        return self.whole.memory()

    def __call__(self, u: Floats, w: Floats) -> None:
        self.whole(u, w)

    def boundary_alone(self) -> Callable[[Floats, Floats], None]:
        return self.whole.faces_alone()

    def integrals(self, cells: Runs, entries_each: int) -> Iterator[Integral]:
        return self.whole.integrals(cells, entries_each)

    def boundary_matrices(self, entries_each: int) -> Iterator[CellMatrices]:
        for term in surrogate_face_integrals(self._equation, self.whole.faces, entries_each):
            unknowns = self._equation.space.numbering.cell_to_dofs(term.test_cells)
            yield CellMatrices(unknowns, term.matrices())

    def boundary_points(self) -> Iterator[BoundaryPoints]:
        for face, cells, shifted in self.whole.faces.unbatched(self._face_entries):
            trace = Trace(self._equation, face)
            k = self._equation.modulus_in(cells, trace.points)
            weights = np.broadcast_to(k * trace.weights, shifted.shape[1:])
            shifts = shifted - trace.points[:, None]
            yield BoundaryPoints(face, cells, trace.points, shifts, weights, 0 * weights)

    def add_load(self, load: Load, out: Floats) -> None:
        self.whole.add_load(load, out)

    def fluxes(self, u: Floats, load: Load) -> Iterator[Samples]:
        """The flux through the surrogate faces, and then what the gap adds to it."""
        equation, space = self._equation, self._equation.space
        for face, cells, shifted in self.whole.faces.unbatched(self._face_entries):
            trace, local = Trace(equation, face), u[space.numbering.cell_to_dofs(cells)]
            x = space.domain.points_in_cells(cells, shifted)
            extended = np.vecdot(equation.extension(trace.points, shifted), local[:, None])
            given = sample(load.value, x, "The boundary value g")
            mismatch = extended - given.reshape(extended.shape)
            weights = equation.modulus_in(cells, trace.points) * trace.weights
            slopes = local @ trace.slope.T - trace.boundary_penalty * mismatch
            yield Samples(x, (weights * slopes).ravel())
        gap = self.gap
        for columns in gap.columns():
            rays, x, weights = gap.volume_rule(columns)
            absorbed = (
                sample(equation.reaction, x, "reaction") * gap.values(u, columns, rays).ravel()
            )
            net = (absorbed - sample(load.source, x, "The source f")).reshape(
                weights.shape
            ) * weights
            feet = space.domain.points_in_cells(columns.cells, columns.on_face(gap.feet))
            yield Samples(space.domain.project(feet), net.sum(axis=2).ravel())


class MixedTerms:
    """Cells without a surrogate face stay matrix-free. The others also store a dense matrix."""

    def __init__(
        self, equation: Equation, variant: Variant, lanes: int, cells: Runs, to_clear: Runs
    ) -> None:
        space = equation.space
        self._cells, self._numbering = cells, space.numbering
        self.whole = WholeCells(equation, variant, lanes, cells, to_clear, with_faces=False)
        self.gap = Gap(space, cells)
        self._boundary = MixedBoundary(equation, self.gap)
        rim = space.domain.rim() & cells
        self._matrices = LocalMatrices(space, rim, self._boundary.integrals(), lanes)

    def memory(self) -> Counter[str]:
        return self.whole.memory() + Counter(boundary=self._matrices.nbytes)

    def __call__(self, u: Floats, w: Floats) -> None:
        self.whole(u, w)
        self._matrices.add(u, w)

    def boundary_alone(self) -> Callable[[Floats, Floats], None]:
        return self._matrices.add

    def integrals(self, cells: Runs, entries_each: int) -> Iterator[Integral]:
        yield from self.whole.integrals(cells, entries_each)
        yield from self._matrices.integrals(cells)

    def boundary_matrices(self, entries_each: int) -> Iterator[CellMatrices]:
        for term in self._matrices.integrals(self._cells):
            yield CellMatrices(self._numbering.cell_to_dofs(term.test_cells), term.trial)

    def boundary_points(self) -> Iterator[BoundaryPoints]:
        for lids in self._boundary.lids:
            where = lids.columns.face, lids.columns.cells, lids.trace.points, lids.shifts
            yield BoundaryPoints(*where, lids.dirichlet_weights, lids.robin * lids.flux_weights)

    def add_load(self, load: Load, out: Floats) -> None:
        self.whole.add_load(load, out)
        self._boundary.add_load(load, out)

    def fluxes(self, u: Floats, load: Load) -> Iterator[Samples]:
        return self._boundary.fluxes(u, load)


CellTerms = DirichletTerms | MixedTerms
