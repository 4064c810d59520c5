"""Dividing simplices along the edge of a region that a `where` selects.

Simplices are quartered until samples, and a formula's bounds, show them on one side of the edge, or
until a chord between two points found by bisection stands for it.
"""

from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sbm_core.backend import Bools, Floats, Ints, Part
from sbm_geometry.backend import area_vectors

from .._pieces.simplices import Simplices, Split, split, subdivide
from .membership import Membership

_INSET = 1e-6  # Samples keep off a simplex's sides, where the next face's `where` holds too.
_LARGEST_SAMPLED = 0.5  # In cells: no simplex is judged from samples alone until it is this small.
# The area that one simplex may get wrong: of the region or the rest, but within limits, in cells.
_WRONG_AREA, _LEAST_AREA, _MOST_WRONG = 1e-5, 1e-12, 3e-4
_ALL_WRONG = 5e-3  # What all simplices of a round may get wrong. Few come near their share.
_BAND = 0.03  # Of a simplex. Bounds cannot tell so near a chord whether there is a second edge.
_MOST_SIMPLICES = 400_000  # In one round. More are taken as their samples and chords show them.
_BOTH = 2  # The side of a simplex that the edge crosses. Outside is 0, and inside 1.


def has_area(simplices: Simplices) -> bool:
    """Whether they are more than the round-off of a division."""
    return bool(_areas(simplices.corners).sum() > _LEAST_AREA)


def _areas(corners: Floats) -> Floats:
    return np.linalg.norm(area_vectors(corners[..., : corners.shape[1]]), axis=1)


@cache
def _lattice(dim: int) -> Floats:
    """The corners, points on the sides, and the centre."""
    on_sides = (1 - np.eye(3)) / 2 if dim == 3 else (1 + 2 * np.eye(2)) / 4
    return (1 - _INSET) * np.vstack([np.eye(dim), on_sides, np.full(dim, 1 / dim)]) + _INSET / dim


def _by_facets(region: Membership, given: Simplices) -> tuple[Bools, Bools]:
    """Which simplices a formula's bounds over their whole facet settle, and on which side."""
    is_settled, dim = np.zeros(len(given.facets), dtype=bool), given.corners.shape[1]
    if not region.has_bounds:
        return is_settled, is_settled
    facets, places = np.unique(given.facets, return_inverse=True)
    is_open, holds = region.bounds(
        facets, np.broadcast_to(_lattice(dim)[:dim], (len(facets), dim, dim))
    )
    return ~is_open[places], holds[places]


def along_edge(region: Membership, given: Simplices, part: Part) -> tuple[Simplices, Bools]:
    """Simplices that are each on one side of the region's edge, and whether that is the inside."""
    dim, areas = given.corners.shape[1], _areas(given.corners)
    is_done, holds = _by_facets(region, given)
    total, inside = float(part.sum(areas.sum())), areas @ (is_done & holds)
    roots = np.flatnonzero(~is_done)
    rounds: list[_Round] = []
    corners, areas, first = given.corners[roots], areas[roots], roots
    share = _WRONG_AREA
    while part.sum(len(roots)):
        facets, points = given.facets[roots], _lattice(dim) @ corners
        samples, is_open = np.empty(points.shape[:2], dtype=bool), np.ones(len(roots), dtype=bool)
        if region.has_bounds:
            is_open, side = region.bounds(facets, points[:, :dim, dim:])
            samples[:] = side[:, None]
        samples[is_open] = region.holds(facets[is_open], points[is_open, :, dim:])
        is_mixed = samples.any(axis=1) & ~samples.all(axis=1)
        is_small = np.ptp(corners[..., :dim], axis=1).max(axis=1) <= _LARGEST_SAMPLED
        estimate, n_mixed, n_open = part.sum(
            [inside + areas @ samples[:, -1], is_mixed.sum(), (is_small & is_open).sum()]
        ).tolist()
        share = min(share, _ALL_WRONG / max(n_mixed, 1))
        allowed = min(max(share * min(estimate, total - estimate), _LEAST_AREA), _MOST_WRONG)
        is_crowded = n_open > _MOST_SIMPLICES * (1 if region.has_bounds else 8)
        is_last = (areas <= allowed) | is_small & is_crowded
        is_done = ~is_mixed & (is_last | (~is_open if region.has_bounds else is_small))
        tried = np.flatnonzero(is_mixed & (is_last | is_small | region.has_bounds))
        chords = _Chords(
            region, facets[tried], points[tried, :dim], samples[tried, :dim], allowed, part
        )
        is_done[tried] = is_last[tried] | chords.fit()
        if dim == 3 and not region.has_bounds:
            x = region.points(facets, points[..., dim:]).T
            is_done &= is_last | ~_are_beside(x, is_mixed & is_small & ~is_done, part)
        inside += areas @ (is_done & ~is_mixed & samples[:, -1])
        cut, parents, fractions, sides = chords.parts(corners[tried])
        kept, parents = is_done[tried[parents]], tried[parents]
        # A crumb is not worth a cut.
        held = np.bincount(parents, fractions * sides, len(roots))
        is_crumb = np.minimum(held, 1 - held) * areas < allowed / 8
        sides = np.where(is_crumb[parents], held[parents] > 0.5, sides)
        found = np.where(is_mixed, np.where(is_crumb, held > 0.5, _BOTH), samples[:, -1])
        parts = kept & ~is_crumb[parents]
        rounds.append(
            _Round(
                corners, roots, is_done, found, (cut[parts], roots[parents[parts]], sides[parts])
            )
        )
        inside += (areas[parents] * fractions) @ (kept & sides)
        corners, roots = subdivide(corners[~is_done]), np.tile(roots[~is_done], 2 * dim - 2)
        areas = np.tile(areas[~is_done], 2 * dim - 2) / (2 * dim - 2)

    state, (corners, roots, sides) = holds.astype(np.int64), _rejoined(rounds, given.corners)
    state[first] = rounds[0].sides if rounds else 0
    whole = np.flatnonzero(state != _BOTH)
    divided = given.take(np.r_[whole, roots])
    divided.corners[len(whole) :] = corners
    return divided, np.r_[state[whole] > 0, sides]


def _are_beside(x: Floats, is_unsettled: Bools, part: Part) -> Bools:
    """Whether simplices with the samples `x[simplex, q]` are near one that is yet to be divided.

    A corner of the region may reach from there into them, between their own samples.
    """
    from scipy.spatial import KDTree  # Slow to import, and only functions need it.

    others = np.concatenate(part.collect(x[is_unsettled].reshape(-1, x.shape[2])))
    radii = np.linalg.norm(x - x[:, -1:], axis=2).max(axis=1)
    reach = 1.01 * radii.max(initial=0)
    return np.asarray(KDTree(others).query(x[:, -1], distance_upper_bound=reach)[0] < 1.01 * radii)


class _Round(NamedTuple):
    """Simplices, and the `sides` of those that are done. The others' children are the next round.

    `parts` has the corners, roots and sides of what chords have cut.
    """

    corners: Floats
    roots: Ints
    is_done: Bools
    sides: Ints
    parts: tuple[Floats, Ints, Bools]


def _rejoined(rounds: list[_Round], given: Floats) -> tuple[Floats, Ints, Bools]:
    """The parts of the first round's simplices. One whose children are on one side stays whole."""
    found = [(given[:0], np.empty(0, np.int64), np.empty(0, bool)), *(own.parts for own in rounds)]
    for below, above in pairwise(rounds[::-1]):
        children = below.sides.reshape(2 * given.shape[1] - 2, -1)
        sides = np.where((children == children[0]).all(axis=0), children[0], _BOTH)
        above.sides[~above.is_done] = sides
        kept = ((children != _BOTH) & (sides == _BOTH)).ravel()
        found.append((below.corners[kept], below.roots[kept], below.sides[kept] > 0))
    corners, roots, holds = map(np.concatenate, zip(*found, strict=True))
    return corners, roots, holds


class _Chords:
    """Where the edge crosses the sides of simplices whose `corners` lie on different `sides`."""

    def __init__(
        self,
        region: Membership,
        facets: Ints,
        corners: Floats,
        sides: Bools,
        allowed: float,
        part: Part,
    ) -> None:
        self._region, self._facets, self._corners, self._sides = region, facets, corners, sides
        self._dim, self._allowed, self._areas = corners.shape[1], allowed, _areas(corners)
        self._crossed, self._fractions = facets[:0], np.empty((0, self._dim - 1))
        is_crossed = sides.any(axis=1) & ~sides.all(axis=1)
        counts, largest = np.transpose(part.collect((is_crossed.sum(), self._areas.max(initial=0))))
        # A call costs as much as some thousand points.
        self._sections = int(np.clip(3000 // max(counts.sum() * (self._dim - 1), 1), 2, 32))
        self._narrow = allowed / (16 * max(largest.max(), allowed))
        split(corners, sides, self._search)

    def _holds(self, points: Floats) -> Bools:
        """At points [crossed simplex, ..., coordinate]."""
        barycentric = points[..., self._dim :].reshape(len(points), -1, self._dim)
        holds = self._region.holds(self._facets[self._crossed], barycentric, is_known=True)
        return holds.reshape(points.shape[:-1])

    def _search(self, crossed: Ints, start: Floats, ends: Floats) -> Floats:
        self._crossed, self._start, self._ways = crossed, start[:, None], ends - start[:, None]
        self._side = self._holds(self._start)
        t, width, sections = np.zeros(ends.shape[:2]), 1.0, self._sections
        while width > self._narrow:
            width /= sections
            steps = t[..., None] + width * np.arange(1, sections)
            holds = self._holds(self._start[:, None] + steps[..., None] * self._ways[:, :, None])
            t += width * np.cumprod(holds == self._side[..., None], axis=2).sum(axis=2)
        self._fractions, self._width = t + width / 2, width
        return self._fractions

    def parts(self, corners: Floats) -> Split:
        """Of the same simplices without their inset."""
        inset = (1 - _INSET) * self._fractions + _INSET / 2
        return split(corners, self._sides, lambda *_: inset)

    def fit(self) -> Bools:
        """Whether no more than the allowed area lies on the wrong side of the chord."""
        fits, dim, t = np.zeros(len(self._facets), dtype=bool), self._dim, self._fractions
        if not len(t):
            return fits
        way = (t[..., None] * self._ways).mean(axis=1, keepdims=True)
        cut_off = self._areas[self._crossed] * t.prod(axis=1)
        # Scaling the corner that is cut off moves its chord.
        step = self._allowed / np.maximum(2 * cut_off, 1e-300) + self._width / t.min(axis=1)
        farthest = 1 / t.mean(axis=1)
        scales = np.c_[np.maximum(1 - step, 0), np.minimum(1 + step, farthest), (1 + farthest) / 2]
        same = self._holds(self._start + scales[..., None] * way) == self._side
        fits[self._crossed] = same[:, 0] & ~same[:, 1:].any(axis=1)
        if self._region.has_bounds and fits.any():
            for moved, is_corner in ((t - _BAND).clip(0), True), ((t + _BAND).clip(max=1), False):
                parts = split(self._corners, self._sides, lambda *_, moved=moved: moved)
                lone = np.zeros_like(fits)
                lone[self._crossed] = self._side[:, 0]
                chosen = fits[parts.parents] & ((parts.sides == lone[parts.parents]) == is_corner)
                chosen &= parts.fractions > 0
                parents, corners = parts.parents[chosen], parts.corners[chosen, :, dim:]
                fits[parents[self._region.bounds(self._facets[parents], corners)[0]]] = False
        return fits
