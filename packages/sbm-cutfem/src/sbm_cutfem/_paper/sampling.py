"""A solution of the paper's CutFEM at the points of its quadrature rules."""

from collections.abc import Callable, Iterator

import numpy as np

from sbm_core.backend import Bools, Extremes, Field, Floats, Load, Samples, Sampling

from .at_points import evaluate
from .discretisation import GhostDiscretisation
from .nitsche_points import NitschePoints


class GhostSampling(Sampling):
    _discretisation: GhostDiscretisation

    def volume_samples(self, u: Floats) -> Iterator[tuple[Samples, Floats]]:
        space, domain, n_points = self.space, self._discretisation.domain, self.space.degree + 3
        yield from self._whole_cell_samples(u, domain.owned - domain.cut, n_points)
        for stretches, _ in domain.cutter.rules(domain.owned & domain.cut, n_points):
            points, fractions = stretches.gauss_points(n_points)
            samples = Samples(points.positions(domain.grid), evaluate(space, u, points)[0])
            yield samples, fractions * domain.grid.spacing.prod()

    def _boundary_terms(self) -> Iterator[tuple[Floats, NitschePoints]]:
        for terms in self._discretisation.plan.sweeps:
            for points in terms.boundary_terms():
                yield points.positions(self.space.domain.grid), points

    def boundary_extremes(self, extremes: Extremes, u: Floats, given: Field) -> None:
        for x, points in self._boundary_terms():
            extremes.include(
                self.equation.given_or(x, given, evaluate(self.space, u, points)[0]), x
            )

    def surface_samples(self, u: Floats, given: Field) -> Iterator[tuple[Samples, Floats]]:
        spacing = self.space.domain.grid.spacing[:, None]
        for x, points in self._boundary_terms():
            held = np.linalg.norm(points.conormals * spacing, axis=0) / self.equation.modulus_at(x)
            values = self.equation.given_or(x, given, evaluate(self.space, u, points)[0])
            yield Samples(x, values), held + points.flux_weights

    def boundary_fluxes(self, u: Floats, load: Load) -> Iterator[Samples]:
        for x, points in self._boundary_terms():
            yield Samples(x, points.fluxes(self.space, u, load))

    def inner_extremes(
        self, extremes: Extremes, u: Floats, contains: Callable[[Floats], Bools]
    ) -> None:
        owned, cut = self._discretisation.domain.owned, self._discretisation.domain.cut
        extremes.include_unknowns(
            self.space, u, self.space.numbering.unknowns_of(owned - cut).keys()
        )
        extremes.include_nodes(self.space, u, (owned & cut).keys(), contains)
