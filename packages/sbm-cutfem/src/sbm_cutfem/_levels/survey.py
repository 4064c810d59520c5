"""What is found once about a part, for all its trees: facets, contacts, regions, axes and planes.

Every rank finds all of it, and gets the same.
"""

import math
from collections.abc import Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from sbm_core import Grid
from sbm_core.backend import Floats, Ints
from sbm_geometry import Shape
from sbm_geometry.backend import SINGLE_PRECISION, OnPatches, Regions, area_vectors

from .._boundary.contacts import find_contacts
from .._boundary.region_edges import DividedSurface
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
_WHOLE = 1 - 1e-9


def _cubic(box: Grid, count: int) -> Grid:
    extents = np.subtract(box.upper, box.lower)
    return Grid(
        box.lower, box.upper, [math.ceil(count * e / extents.max() - 1e-3) for e in extents]
    )


class Survey:
    """A position is `axes @ (x - origin)`. `corners` has those of the facets, on the `planes`."""

    def __init__(
        self, shape: Shape, bodies: Sequence[Shape], regions: Regions, start: "Start"
    ) -> None:
        box, dim = start.grid, start.grid.dim
        fine = _cubic(box, _SAMPLED[dim])
        attempt = Attempts(
            bodies or [shape], fine, start.sag * box.longest_side / fine.spacing.min()
        )
        count = math.ceil(math.sqrt(len(attempt.skins.bodies) / _FACETS_PER_SQUARE))
        self._plain = cut_skins(
            shape, attempt, _cubic(box, max(count, 1) if bodies else _CHECKED[dim])
        )
        self.skins, self.skin = attempt.skins, attempt.skins.joined
        self._place(box, is_fitted=start.is_fitted)
        first, second, exposed = find_contacts(self._plain)
        self._contacts = (
            np.c_[first.facets, second.facets],
            np.stack([first.corners, second.corners], 1)[..., dim:],
        )
        self._exposed = _rejoined(exposed)
        self._divided: list[tuple[Regions, DividedSurface]] = []
        features = self._features(regions)
        if start.is_fitted:
            self.planes = Planes.fitted(features, self._extents, max(box.cells))
        else:
            counts = zip(self._extents, box.cells, strict=True)
            self.planes = Planes(features, [np.linspace(0, e, n + 1) for e, n in counts])
        self.corners = self._snapped(by_vertex=attempt.by_vertex)[self.skin.facets]
        self.grid = Grid(box.lower, box.upper, [len(planes) - 1 for planes in self.planes.coarsest])

    def _place(self, box: Grid, *, is_fitted: bool) -> None:
        skin, self.origin = self.skin, np.array(box.lower)
        self.axes = part_axes(skin) if is_fitted else None
        turn = np.eye(box.dim) if self.axes is None else self.axes
        self._positions, self._extents = (
            (skin.vertices - self.origin) @ turn.T,
            box.upper - self.origin,
        )
        if is_fitted:
            used = self._positions[skin.facets.ravel()]
            lowest, self._extents = used.min(axis=0), np.ptp(used, axis=0)
            self._positions, self.origin = self._positions - lowest, self.origin + lowest @ turn
        rounding = 4 * SINGLE_PRECISION * np.abs(skin.vertices).max() * skin.may_be_rounded
        # Coordinates that differ by less are meant to be equal.
        self.reach = skin.resolution + np.minimum(rounding, _MOST_ROUNDING * self._extents)

    def contacts(self) -> Polygons:
        return Polygons.of(self.corners, *self._contacts)

    def regions(self, regions: Regions) -> tuple[DividedSurface, list[Polygons]]:
        surface = copy(self._divide(regions))
        return surface, [_polygons(self.corners, simplices) for simplices in surface.simplices]

    def _divide(self, regions: Regions) -> DividedSurface:
        for known, surface in self._divided:
            if known is regions:
                return surface
        is_sampled = any(w.where if isinstance(w, OnPatches) else w for w in regions.wheres)
        for count in _SOUGHT[self._plain.dim] if is_sampled else [1]:
            surface = DividedSurface(self._plain, self._in_cubes(count), regions)
            if regions.seen[:-1].all():
                break
        surface.simplices = [_rejoined(simplices) for simplices in surface.simplices]
        self._divided.append((regions, surface))
        return surface

    def _in_cubes(self, count: int) -> Simplices:
        """The bare surface, in parts and in units that suit sampling."""
        width, dim = self._extents.max() / count, len(self._extents)
        planes = [width * np.arange(math.ceil(extent / width) + 1) for extent in self._extents]
        tree = Planes([], planes).tree()
        polygons = _polygons(self._positions[self.skin.facets], self._exposed).in_leaves(tree)
        owners, rows = polygons.fans()
        corners = polygons.rows[rows, :-1] / np.repeat([width, 1], dim)
        return Simplices(corners, polygons.facets[owners, 0], 0 * owners)

    def _features(self, regions: Regions) -> list[Features]:
        corners, dim = self._positions[self.skin.facets], len(self._extents)
        parts = [(s.facets, s.corners[..., dim:]) for s in self._divide(regions).simplices]
        facets, barycentric = self._contacts
        pairs = self.skins.bodies[facets] @ [len(self.skins.each), 1]
        parts += [(facets[pairs == p, 0], barycentric[pairs == p, 0]) for p in np.unique(pairs)]
        surfaces = [weights @ corners[own] for own, weights in parts]
        bodies = np.split(corners, np.flatnonzero(np.diff(self.skins.bodies)) + 1)
        return [
            find_features(surfaces, bodies, axis, reach) for axis, reach in enumerate(self.reach)
        ]

    def _snapped(self, *, by_vertex: bool) -> Floats:
        """A face on a plane moves to the side that has its material; see `slice_skins`."""
        positions, skin = self._positions.copy(), self.skin
        areas = area_vectors(positions[skin.facets])
        for axis, along in enumerate(positions.T):
            coarsest, (places, *_) = self.planes.coarsest[axis], self.planes.features[axis]
            is_apart = np.abs(places - _nearest(coarsest, places)) > 2 * self.reach[axis]
            places[~is_apart] = _nearest(coarsest, places[~is_apart])
            planes = _nearest(np.sort(np.r_[coarsest, places[is_apart]]), along)
            is_on = np.abs(along - planes) <= 2 * self.reach[axis]
            move_off_planes(along, planes, is_on, areas[:, axis], self.skins, by_vertex=by_vertex)
        return np.clip(positions, 0, np.nextafter(self._extents, 0))


class Start(NamedTuple):
    """The coarsest cells are those of `grid`, or if it `is_fitted` about as many that suit the part.

    Flat facets may be `sag` times its longest side from a curved surface.
    """

    grid: Grid
    is_fitted: bool
    sag: float


def _nearest(ascending: Floats, values: Floats) -> Floats:
    return ascending[np.searchsorted((ascending[1:] + ascending[:-1]) / 2, values)]


def _polygons(corners: Floats, simplices: Simplices) -> Polygons:
    barycentric = simplices.corners[:, None, :, corners.shape[1] :]
    return Polygons.of(corners, simplices.facets[:, None], barycentric)


def _rejoined(simplices: Simplices) -> Simplices:
    """With one simplex for each facet that they fill. Only barycentric coordinates still hold."""
    corners, facets, _ = simplices
    dim = corners.shape[1]
    is_whole = np.bincount(facets, np.linalg.det(corners[..., dim:])) > _WHOLE
    whole: Ints = np.flatnonzero(is_whole)
    filled = np.broadcast_to(np.tile(np.eye(dim), 2), (len(whole), dim, 2 * dim))
    return Simplices(filled, whole, 0 * whole).followed_by(simplices.take(~is_whole[facets]))
