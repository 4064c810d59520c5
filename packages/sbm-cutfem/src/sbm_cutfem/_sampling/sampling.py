"""What the results ask of cut cells."""

import math
from collections.abc import Callable, Iterator
from typing import cast

import numpy as np

from sbm_core.backend import (
    Bools,
    ElementPoints,
    Extremes,
    Field,
    Floats,
    Ints,
    Load,
    Samples,
    Sampling,
    Touch,
    cell_rule,
    gauss_rule,
    sample,
)
from sbm_geometry.backend import Piecewise

from .._integrals.legendre import along_axes
from .._pieces.simplices import matches
from .._terms.discretisation import PieceDiscretisation
from .._terms.piece_terms import PieceTerms
from .points import lattices, nearest_reliable, surface_rules_of
from .reactions import FaceForces, face_forces
from .values import include_centroids, include_data, include_nodes, include_surface, volume_samples


class PieceSampling(Sampling):
    """Beyond any method's answers, it has the points at which to read a flux."""

    _discretisation: PieceDiscretisation

    def __init__(self, discretisation: PieceDiscretisation) -> None:
        super().__init__(discretisation)
        self._domain, self._cuts = discretisation.domain, discretisation.cuts
        self._joining = discretisation.joining
        self._boundary = discretisation.surface

    def volume(self) -> float:
        return float(self.body_volumes().sum())

    def body_volumes(self) -> Floats:
        domain, pieces, cells = self._domain, self._domain.pieces, np.zeros(self._domain.n_bodies)
        whole = domain.owned & pieces.whole
        np.add.at(cells, pieces.run_bodies[pieces.whole.run_of(whole.starts)], whole.lengths)
        volumes = cells * domain.grid.spacing.prod()
        for cut in self._cuts:
            own = cut.volumes.sum(axis=1) * domain.widths(cut.keys).prod(axis=1)
            np.add.at(volumes, pieces.bodies[cut.pieces], own)
        return domain.part.sum(volumes)

    def body_integrals(self, u: Floats) -> Floats:
        """The integral of a scalar function over each body."""
        domain, space, totals = self._domain, self.space.scalar, np.zeros(self._domain.n_bodies)

        def add(keys: Ints, weights: Floats) -> None:
            tests = [space.basis.values(gauss_rule(2 * space.degree + 1)[0]).T] * space.dim
            means = np.vecdot(u[space.numbering.cell_to_dofs(keys)], along_axes(tests, weights))
            np.add.at(
                totals, domain.pieces.bodies_of(keys), means * domain.widths(keys).prod(axis=1)
            )

        whole = cell_rule(space.dim, 2 * space.degree + 1)[1]
        for _, keys in (domain.owned & domain.pieces.whole).in_chunks(len(whole)):
            add(keys, whole)
        for cut in self._cuts:
            add(cut.keys, cut.volumes)
        return domain.part.sum(totals)

    def _inner_points(self, elements: Ints) -> Floats:
        x, order = super()._inner_points(elements), np.argsort(elements)
        for cut in self._cuts:
            rows, places = matches(elements[order], cut.keys)
            x[:, order[places]] = self._domain.points_in_cells(cut.keys[rows], cut.centroids(rows))
        return x

    def net_source(self, u: Floats, load: Load) -> float:
        """It is found from the loads, which follow a source into the smallest box."""
        made = self._discretisation.load(load._replace(value=0.0, flux=0.0, added_moduli=()))
        taken = self._discretisation.load(Load(self.equation.reaction))
        return self.space.dot(made, np.ones_like(u)) - self.space.dot(taken, u)

    def touches(self, u: Floats, load: Load | None = None) -> list[Touch]:
        return self._joining.touches(u, load) if self._joining else []

    def volume_samples(self, u: Floats) -> Iterator[tuple[Samples, Floats]]:
        return volume_samples(self.space.scalar, self._domain, u)

    def l2_error(self, u: Floats, exact: Field) -> float:
        """Signed weights may leave a square that vanishes a little below zero."""
        return math.sqrt(abs(self.integral(u, lambda x, v: (v - sample(exact, x, "exact")) ** 2)))

    def h1_error(self, u: Floats, exact_gradient: Field) -> float:
        total = 0.0
        for axis in range(self.space.dim):
            for (x, slopes, _), weights in volume_samples(self.space, self._domain, u, axis):
                exact = sample(exact_gradient, x, "exact_gradient", (self.space.dim,))[axis]
                total += (slopes - exact) ** 2 @ weights
        return math.sqrt(abs(self._domain.part.sum(total)))

    def boundary_extremes(self, extremes: Extremes, u: Floats, given: Field) -> None:
        domain, pieces = self._domain, self._domain.pieces
        patches = [patch for cut in self._cuts for patch in cut.conditions.patches]
        touching = []
        if self._joining:
            is_chosen = (pieces.bodies == extremes.body) & domain.owned.contains(pieces.cells)
            patches = [p.take(is_chosen[p.simplices.pieces]) for p in patches]
            touching = [
                side.take(is_chosen[side.pieces]) for side in self._discretisation.contacts[:2]
            ]
        include_data(extremes, self.space, self._boundary, patches, cast(Piecewise, given))
        free = [patch.simplices for patch in patches if not patch.is_dirichlet]
        include_surface(extremes, self.space, domain, u, free + touching)

    def data_range(self, given: Field) -> tuple[float, float]:
        patches, seen = (
            [patch for cut in self._cuts for patch in cut.conditions.patches],
            Extremes(),
        )
        include_data(seen, self.space, self._boundary, patches, cast(Piecewise, given))
        low, minus_high = self._domain.part.least([seen.low, -seen.high]).tolist()
        return low, -minus_high

    def bodies_of(self, points: ElementPoints) -> Ints:
        """The body of each row."""
        return self._domain.pieces.bodies_of(points.elements)

    def bodies_of_nodes(self) -> Ints:
        """The body of each unknown of one component."""
        space = self.space.scalar
        bodies, pieces = np.zeros(space.n_dofs, np.int64), self._domain.pieces
        elements = space.numbering.elements(space.domain.active)
        for _, keys in elements.in_chunks(space.degree**space.dim):
            bodies[space.numbering.cell_to_dofs(keys)] = pieces.bodies_of(keys)[:, None]
        return bodies

    def surface_points(self, region: int, n_points: int = 2) -> Iterator[ElementPoints]:
        """A rule on a region, which by default is coarse."""
        simplices, smooth = self._boundary.of(region), self._boundary.smooth.get(region)
        return surface_rules_of(self.space, self._domain, simplices, smooth, n_points)

    def mean_on(self, region: int, u: Floats) -> Floats:
        """Of each component, over a region of the surface."""
        sums = np.zeros(1 + self.space.components)
        for points in self.surface_points(region, self.space.degree + 2):
            sums += np.r_[
                points.weights.sum(), np.tensordot(points.weights, points.jets(u)[..., 0], 2)
            ]
        sums = self._domain.part.sum(sums)
        return np.asarray(sums[1:] / sums[0])

    def face_forces(self, region: int, u: Floats, load: Load) -> FaceForces:
        return face_forces(self._discretisation, region, u, load)

    def reliable_points(self) -> Iterator[ElementPoints]:
        """Enough of the surface and the inside to find an extreme on, but no sliver."""
        surfaces = [*self._boundary.bare.values(), *self._discretisation.touching]
        return lattices(self.space, self._domain, surfaces)

    def stand_ins(
        self, points: ElementPoints, is_outside: Bools
    ) -> list[tuple[Ints, ElementPoints, Floats]]:
        """For points beyond the material or in slivers, the nearest of the `reliable_points`.

        That is of the same element, or for a sliver of the same body. Each item has the numbers of
        some points, a row for each, and the steps back to them. A rank with only slivers has none.
        """
        reliable = list(self.reliable_points())
        return list(
            nearest_reliable(self._domain, reliable, points, is_outside) if reliable else ()
        )

    def _at_patches(self, cut: PieceTerms, values: Floats) -> Samples:
        """One sample for each member of each patch, at a point of it."""
        skin, patches = self._domain.skin, cut.conditions.patches
        facets, regions = np.transpose(
            [(p.simplices.facets[0], n) for p in patches for n in p.selection.members]
        )
        return Samples(skin.vertices[skin.facets[facets, 0]].T, values, regions)

    def boundary_fluxes(self, u: Floats, load: Load) -> Iterator[Samples]:
        for cut in (cut for cut in self._cuts if cut.conditions.patches):
            fluxes = cut.fluxes(u, load)
            yield self._at_patches(cut, fluxes if len(fluxes) > 1 else fluxes[0])

    def surface_samples(self, u: Floats, given: Field) -> Iterator[tuple[Samples, Floats]]:
        for cut in (cut for cut in self._cuts if cut.conditions.patches):
            areas, means = cut.surface_means(u, given)
            yield self._at_patches(cut, means), areas

    def inner_extremes(
        self, extremes: Extremes, u: Floats, contains: Callable[[Floats], Bools]
    ) -> None:
        include_nodes(extremes, self.space, self._domain, u, contains)
        for cut in self._cuts:
            is_chosen = self._domain.pieces.bodies[cut.pieces] == extremes.body
            include_centroids(extremes, self.space, u, cut, is_chosen, contains)
