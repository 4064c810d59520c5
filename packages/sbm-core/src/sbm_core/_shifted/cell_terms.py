"""The operator's terms on one set of cells, for either kind of boundary."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .._arrays import Field, Floats, Ints
from .._checks import sample
from .._grid.runs import Runs
from .._kernels.variant import Variant
from .._operator.equation import Equation
from .._operator.weak_form import Integral, Trace, add_boundary_data, surrogate_face_integrals
from .._operator.whole_cells import Sweep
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


class DirichletShare:
    """The paper's operator, which stores only the shifted points."""

    def __init__(
        self, equation: Equation, variant: Variant, lanes: int, cells: Runs, to_clear: Runs
    ) -> None:
        self._equation, self._cells = equation, cells
        self.sweep = Sweep(equation, variant, lanes, cells, to_clear)
        self._face_entries = variant.n_lines * variant.n_points
        self.boundary_bytes = self.sweep.faces.table.nbytes + self.sweep.faces.shifted_points.nbytes

    def __call__(self, u: Floats, w: Floats) -> None:
        self.sweep(u, w)

    def boundary_alone(self) -> Callable[[Floats, Floats], None]:
        return self.sweep.faces_alone()

    def boundary_integrals(self, cells: Runs, entries_each: int) -> Iterator[Integral]:
        return surrogate_face_integrals(self._equation, self.sweep.faces, entries_each, cells)

    def boundary_points(self) -> Iterator[BoundaryPoints]:
        for face, cells, shifted in self.sweep.faces.unbatched(self._face_entries):
            trace = Trace(self._equation, face)
            k = self._equation.conductivity_in(cells, trace.points)
            weights = np.broadcast_to(k * trace.weights, shifted.shape[1:])
            shifts = shifted - trace.points[:, None]
            yield BoundaryPoints(face, cells, trace.points, shifts, weights, 0 * weights)

    def add_load(self, f: Field, g: Field, flux: Field, load: Floats) -> None:
        add_boundary_data(self._equation, self.sweep.faces, g, load)

    def fluxes(self, u: Floats, f: Field, g: Field, flux: Field) -> Iterator[tuple[Floats, Floats]]:
        """The flux through the surrogate faces, and then what the gap adds to it."""
        equation, space = self._equation, self._equation.space
        for face, cells, shifted in self.sweep.faces.unbatched(self._face_entries):
            trace, local = Trace(equation, face), u[space._cell_to_dofs(cells)]
            x = space._points_in_cells(cells, shifted)
            extended = np.vecdot(equation.extension(trace.points, shifted), local[:, None])
            mismatch = extended - sample(g, x, "The boundary value g").reshape(extended.shape)
            weights = equation.conductivity_in(cells, trace.points) * trace.weights
            yield x, (weights * (local @ trace.slope.T - trace.boundary_penalty * mismatch)).ravel()
        gap = Gap(space, self._cells)
        for columns in gap.columns():
            rays, x, weights = gap.volume_rule(columns)
            absorbed = (
                sample(equation.reaction, x, "reaction") * gap.values(u, columns, rays).ravel()
            )
            net = (absorbed - sample(f, x, "The source f")).reshape(weights.shape) * weights
            feet = space._points_in_cells(columns.cells, columns.on_face(gap.feet))
            yield space.domain._project(feet), net.sum(axis=2).ravel()


class MixedShare:
    """Cells without a surrogate face stay matrix-free. The others also store a dense matrix."""

    def __init__(
        self, equation: Equation, variant: Variant, lanes: int, cells: Runs, to_clear: Runs
    ) -> None:
        space = equation.space
        self.sweep = Sweep(equation, variant, lanes, cells, to_clear, with_faces=False)
        self._boundary = MixedBoundary(equation, cells)
        rim = space.domain._rim() & cells
        self._matrices = LocalMatrices(space, rim, self._boundary.integrals(), lanes)
        self.boundary_bytes = self._matrices.nbytes

    def __call__(self, u: Floats, w: Floats) -> None:
        self.sweep(u, w)
        self._matrices.add(u, w)

    def boundary_alone(self) -> Callable[[Floats, Floats], None]:
        return self._matrices.add

    def boundary_integrals(self, cells: Runs, entries_each: int) -> Iterator[Integral]:
        return self._matrices.integrals(cells)

    def boundary_points(self) -> Iterator[BoundaryPoints]:
        for lids in self._boundary.lids:
            where = lids.columns.face, lids.columns.cells, lids.trace.points, lids.shifts
            yield BoundaryPoints(*where, lids.dirichlet_weights, lids.robin * lids.flux_weights)

    def add_load(self, f: Field, g: Field, flux: Field, load: Floats) -> None:
        self._boundary.add_load(f, g, flux, load)

    def fluxes(self, u: Floats, f: Field, g: Field, flux: Field) -> Iterator[tuple[Floats, Floats]]:
        return self._boundary.fluxes(u, g, flux)


Share = DirichletShare | MixedShare
