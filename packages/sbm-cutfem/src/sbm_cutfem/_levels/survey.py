"""What is found once about a part, for all its trees: facets, contacts, regions, axes and planes.

Every rank finds all of it, and gets the same.
"""

import math
import operator
from collections.abc import Sequence
from copy import copy
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from sbm_core import Grid
from sbm_core.backend import Bools, Floats, Ints, distinct
from sbm_geometry import Shape
from sbm_geometry.backend import (
    SINGLE_PRECISION,
    OnPatches,
    Regions,
    Skin,
    area_vectors,
    subdivided,
)

from .._boundary.contacts import find_contacts
from .._boundary.divided_surface import DividedSurface
from .._pieces.bends import CHORDS_PER_CELL
from .._pieces.domain import cut_skins
from .._pieces.simplices import Simplices
from .._pieces.skins import Attempts
from .._pieces.slicing import move_off_planes
from .part_axes import part_axes
from .planes import Features, Planes, find_features
from .polygons import Polygons

# Cells along the longest side: of the grid that level sets are sampled for, of the one on which a
# body's surface is checked, and of those on which a `where` is sampled until it is found.
_SAMPLED, _CHECKED, _SOUGHT = {2: 512, 3: 48}, {2: 64, 3: 16}, {2: (128, 1024), 3: (24, 96)}
_FACETS_PER_SQUARE = 400  # Contacts are sought among all the facets of a cell.
_MOST_ROUNDING = 2e-6  # Of the part's extent.
_MOST_FACETS, _MOST_SUBDIVIDED = 40_000, 500_000  # From which finer ones are made: all, or some.
_WHOLE = 1 - 1e-9
_NEARLY_LEVEL = 1000  # Times the rounding. A face that rises by more truly crosses a plane.


def _cubic(box: Grid, count: int) -> Grid:
    extents = np.subtract(box.upper, box.lower)
    return Grid(
        box.lower, box.upper, [math.ceil(count * e / extents.max() - 1e-3) for e in extents]
    )


class Survey:
    """`corners` has the positions of the facets' corners, which are moved onto the `planes`."""

    def __init__(
        self,
        shape: Shape,
        bodies: Sequence[Shape],
        regions: Regions,
        start: "Start",
        earlier: "Survey | None" = None,
        skins: Sequence[Skin] = (),
    ) -> None:
        """It keeps the axes and the planes of an `earlier` one. Bodies may bring their `skins`."""
        box, dim, self._given = start.grid, start.grid.dim, (shape, bodies, regions, start)
        fine = _cubic(box, _SAMPLED[dim] * start.fineness)
        attempt = Attempts(
            bodies or [shape], fine, start.sag * box.longest_side / fine.spacing.min(), skins
        )
        count = math.ceil(math.sqrt(len(attempt.skins.bodies) / _FACETS_PER_SQUARE))
        self._plain = cut_skins(
            shape, attempt, _cubic(box, max(count, 1) if bodies else _CHECKED[dim])
        )
        self.skins, self.skin = attempt.skins, attempt.skins.joined
        self.frame: Frame = earlier.frame if earlier else _frame(self.skin, start)
        self._positions = self.frame.along_cells(self.skin.vertices - self.frame.origin)
        rounding = (
            4 * SINGLE_PRECISION * np.abs(self.skin.vertices).max() * self.skin.may_be_rounded
        )
        # Coordinates that differ by less are meant to be equal.
        self.reach = self.skin.resolution + np.minimum(
            rounding, _MOST_ROUNDING * self.frame.extents
        )
        self._find_contacts(joins=True)
        self.planes: Planes = earlier.planes if earlier else self._planes(regions, start)
        positions, is_moved = self._snapped(by_vertex=attempt.by_vertex)
        self.corners = positions[self.skin.facets]
        if self._joins_across_a_plane(is_moved):
            self._find_contacts(joins=False)
        self.grid = Grid(box.lower, box.upper, [len(planes) - 1 for planes in self.planes.coarsest])

    def _find_contacts(self, *, joins: bool) -> None:
        self._found = find_contacts(self._plain, joins=joins)
        self._exposed = _rejoined(self._found.exposed)
        self._divided: list[tuple[Regions, DividedSurface]] = []

    @property
    def _contacts(self) -> tuple[Ints, Floats]:
        """Their facets [contact, side], and their barycentric corners on those."""
        first, second, _ = self._found
        both = [side.corners[..., self._plain.dim :] for side in (first, second)]
        return np.c_[first.facets, second.facets], np.stack(both, 1)

    def _joins_across_a_plane(self, is_moved: Bools) -> bool:
        """Whether a contact's facet stands for a flat face that moved onto a plane only in part."""
        second = self._found.second
        if not len(used := distinct(second.facets[second.leave_their_facets()])):
            return False
        members = np.flatnonzero(np.isin(flats := self.skins.flats, used))
        steps = np.abs(self.corners[members] - self.corners[flats[members], :1]).max(axis=1)
        extents, moved = np.zeros((2, len(flats), 3))
        np.maximum.at(extents, flats[members], steps)
        np.maximum.at(moved, flats[members], is_moved[self.skin.facets[members]].any(axis=1))
        return bool(moved[(extents > 0) & (extents < _NEARLY_LEVEL * self.reach)].any())

    def _planes(self, regions: Regions, start: "Start") -> Planes:
        features, counts = self._features(regions), start.grid.cells
        if start.is_fitted:
            return Planes.fitted(features, self.frame.extents, max(counts))
        extents = zip(self.frame.extents, counts, strict=True)
        return Planes(features, [np.linspace(0, extent, n + 1) for extent, n in extents])

    @cached_property
    def bulges(self) -> Floats:
        """[facet, axis]: how far the curved surface is from the flat facet."""
        return _bulges(self.skin, self.frame)

    def with_finer_facets(self) -> "Survey | None":
        """None if there are too many, or if the shape has no finer ones."""
        shape, bodies, regions, start = self._given
        if len(self.corners) > _MOST_FACETS:
            return None
        sag = min(start.sag, float(self.bulges.max()) / self.grid.longest_side) / 4
        finer = Survey(
            shape, bodies, regions, start._replace(sag=sag, fineness=2 * start.fineness), self
        )
        return finer if finer.bulges.max() < self.bulges.max() / 2 and finer.bulges.any() else None

    def with_shorter_chords(self, widths: Floats) -> "Survey":
        """For cells of these `widths[facet, axis]`, which may be infinite, not to see the kinks."""
        axes = self.frame.along_cells(np.eye(len(self.frame.extents))).T
        limits, each = (CHORDS_PER_CELL / widths)[..., None] * axes, self.skins.each
        # The two sides of a contact would part.
        limits[self._are_touching()] = 0
        finer = [subdivided(skin, limits[self.skins.bodies == n]) for n, skin in enumerate(each)]
        if all(map(operator.is_, finer, each)) or len(self.corners) > _MOST_SUBDIVIDED:
            return self
        return Survey(*self._given, self, finer)

    def _are_touching(self) -> Bools:
        """Which facets are not wholly bare."""
        corners, facets, _ = self._exposed
        shares = np.linalg.det(corners[..., self._plain.dim :])
        return np.bincount(facets, shares, len(self.corners)) < _WHOLE

    def contacts(self) -> Polygons:
        return Polygons.of(self.corners, *self._contacts)

    def regions(self, regions: Regions) -> tuple[DividedSurface, list[Polygons]]:
        surface = copy(self._divide(regions))
        return surface, [_polygons(self.corners, simplices) for simplices in surface.parts.values()]

    def _divide(self, regions: Regions) -> DividedSurface:
        for known, surface in self._divided:
            if known is regions:
                return surface
        is_sampled = any(w.where if isinstance(w, OnPatches) else w for w in regions.wheres)
        for count in _SOUGHT[self._plain.dim] if is_sampled else [1]:
            bare, covered = self._in_cubes(count, self._exposed), partial(self._covered, count)
            surface = DividedSurface(self._plain, bare, covered, regions)
            if regions.seen[:-1].all():
                break
        surface.parts = {key: _rejoined(own) for key, own in surface.parts.items()}
        self._divided.append((regions, surface))
        return surface

    def _covered(self, count: int, facets: Bools) -> Simplices:
        return self._in_cubes(count, _rejoined(self._found.covered(facets)))

    def _in_cubes(self, count: int, simplices: Simplices) -> Simplices:
        """In parts and in units that suit sampling."""
        width, dim = self.frame.extents.max() / count, len(self.frame.extents)
        planes = [width * np.arange(math.ceil(extent / width) + 1) for extent in self.frame.extents]
        tree = Planes([], planes).tree()
        polygons = _polygons(self._positions[self.skin.facets], simplices).in_leaves(tree)
        owners, rows = polygons.fans()
        corners = polygons.rows[rows, :-1] / np.repeat([width, 1], dim)
        return Simplices(corners, polygons.facets[owners, 0], 0 * owners)

    def _features(self, regions: Regions) -> list[Features]:
        corners, dim = self._positions[self.skin.facets], len(self.frame.extents)
        parts = [(s.facets, s.corners[..., dim:]) for s in self._divide(regions).parts.values()]
        facets, barycentric = self._contacts
        pairs = self.skins.bodies[facets] @ [len(self.skins.each), 1]
        parts += [(facets[pairs == p, 0], barycentric[pairs == p, 0]) for p in np.unique(pairs)]
        surfaces = [weights @ corners[own] for own, weights in parts]
        bodies = np.split(corners, np.flatnonzero(np.diff(self.skins.bodies)) + 1)
        return [
            find_features(surfaces, bodies, axis, reach) for axis, reach in enumerate(self.reach)
        ]

    def _snapped(self, *, by_vertex: bool) -> tuple[Floats, Bools]:
        """The positions, and which are on a plane. A face there moves to its material's side."""
        positions, skin = self._positions.copy(), self.skin
        areas, are_on = area_vectors(positions[skin.facets]), np.empty(positions.shape, bool)
        for axis, along in enumerate(positions.T):
            coarsest, (places, *_) = self.planes.coarsest[axis], self.planes.features[axis]
            is_apart = np.abs(places - _nearest(coarsest, places)) > 2 * self.reach[axis]
            places[~is_apart] = _nearest(coarsest, places[~is_apart])
            planes = _nearest(np.sort(np.r_[coarsest, places[is_apart]]), along)
            is_on = are_on[:, axis] = np.abs(along - planes) <= 2 * self.reach[axis]
            move_off_planes(along, planes, is_on, areas[:, axis], self.skins, by_vertex=by_vertex)
        return np.clip(positions, 0, np.nextafter(self.frame.extents, 0)), are_on


class Start(NamedTuple):
    """The coarsest cells are those of `grid`, or if it `is_fitted` as many that suit the part.

    Flat facets may be `sag` times its longest side from a curved surface. Level sets are sampled
    `fineness` times as closely as at first.
    """

    grid: Grid
    is_fitted: bool
    sag: float
    fineness: int = 1


class Frame(NamedTuple):
    """A position is `axes @ (x - origin)`. Without axes, it is not turned."""

    origin: Floats
    axes: Floats | None
    extents: Floats

    def along_cells(self, vectors: Floats) -> Floats:
        return vectors if self.axes is None else vectors @ self.axes.T

    def points(self, positions: Floats) -> Floats:
        return self.origin + (positions if self.axes is None else positions @ self.axes)


def _frame(skin: Skin, start: Start) -> Frame:
    lower = np.array(start.grid.lower)
    frame = Frame(lower, part_axes(skin) if start.is_fitted else None, start.grid.upper - lower)
    if not start.is_fitted:
        return frame
    corners, bulges = frame.along_cells(skin.vertices - lower)[skin.facets], _bulges(skin, frame)
    lowest, highest = (
        (corners.min(axis=1) - bulges).min(axis=0),
        (corners.max(axis=1) + bulges).max(axis=0),
    )
    return Frame(frame.points(lowest), frame.axes, highest - lowest)


def _bulges(skin: Skin, frame: Frame) -> Floats:
    if skin.lifts is None:
        return np.zeros(skin.facets.shape)
    bulges = 1.5 * np.abs(frame.along_cells(skin.lifts)).max(axis=1)
    return np.asarray(bulges * (bulges > skin.resolution))


def _nearest(ascending: Floats, values: Floats) -> Floats:
    return ascending[np.searchsorted((ascending[1:] + ascending[:-1]) / 2, values)]


def _polygons(corners: Floats, simplices: Simplices) -> Polygons:
    barycentric = simplices.corners[:, None, :, corners.shape[1] :]
    return Polygons.of(corners, simplices.facets[:, None], barycentric)


def _rejoined(simplices: Simplices) -> Simplices:
    """With one simplex for each facet that they fill. Only barycentric coordinates still hold."""
    corners, facets, _ = simplices
    dim = corners.shape[1]
    is_within = ~simplices.leave_their_facets()
    is_whole = np.bincount(facets, np.linalg.det(corners[..., dim:]) * is_within) > _WHOLE
    whole: Ints = np.flatnonzero(is_whole)
    filled = np.broadcast_to(np.tile(np.eye(dim), 2), (len(whole), dim, 2 * dim))
    return Simplices(filled, whole, 0 * whole).followed_by(
        simplices.take(~(is_whole[facets] & is_within))
    )
