"""The surface in parts, on each of which the same conditions act."""

from collections.abc import Callable
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from sbm_core.backend import Bools, Floats, Ints, Part, distinct
from sbm_geometry.backend import OnPatches, Regions, Where

from .._pieces.domain import PieceDomain
from .._pieces.simplices import Simplices
from .membership import Membership, Rounding
from .region_edges import along_edge, has_area
from .smoothness import SmoothNormals


class Selection(NamedTuple):
    """The `region` that a part of the surface is in, and those of the `loads` that lie on it.

    A part that `is_covered` by another body has one load, and counts among the rest.
    """

    region: int
    loads: tuple[int, ...] = ()
    is_covered: bool = False

    @property
    def members(self) -> tuple[int, ...]:
        return self.loads if self.is_covered else (self.region, *self.loads)


class Located(NamedTuple):
    """The `facets` that a region may lie on, and what is left to decide on them, if anything."""

    facets: Bools
    member: Membership | None

    def holds(self, facets: Ints, barycentric: Floats) -> Bools:
        """At points [simplex, q] of some of its facets."""
        if self.member is None or not len(facets):
            return np.ones(barycentric.shape[:2], dtype=bool)
        return self.member.holds(facets, barycentric)


class DividedSurface:
    """The simplices of all `parts`, in this rank's cells, and sorted by piece.

    `covered` gives those of some facets that lie on another body. All ranks divide theirs together,
    and get what one alone would, with the same selections in the same order.
    """

    def __init__(
        self,
        domain: PieceDomain,
        exposed: Simplices,
        covered: Callable[[Bools], Simplices],
        regions: Regions,
    ) -> None:
        self._skins, self._skin, self.regions, part = (
            domain.skins,
            domain.skin,
            regions,
            domain.part,
        )
        self.located = [*map(self.locate, regions.wheres, regions.names)]
        self.smooth: dict[int, SmoothNormals] = {}
        self.parts: dict[Selection, Simplices] = {}
        for region in (n for n in range(len(regions)) if n not in regions.loads):
            self.parts[Selection(region)], exposed = self._split(region, exposed, part)
        for load in regions.loads:
            for selection, simplices in [*self.parts.items()]:
                inside, self.parts[selection] = self._split(load, simplices, part)
                if part.sum(len(inside.facets)):
                    self.parts[selection._replace(loads=(*selection.loads, load))] = inside
        for load in regions.covered:
            inside = self._split(load, covered(self.located[load].facets), part)[0]
            if part.sum(len(inside.facets)):
                self.parts[Selection(regions.rest, (load,), is_covered=True)] = inside
        for selection, simplices in self.parts.items():
            regions.seen[[*selection.members]] += has_area(simplices)

    @cached_property
    def _rounding(self) -> Rounding:
        return Rounding.of(self._skin)

    def locate(self, where: Where, name: str) -> Located:
        each = self._skins.each
        found = [np.ones(len(skin.facets), dtype=bool) for skin in each]
        if isinstance(where, OnPatches):
            chosen = [where.patches.on_skin(skin) for skin in each]
            found = [
                every if own is None else own for every, own in zip(found, chosen, strict=True)
            ]
            where = where if any(own is None for own in chosen) else where.where
        facets = np.concatenate(found)
        if where is None:
            return Located(facets, None)
        return Located(facets, Membership(self._skin, self._rounding, facets, where, name))

    def _split(self, number: int, given: Simplices, part: Part) -> tuple[Simplices, Simplices]:
        """Into what lies in that region, and what does not."""
        if self.regions.wheres[number] is None or not part.sum(len(given.facets)):
            return given, given.take(slice(0))
        facets, member = self.located[number]
        holds = facets[given.facets]
        if member is not None:
            divided, inside = along_edge(member, given.take(holds), part)
            given, holds = divided.followed_by(given.take(~holds)), np.r_[inside, holds[~holds]]
        order = np.argsort(given.pieces, kind="stable")
        return given.take(order[holds[order]]), given.take(order[~holds[order]])

    @property
    def bare(self) -> dict[Selection, Simplices]:
        """The parts that no body covers. They do not overlap."""
        return {key: own for key, own in self.parts.items() if not key.is_covered}

    def of(self, region: int) -> Simplices:
        """All of a region, which for a load may be partly covered."""
        found = (own for key, own in self.parts.items() if region in key.members)
        return reduce(
            Simplices.followed_by, found, self.parts[Selection(self.regions.rest)].take(slice(0))
        )

    def make_smooth(self, region: int, part: Part) -> None:
        """All ranks call it together."""
        if region not in self.smooth:
            facets = np.concatenate(part.collect(distinct(self.of(region).facets)))
            self.smooth[region] = SmoothNormals(self._skins, distinct(facets))

    def data_points(self, selection: Selection, simplices: Simplices, weights: Floats) -> Floats:
        """Points [simplex, q, axis] from the `weights[q]` of the corners, at which to sample data.

        Those that a chord leaves on the wrong side, where data may mean nothing, move inwards.
        """
        dim, own = weights.shape[-1], selection.members
        before = range(0 if selection.is_covered else selection.region)
        passed = (n for n in before if n not in self.regions.loads)
        members = ((self.located[n].member, n in own) for n in {*passed, *own})
        deciding = [(member, is_inside) for member, is_inside in members if member]
        corners = simplices.corners[..., dim:]
        barycentric, doubtful = weights @ corners, np.arange(len(corners))
        for step in (1e-5, 1e-2, 0.3, 1.0) if deciding else ():
            points, facets = barycentric[doubtful], simplices.facets[doubtful]
            is_wrong = np.zeros(points.shape[:2], dtype=bool)
            for member, is_inside in deciding:
                is_wrong |= member.holds(facets, points, is_known=True) != is_inside
            way = corners[doubtful].mean(axis=1, keepdims=True) - points
            barycentric[doubtful] += step * way * is_wrong[..., None]
            if not len(doubtful := doubtful[is_wrong.any(axis=1)]):
                break
        return self._skin.points(simplices.facets, barycentric)
