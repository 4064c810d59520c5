"""Cut cells from moments behind the solver's protocol."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property, partial

import numpy as np

from sbm_core.backend import (
    ElementPoints,
    Extremes,
    Field,
    Floats,
    Given,
    Ints,
    Load,
    Samples,
    Touch,
    sample,
)

from .._boundary.smoothness import has_inner_edge
from .._pieces.simplices import Simplices, matches
from . import misses, results, sampling
from .boundary_terms import BoundaryTerms, Patch
from .equations import MomentEquations
from .narrow_patches import at_narrow_patches
from .piece_terms import PieceTerms


class MomentDiscretisation(MomentEquations):
    """Adds what is read off a solution."""

    def volume(self) -> float:
        return float(self.body_volumes().sum())

    def body_volumes(self) -> Floats:
        domain, pieces, cells = self._domain, self._domain.pieces, np.zeros(self._domain.n_bodies)
        whole = domain.owned & pieces.whole
        np.add.at(cells, pieces.run_bodies[pieces.whole.run_of(whole.starts)], whole.lengths)
        for cut in self._cuts:
            np.add.at(cells, pieces.bodies[cut.pieces], cut.volumes.sum(axis=1))
        return domain.part.sum(cells) * domain.grid.spacing.prod()

    def inner_points(self, elements: Ints) -> Floats:
        x, order = super().inner_points(elements), np.argsort(elements)
        for cut in self._cuts:
            rows, places = matches(elements[order], cut.keys)
            x[:, order[places]] = self._domain.points_in_cells(cut.keys[rows], cut.centroids(rows))
        return x

    def unresolved(self, u: Floats, load: Load) -> Iterator[Samples]:
        search = partial(at_narrow_patches, self.space, self._domain)
        for region, simplices in enumerate(self._boundary.simplices[:-1]):
            yield from search(simplices, partial(self._residuals, region, u, load))
        if self._joining:
            for side, own in enumerate(self._touching):
                yield from search(own, partial(self._joining.residuals, side, u, load.strain))

    def missed_energy(self, u: Floats, load: Load) -> float:
        total = sum(misses.missed_energy(*patch, load, u) for patch in self._patches())
        return float(self._domain.part.sum(total))

    def _patches(self) -> list[tuple[BoundaryTerms, Patch]]:
        return [(cut.conditions, patch) for cut in self._cuts for patch in cut.conditions.patches]

    def _residuals(
        self, region: int, u: Floats, load: Load, pieces: Ints
    ) -> Iterator[tuple[Ints, Floats, Floats]]:
        for conditions, patch in self._patches():
            if patch.region == region:
                yield from misses.residuals(conditions, patch, load, u, pieces)

    def heat_made(self, u: Floats, load: Load) -> float:
        """From the loads, which follow a source into the least box."""
        made, taken = (
            self.load(load._replace(value=0.0, flux=0.0)),
            self.load(Load(self.equation.reaction)),
        )
        return self.space.dot(made, np.ones_like(u)) - self.space.dot(taken, u)

    def touches(self, u: Floats) -> list[Touch]:
        return self._joining.touches(u) if self._joining else []

    def volume_samples(self, u: Floats) -> Iterator[tuple[Samples, Floats]]:
        return results.volume_samples(self.space.scalar, self._domain, u)

    def l2_error(self, u: Floats, exact: Field) -> float:
        """Signed weights may leave a square that vanishes a little below zero."""
        return math.sqrt(abs(self.integral(u, lambda x, v: (v - sample(exact, x, "exact")) ** 2)))

    def h1_error(self, u: Floats, exact_gradient: Field) -> float:
        total = 0.0
        for axis in range(self.space.dim):
            for (x, slopes, _), weights in results.volume_samples(
                self.space, self._domain, u, axis
            ):
                exact = sample(exact_gradient, x, "exact_gradient", (self.space.dim,))[axis]
                total += (slopes - exact) ** 2 @ weights
        return math.sqrt(abs(self._domain.part.sum(total)))

    def widen_by_boundary(self, extremes: Extremes, u: Floats, given: Given) -> None:
        domain, pieces = self._domain, self._domain.pieces
        patches = [patch for cut in self._cuts for patch in cut.conditions.patches]
        touching = []
        if self._joining:
            is_chosen = (pieces.bodies == extremes.body) & domain.owned.contains(pieces.cells)
            patches = [p.take(is_chosen[p.simplices.pieces]) for p in patches]
            touching = [side.take(is_chosen[side.pieces]) for side in self._contacts[:2]]
        results.widen_by_data(extremes, self.space, self._boundary, patches, given)
        free = [patch.simplices for patch in patches if not patch.is_dirichlet]
        results.widen_by_surface(extremes, self.space, domain, u, free + touching)

    def element_bodies(self, elements: Ints) -> Ints:
        return self._domain.pieces.bodies_of(elements)

    def surface_points(self, region: int) -> Iterator[ElementPoints]:
        simplices, smooth = self._boundary.simplices[region], self._boundary.smooth.get(region)
        return sampling.rules(self._domain, simplices, smooth)

    def surface_near(self, region: int | None, near: Floats, reach: float) -> Floats:
        surfaces = self._touching if region is None else [self._boundary.simplices[region]]
        return sampling.within(self._domain, surfaces, near, reach)

    def telling_points(self) -> Iterator[ElementPoints]:
        surfaces = [*self._boundary.simplices, *self._touching]
        return sampling.lattices(self._domain, surfaces, self.space.degree)

    def has_inner_edge(self, near: Floats, reach: float) -> bool:
        return has_inner_edge(self._domain.skin, near, reach)

    @cached_property
    def _touching(self) -> list[Simplices]:
        """Both sides of the contacts, in this rank's cells."""
        is_owned = self._domain.owned.contains(self._domain.pieces.cells)
        return [side.take(is_owned[side.pieces]) for side in self._contacts[:2]]

    def _at_patches(self, cut: PieceTerms, values: Floats) -> Samples:
        """One sample per patch, at a point of it."""
        skin, patches = self._domain.skin, cut.conditions.patches
        x = skin.vertices[skin.facets[[patch.simplices.facets[0] for patch in patches], 0]]
        return Samples(x.T, values, np.array([patch.region for patch in patches]))

    def boundary_fluxes(self, u: Floats, load: Load) -> Iterator[Samples]:
        for cut in (cut for cut in self._cuts if cut.conditions.patches):
            fluxes = cut.fluxes(u, load)
            yield self._at_patches(cut, fluxes if len(fluxes) > 1 else fluxes[0])

    def surface_samples(self, u: Floats, given: Given) -> Iterator[tuple[Samples, Floats]]:
        for cut in (cut for cut in self._cuts if cut.conditions.patches):
            areas, means = cut.surface_means(u, given)
            yield self._at_patches(cut, means), areas

    def widen_by_nodes(
        self, extremes: Extremes, u: Floats, level_set: Callable[[Floats], Floats]
    ) -> None:
        results.widen_by_nodes(extremes, self.space, self._domain, u, level_set)
        for cut in self._cuts:
            is_chosen = self._domain.pieces.bodies[cut.pieces] == extremes.body
            results.widen_by_centroids(extremes, self.space, u, cut, is_chosen, level_set)
