"""What the regions and the bodies take of the surface. It needs no operator."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sbm_core.backend import Floats, Ints, distinct
from sbm_geometry.backend import Where

from .._boundary.contacts import Contacts
from .._boundary.divided_surface import DividedSurface, Located, Selection
from .._boundary.smoothness import facet_angle
from .._integrals.surface import surface_rules
from .._pieces.domain import PieceDomain
from .._pieces.simplices import Simplices, simplex_rule
from .near_misses import NearMiss, near_misses


class Areas(NamedTuple):
    """Of what a `where` selects: what lies bare in each region, and what each body covers."""

    in_regions: Floats
    under_bodies: Floats


class Coverage:
    """All ranks use it together, and get the same. Areas are in the coordinates' unit."""

    def __init__(self, domain: PieceDomain, contacts: Contacts, surface: DividedSurface) -> None:
        self._domain, self._surface, self.regions = domain, surface, surface.regions
        is_owned = domain.owned.contains(domain.pieces.cells[contacts.first.pieces])
        self._contacts = contacts._replace(
            first=contacts.first.take(is_owned), second=contacts.second.take(is_owned)
        )

    def _areas(self, simplices: Simplices, within: Located | None = None) -> Floats:
        """Of each simplex, or of its part where a region holds."""
        found, is_sampled = np.zeros(len(simplices.facets)), within and within.member
        n_points = 2 if is_sampled or self._domain.skin.lifts is not None else 1
        for rule in surface_rules(self._domain, simplices, n_points):
            weights, dim = rule.weights, self._domain.dim
            if within and is_sampled:
                corners, facets, _ = simplices.take(rule.numbers)
                points = simplex_rule(dim, n_points)[0] @ corners[..., dim:]
                weights = weights * within.holds(facets, points)
            found[rule.numbers] = np.abs(weights.sum(axis=1))
        return found

    @cached_property
    def parts(self) -> dict[Selection, float]:
        """The area of each part of the surface."""
        own = [self._areas(simplices).sum() for simplices in self._surface.parts.values()]
        return dict(zip(self._surface.parts, self._domain.part.sum(own).tolist(), strict=True))

    def areas(self) -> Floats:
        """That of each region. The last is the bare surface on which no condition acts."""
        found = np.zeros(len(self.regions))
        for selection, area in self.parts.items():
            found[
                [n for n in selection.members if n != self.regions.rest or not selection.loads]
            ] += area
        return found

    def of(self, where: Where, name: str) -> Areas:
        domain, located = self._domain, self._surface.locate(where, name)
        in_regions, under_bodies = np.zeros(len(self.regions)), np.zeros(domain.n_bodies)
        for selection, simplices in self._surface.bare.items():
            chosen = simplices.take(located.facets[simplices.facets])
            in_regions[selection.region] += self._areas(chosen, located).sum()
        sides, are_on = self._contacts[:2], self._contacts.sides_on(located.facets)
        for own, other, is_on in zip(sides, sides[::-1], are_on, strict=True):
            covering = domain.skins.bodies[other.facets[is_on]]
            np.add.at(under_bodies, covering, self._areas(own.take(is_on), located))
        return Areas(domain.part.sum(in_regions), domain.part.sum(under_bodies))

    def facet_angle(self, region: int) -> float | None:
        """That between a region's facets, if they seem to stand for a round face but are sharp."""
        facets: Ints = np.concatenate(self._domain.part.collect(self._surface.of(region).facets))
        return facet_angle(self._domain.skins, distinct(facets))

    def near_misses(self) -> Iterator[NearMiss]:
        domain, (first, second, _) = self._domain, self._contacts
        if domain.n_bodies == 1:
            return iter(())
        touching, bodies = np.zeros((domain.n_bodies,) * 2), domain.skins.bodies
        np.add.at(touching, (bodies[first.facets], bodies[second.facets]), self._areas(first))
        touching = domain.part.sum(touching)
        return near_misses(domain, [*self._surface.bare.values()], touching + touching.T)
