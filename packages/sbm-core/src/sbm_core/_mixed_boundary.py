"""Boundary terms where some of the boundary has a flux condition, k du/dn + robin u = flux.

Shifting a flux loses an order, so the equation is integrated over the gap as well (the idea of
Gap-SBM, arXiv:2508.09613). There the solution is its cell's extended polynomial `Eu`, and a test
function keeps the value `v` that it has at the foot of each ray. Such test functions are continuous
from column to column, so no terms couple the columns, and the fluxes balance exactly:

    (k grad Eu, grad v) + (c Eu - f, v) in the gap, and - <k du/dn, v> on the lids.

At a flux point the condition gives `k du/dn`. At a Dirichlet point it is that of `Eu`, and the form
adds its usual terms in `Eu - g` on the surrogate face.
"""

from collections.abc import Iterator

import numpy as np

from ._arrays import Field, Floats
from ._basis import cell_rule, shape_functions
from ._checks import sample, sample_where
from ._equation import Equation
from ._gap import Columns, Gap, Rays
from ._runs import Runs
from ._weak_form import Integral, Trace

_AT_LID = np.ones(1)


class _Lids:
    """The conditions at the true boundary point of each foot, indexed [face, foot]."""

    def __init__(self, equation: Equation, gap: Gap, columns: Columns, trace: Trace) -> None:
        space, spacing = equation.space, equation.space.domain.grid.spacing
        self.columns, self.trace, self._basis = columns, trace, space._basis
        shape = len(columns.cells), len(gap.foot_weights)
        feet = space._points_in_cells(columns.cells, trace.points)
        self.x = space.domain._project(feet)
        self.shifts = ((self.x - feet) / spacing[:, None]).reshape(space.dim, *shape)
        is_dirichlet, robin = equation.conditions(self.x)
        self.is_dirichlet, self.robin = is_dirichlet.reshape(shape), robin.reshape(shape)
        k = equation.conductivity_in(columns.cells, trace.points)
        self.dirichlet_weights = self.is_dirichlet * k * trace.weights

        scale = (spacing.prod() / spacing)[:, None, None] * gap.foot_weights
        area = columns.rays(gap.feet, _AT_LID).areas[columns.face // 2, ..., 0] * scale
        self.flux_weights = np.where(self.is_dirichlet, 0, np.linalg.norm(area, axis=0))
        # A lid that is folded over counts negatively, like its column.
        doubtful = (self.flux_weights > 0) & self.shifts.any(axis=0)
        if space.domain.normal is not None and doubtful.any():
            normal = space.domain.normal(self.x[:, doubtful.ravel()])
            self.flux_weights[doubtful] *= np.sign((normal * area[:, doubtful]).sum(axis=0))

    def extended(self) -> Floats:
        """The cell's basis at the true boundary points."""
        return shape_functions(self._basis, self.trace.points[:, None] + self.shifts)

    def data(self, g: Field, flux: Field) -> tuple[Floats, Floats]:
        """Each of them where it applies, times the quadrature weights."""
        values = sample_where(g, self.x, self.is_dirichlet, "The boundary value g")
        fluxes = sample_where(flux, self.x, ~self.is_dirichlet, "The boundary flux")
        return values * self.dirichlet_weights, fluxes * self.flux_weights


class MixedBoundary:
    """The terms of the surrogate faces of `cells`."""

    def __init__(self, equation: Equation, cells: Runs) -> None:
        self._equation, self._space = equation, equation.space
        self._gap = Gap(equation.space, cells)
        traces = [Trace(equation, face, self._gap.n_feet) for face in range(2 * self._space.dim)]
        self.lids = [_Lids(equation, self._gap, c, traces[c.face]) for c in self._gap.columns()]

    def integrals(self) -> Iterator[Integral]:
        for lids in self.lids:
            columns, cells = lids.columns, lids.columns.cells
            trace, ones = lids.trace, np.ones((1, 1))
            against_value = self._against_value(columns, lids)
            yield Integral(cells, cells, ones, trace.value, against_value)
            yield Integral(
                cells, cells, lids.dirichlet_weights, trace.boundary_test, lids.extended()
            )

            rays = columns.rays(self._gap.feet, self._gap.t)
            weights = np.outer(self._gap.foot_weights, self._gap.t_weights)
            across = [axis for axis in range(self._space.dim) if axis != columns.face // 2]
            tests = [shape_functions(self._space._basis, trace.points, axis) for axis in across]
            fluxes = self._fluxes(columns, rays, across, weights)
            yield Integral(cells, cells, ones, np.vstack(tests), np.hstack(fluxes))
            if self._space.kind == "dg":
                yield from self._walls(columns, across)

    def _fluxes(
        self, columns: Columns, rays: Rays, axes: list[int], weights: Floats
    ) -> list[Floats]:
        """k grad Eu through the area vectors of `axes`, summed along each ray: [face, foot, j]."""
        space, spacing = self._space, self._space.domain.grid.spacing
        k = self._equation.conductivity_at(self._gap.positions(columns, rays))
        areas = rays.areas[axes] * (k.reshape(rays.volumes.shape) * weights * spacing.prod())
        total = sum(
            np.moveaxis(areas[:, i] / h**2, 0, 2) @ shape_functions(space._basis, rays.points, i)
            for i, h in enumerate(spacing)
        )
        return list(np.moveaxis(np.asarray(total), 2, 0))

    def _outflow(self, columns: Columns, lids: _Lids) -> Floats:
        """The part of the weighted -k du/dn that is linear in u: [face, foot, j]."""
        result = (lids.robin * lids.flux_weights)[..., None] * lids.extended()
        if lids.is_dirichlet.any():
            weights = (lids.is_dirichlet * self._gap.foot_weights)[..., None]
            rays = columns.rays(self._gap.feet, _AT_LID)
            result -= self._fluxes(columns, rays, [columns.face // 2], weights)[0]
        return result

    def _against_value(self, columns: Columns, lids: _Lids) -> Floats:
        result = self._outflow(columns, lids)
        if self._equation.has_reaction:
            rays, x, weights = self._gap.volume_rule(columns)
            weights *= sample(self._equation.reaction, x, "reaction").reshape(weights.shape)
            values = shape_functions(self._space._basis, rays.points)
            result += (weights[:, :, None] @ values)[:, :, 0]
        return result

    def _walls(self, columns: Columns, across: list[int]) -> Iterator[Integral]:
        """DG test functions jump between columns, so each closes its walls with its own flux."""
        edge, weights = np.empty((0, 1)), np.ones(1)
        if self._space.dim == 3:
            edge, weights = cell_rule(1, self._gap.n_feet)
        for i, axis in enumerate(across):
            for side in (0, 1):
                feet = np.insert(edge, i, side, axis=0)
                outward = np.outer(weights, self._gap.t_weights) * (2 * side - 1)
                flux = self._fluxes(columns, columns.rays(feet, self._gap.t), [axis], outward)[0]
                test = shape_functions(self._space._basis, columns.on_face(feet))
                yield Integral(columns.cells, columns.cells, -np.ones((1, 1)), test, flux)

    def add_load(self, f: Field, g: Field, flux: Field, load: Floats) -> None:
        for lids in self.lids:
            columns = lids.columns
            values, fluxes = lids.data(g, flux)
            _, x, weights = self._gap.volume_rule(columns)
            sources = (sample(f, x, "The source f").reshape(weights.shape) * weights).sum(axis=2)
            local = values @ lids.trace.boundary_test + (fluxes + sources) @ lids.trace.value
            self._space._add_to(load, columns.cells, local)

    def fluxes(self, u: Floats, g: Field, flux: Field) -> Iterator[tuple[Floats, Floats]]:
        """True boundary points, and the weighted k du/dn at them."""
        for lids in self.lids:
            columns = lids.columns
            values, fluxes = lids.data(g, flux)
            local = u[self._space._cell_to_dofs(columns.cells)][..., None]
            mismatch = lids.dirichlet_weights * (lids.extended() @ local)[..., 0] - values
            outflow = (self._outflow(columns, lids) @ local)[..., 0]
            yield lids.x, (fluxes - outflow - lids.trace.boundary_penalty * mismatch).ravel()
