"""A solution of the Shifted Boundary Method on its cells, their gaps, and the gaps' lids."""

from collections.abc import Callable, Iterator

import numpy as np

from .._arrays import Bools, Field, Floats
from .._checks import sample
from .._operator.equation import Load
from .._sampling.extremes import Extremes
from .._sampling.sampling import Samples, Sampling
from .discretisation import ShiftedDiscretisation


class ShiftedSampling(Sampling):
    _discretisation: ShiftedDiscretisation

    def volume_samples(self, u: Floats) -> Iterator[tuple[Samples, Floats]]:
        """The rule covers the cells and their gaps."""
        yield from self._whole_cell_samples(
            u, self.space.domain.owned, self._discretisation.variant.n + 1
        )
        for gap in (terms.gap for terms in self._discretisation.plan.sweeps):
            for columns in gap.columns():
                rays, x, weights = gap.volume_rule(columns)
                yield Samples(x, gap.values(u, columns, rays).ravel()), weights.ravel()

    def l2_error(self, u: Floats, exact: Field) -> float:
        """As in the paper, the error is taken over the active cells."""
        return self.space.l2_error(u, exact)

    def boundary_extremes(self, extremes: Extremes, u: Floats, given: Field) -> None:
        for points in self._discretisation.boundary_points():
            x = self.space.domain.points_in_cells(points.cells, points.shifted)
            if self.equation.dirichlet is True:
                extremes.include(sample(given, x, "g"), x)
                continue
            extension = self.equation.extension(points.feet, points.shifted)
            values = extension @ u[self.space.numbering.cell_to_dofs(points.cells)][..., None]
            extremes.include(self.equation.given_or(x, given, values.ravel()), x)

    def surface_samples(self, u: Floats, given: Field) -> Iterator[tuple[Samples, Floats]]:
        """The rule lies on the lids, which bevel sharp edges."""
        domain, spacing = self.space.domain, self.space.domain.grid.spacing
        for gap in (terms.gap for terms in self._discretisation.plan.sweeps):
            for columns in gap.columns():
                rays = columns.rays(gap.feet, np.ones(1))
                areas = (
                    rays.areas[columns.face // 2, ..., 0]
                    * (spacing.prod() / spacing)[:, None, None]
                )
                weights = np.linalg.norm(areas, axis=0) * gap.foot_weights
                if domain.normal is not None:  # A lid may fold back.
                    middle = columns.on_face(np.full((domain.dim - 1, 1), 0.5))
                    normals = domain.normals_at(domain.points_in_cells(columns.cells, middle))
                    weights *= np.sign((areas * normals[..., None]).sum(axis=0))
                x = gap.positions(columns, rays)
                if self.equation.dirichlet is True:
                    values = sample(given, x, "g")
                else:
                    values = self.equation.given_or(x, given, gap.values(u, columns, rays).ravel())
                yield Samples(x, values), weights.ravel()

    def boundary_fluxes(self, u: Floats, load: Load) -> Iterator[Samples]:
        for terms in self._discretisation.plan.sweeps:
            yield from terms.fluxes(u, load)

    def inner_extremes(
        self, extremes: Extremes, u: Floats, contains: Callable[[Floats], Bools]
    ) -> None:
        space, domain = self.space, self.space.domain
        overhanging = domain.owned_near(domain.rim())
        extremes.include_unknowns(
            space, u, space.numbering.unknowns_of(domain.owned - overhanging).keys()
        )
        extremes.include_nodes(space, u, overhanging.keys(), contains)
