"""Boundary terms where some of the boundary has a flux condition, k du/dn + robin u = flux.

Shifting a flux loses an order, so the equation is integrated over the gap as well (the idea of
Gap-SBM, arXiv:2508.09613). There a test function keeps the value `v` that it has at the foot of
each ray. It is then continuous from column to column, so no terms couple the columns, and the
fluxes balance exactly:

    (k grad Pu, grad v) + (c Pu - f, v) in the gap, and - <k du/dn, v> on the lids.

`Pu` is the part of total degree p of the cell's polynomial. That is accurate enough, while the
other terms of Q_p grow so fast outside the cell that they make the equations unstable at edges.

At a flux point the condition gives `k du/dn`. At a Dirichlet point it is that of `Pu`, and the form
adds its usual terms in `Eu - g` on the surrogate face. Where a lid cuts across a sharp edge, `Pu`
also gives the flux along the true boundary, unless that is insulated and must not leak at all.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._arrays import Floats
from .._checks import sample, sample_where
from .._operator.equation import Equation, Load
from .._operator.weak_form import Integral, Trace
from .._sampling.sampling import Samples
from .._space.basis import cell_rule, low_order_modes, shape_functions, tensor_points, to_low_order
from .gap import Columns, Gap, Rays

_AT_LID = np.ones(1)


class _Lids:
    """The conditions at the true boundary point of each foot, indexed [face, foot]."""

    def __init__(self, equation: Equation, gap: Gap, columns: Columns, trace: Trace) -> None:
        space, spacing = equation.space, equation.space.domain.grid.spacing
        grid, (axis, side) = space.domain.grid, divmod(columns.face, 2)
        self.columns, self.trace, self._equation = columns, trace, equation
        shape = len(columns.cells), len(gap.foot_weights)
        feet = space.domain.points_in_cells(columns.cells, trace.points)
        self.x = space.domain.project(feet)
        self.shifts = ((self.x - feet) / spacing[:, None]).reshape(space.dim, *shape)
        is_dirichlet, robin = equation.conditions(self.x)
        self.is_dirichlet, self.robin = is_dirichlet.reshape(shape), robin.reshape(shape)
        k = equation.modulus_in(columns.cells, trace.points)
        self.dirichlet_weights = self.is_dirichlet * k * trace.weights

        # The area vector splits into a part whose flux is given, and one that takes that of Pu.
        scale = (spacing.prod() / spacing)[:, None, None] * gap.foot_weights
        area = columns.rays(gap.feet, _AT_LID).areas[axis, ..., 0] * scale
        normal = np.zeros_like(area)
        normal[axis] = 2 * side - 1
        on_box = feet[axis].reshape(shape) == (grid.lower, grid.upper)[side][axis]
        is_face = ~self.shifts.any(axis=0) & (on_box | (space.domain.normal is None))
        if (asked := ~(self.is_dirichlet | is_face)).any():
            normal[:, asked] = space.domain.normals_at(self.x[:, asked.ravel()])
        self.flux_weights = (normal * area).sum(axis=0) * ~self.is_dirichlet
        insulated = ~self.is_dirichlet & equation.is_insulated(self.x).reshape(shape)
        self.open_area = (area - self.flux_weights * normal) * ~insulated / scale

    def extended(self) -> Floats:
        """Eu for each basis function."""
        return self._equation.extension(self.trace.points, self.trace.points[:, None] + self.shifts)

    def data(self, load: Load) -> tuple[Floats, Floats]:
        """Each of them where it applies, times the quadrature weights."""
        values = sample_where(load.value, self.x, self.is_dirichlet, "The boundary value g")
        fluxes = sample_where(load.flux, self.x, ~self.is_dirichlet, "The boundary flux")
        return values * self.dirichlet_weights, fluxes * self.flux_weights


class MixedBoundary:
    """The terms of the surrogate faces below `gap`."""

    def __init__(self, equation: Equation, gap: Gap) -> None:
        self._equation, self._space = equation, equation.space
        self._gap = gap
        self._low_order = to_low_order(self._space.basis, self._space.dim)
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
            tests = [shape_functions(self._space.basis, trace.points, axis) for axis in across]
            fluxes = self._fluxes(columns, rays, across, weights)
            yield Integral(cells, cells, ones, np.vstack(tests), np.hstack(fluxes))
            if self._space.kind == "dg":
                yield from self._walls(columns, across)

    def _fluxes(
        self, columns: Columns, rays: Rays, axes: list[int], weights: Floats
    ) -> list[Floats]:
        """k grad Pu through the area vectors of `axes`, summed along each ray: [face, foot, j]."""
        space, spacing = self._space, self._space.domain.grid.spacing
        k = self._equation.modulus_at(self._gap.positions(columns, rays))
        areas = rays.areas[axes] * (k.reshape(rays.volumes.shape) * weights * spacing.prod())
        total = sum(
            np.moveaxis(areas[:, i] / h**2, 0, 2) @ low_order_modes(space.basis, rays.points, i)
            for i, h in enumerate(spacing)
        )
        return list(np.moveaxis(total @ self._low_order, 2, 0))

    def _outflow(self, columns: Columns, lids: _Lids) -> Floats:
        """The part of the weighted -k du/dn that is linear in u: [face, foot, j]."""
        basis, feet = self._space.basis, lids.trace.points
        modes = low_order_modes(basis, feet[:, None] + lids.shifts)
        result = (lids.robin * lids.flux_weights)[..., None] * modes @ self._low_order
        # What Pu leaves out takes the paper's term, without which Dirichlet points can resonate.
        at_nodes = low_order_modes(basis, tensor_points([basis.nodes] * self._space.dim))
        high_order_slope = lids.trace.slope - lids.trace.slope @ at_nodes @ self._low_order
        result -= lids.dirichlet_weights[..., None] * high_order_slope
        rays = replace(columns.rays(self._gap.feet, _AT_LID), areas=lids.open_area[None, ..., None])
        return result - self._fluxes(columns, rays, [0], self._gap.foot_weights[:, None])[0]

    def _against_value(self, columns: Columns, lids: _Lids) -> Floats:
        result = self._outflow(columns, lids)
        if self._equation.has_reaction:
            rays, x, weights = self._gap.volume_rule(columns)
            weights *= sample(self._equation.reaction, x, "reaction").reshape(weights.shape)
            values = low_order_modes(self._space.basis, rays.points)
            result += (weights[:, :, None] @ values)[:, :, 0] @ self._low_order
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
                test = shape_functions(self._space.basis, columns.on_face(feet))
                yield Integral(columns.cells, columns.cells, -np.ones((1, 1)), test, flux)

    def add_load(self, load: Load, out: Floats) -> None:
        for lids in self.lids:
            columns = lids.columns
            values, fluxes = lids.data(load)
            _, x, weights = self._gap.volume_rule(columns)
            density = sample(load.source, x, "The source f").reshape(weights.shape)
            sources = (density * weights).sum(axis=2)
            local = values @ lids.trace.boundary_test + (fluxes + sources) @ lids.trace.value
            self._space.numbering.add_to(out, columns.cells, local)

    def fluxes(self, u: Floats, load: Load) -> Iterator[Samples]:
        """True boundary points, and the weighted k du/dn at them."""
        for lids in self.lids:
            columns = lids.columns
            values, fluxes = lids.data(load)
            local = u[self._space.numbering.cell_to_dofs(columns.cells)][..., None]
            mismatch = lids.dirichlet_weights * (lids.extended() @ local)[..., 0] - values
            outflow = (self._outflow(columns, lids) @ local)[..., 0]
            entering = fluxes - outflow - lids.trace.boundary_penalty * mismatch
            yield Samples(lids.x, entering.ravel())
