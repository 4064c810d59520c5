"""Where cells are divided: on the part's own faces and edges, where there are any.

An interval is divided at the same place in every cell. So two intervals of one axis are nested or
apart, and that is what lets nodes hang.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sbm_core.backend import Bools, Floats, Ints
from sbm_geometry.backend import area_vectors

from .tree import Tree

LARGEST_PART = 0.85  # Of an interval that is divided.
_LARGE_FACE = 0.1  # Of the box's cross-section. The coarsest cells have a plane on such a face.
_MOST_LARGE_FACES = 32
_THINNEST_SLAB = 1e-3  # Of the box. A thinner layer stays a piece within its cells.
_ENDING = 0.3  # Of the sides in a plane. A faceted curve bends at each of them, but by less.
_BORDER = 0.02  # Of its length: the width of a face that counts as much.
_OFF_CENTRE = 0.03  # Of an interval.
# Of an interval that ends at an edge: the part beside that. The best for a singular solution is
# 0.17 (Gui and Babuska, Numer. Math. 49, 1986).
_GRADING = 0.2
_SLENDER = 0.3  # Of a cell's longest side. Little happens across a shorter one.


class Features(NamedTuple):
    """The ascending `places` along one axis where the surface has a flat face or a border.

    `areas` are those of the faces, and a border counts as a small one. The solution may be even
    about the `centres`, which are those of the part, its bodies, its contacts and its regions.
    """

    places: Floats
    areas: Floats
    centres: Floats

    def are_balanced(self, lower: Floats, upper: Floats) -> Bools:
        """Whether the solution may be even in each interval, where an odd degree adds nothing."""
        widths = upper - lower
        is_bounded = _is_near(self.places, lower, widths) & _is_near(self.places, upper, widths)
        return is_bounded | _is_near(self.centres, (lower + upper) / 2, widths)


def _is_near(known: Floats, x: Floats, widths: Floats | float) -> Bools:
    margin = _OFF_CENTRE * widths
    return np.asarray(known.searchsorted(x - margin) < known.searchsorted(x + margin))


def find_features(
    surfaces: Sequence[Floats], bodies: Sequence[Floats], axis: int, reach: float
) -> Features:
    """Of some sets of simplices, each of which has one condition. Within `reach` is one place."""
    places, areas = [np.empty(0)], [np.empty(0)]
    for corners in surfaces:
        along, dim = corners[..., axis], corners.shape[1]
        is_level = np.ptp(along, axis=1) <= reach
        sizes = np.abs(area_vectors(corners[is_level])[:, axis])
        places.append(along[is_level].mean(axis=1))
        areas.append(sizes)
        borders, lengths = _borders(corners[~is_level], axis, reach)
        places.append(borders)
        areas.append(lengths**2 * _BORDER if dim == 3 else lengths * reach)
    places_, totals = _merged(np.concatenate(places), np.concatenate(areas)[:, None], reach)
    wholes = (own[..., axis] for own in (*surfaces, *bodies, np.concatenate(bodies)) if len(own))
    return Features(places_, totals[:, 0], np.sort([(own.min() + own.max()) / 2 for own in wholes]))


def _borders(corners: Floats, axis: int, reach: float) -> tuple[Floats, Floats]:
    """The planes across the axis in which the surface ends, and along which length."""
    start, end, tip = (np.roll(corners, -i, axis=1) for i in range(3))
    if corners.shape[1] == 2:
        end, tip = start, end
    is_in_plane = np.abs(start - end)[..., axis] <= reach
    start, end, tip = start[is_in_plane], end[is_in_plane], tip[is_in_plane]
    sides, inward = end - start, tip - start
    lengths = np.linalg.norm(sides, axis=1) if corners.shape[1] == 3 else np.ones(len(start))
    inward -= sides * (np.vecdot(inward, sides) / (lengths**2 + 1e-300))[:, None]
    slopes = inward[:, axis] / (np.linalg.norm(inward, axis=1) + 1e-300)
    places, sums = _merged(start[:, axis], np.c_[lengths, lengths * slopes], reach)
    is_border = np.abs(sums[:, 1]) > _ENDING * sums[:, 0]
    return places[is_border], np.abs(sums[is_border, 1])


def _merged(places: Floats, weights: Floats, reach: float) -> tuple[Floats, Floats]:
    """For each run of close places, the one of most weight, and the sums of the weights."""
    order = np.argsort(places)
    places, weights = places[order], weights[order]
    is_first = np.diff(places, prepend=-np.inf) > reach
    starts, heaviest = np.flatnonzero(is_first), np.lexsort((-weights[:, 0], np.cumsum(is_first)))
    return places[heaviest[starts]], np.add.reduceat(weights, starts)


class Planes:
    """Along each axis, the `features`, and the planes of the `coarsest` cells with both ends."""

    def __init__(self, features: list[Features], coarsest: Sequence[Floats]) -> None:
        self.features, self.coarsest = features, coarsest

    @classmethod
    def fitted(cls, features: list[Features], extents: Floats, count: int) -> "Planes":
        """With planes on the large faces, and about `count` cells along the longest side."""
        coarsest, widest = [], extents.max() / count / LARGEST_PART
        for own, extent in zip(features, extents, strict=True):
            planes, largest = [0.0, extent], np.argsort(-own.areas)[:_MOST_LARGE_FACES]
            for face in largest[own.areas[largest] > _LARGE_FACE * extents.prod() / extent]:
                if np.abs(own.places[face] - planes).min() > _THINNEST_SLAB * extent:
                    planes.append(own.places[face])
            while wide := [(a, b) for a, b in pairwise(sorted(planes)) if b - a > widest]:
                planes += [_middle(own, a, b) for a, b in wide]
            coarsest.append(np.sort(planes))
        return cls(features, coarsest)

    def tree(self) -> Tree:
        """The one whose leaves are the coarsest cells."""
        tree, n_old = Tree.of_box(np.array([planes[-1] for planes in self.coarsest])), 0
        while len(new := np.arange(n_old, n_old := len(tree))):
            ends = zip(self.coarsest, tree.lower[new].T, tree.upper[new].T, strict=True)
            counts = np.array([p.searchsorted(b) - p.searchsorted(a) for p, a, b in ends])
            is_wide = counts.max(axis=0) > 1
            tree = tree.divided(new[is_wide], counts.argmax(axis=0)[is_wide], self.divide)
        return tree

    def unbalanced(self, tree: Tree, is_used: Bools) -> Tree:
        """With those leaves divided that are balanced across a long side, and in a used node."""
        new = tree.leaves[is_used[tree.ancestors(tree.leaves, len(is_used))]]
        for _ in self.features:  # Once across each axis.
            ends, widths = (
                zip(self.features, tree.lower[new].T, tree.upper[new].T, strict=True),
                tree.widths[new],
            )
            is_balanced = np.transpose([own.are_balanced(a, b) for own, a, b in ends])
            rows, axes = np.nonzero(
                is_balanced & (widths > _SLENDER * widths.max(axis=1, keepdims=True))
            )
            n_old, tree = len(tree), tree.divided(new[rows], axes, self.divide)
            new = np.arange(n_old, len(tree))
        return tree

    def divide(self, axes: Ints, lower: Floats, upper: Floats) -> Floats:
        """The plane of each interval."""
        intervals, places = np.unique(np.c_[axes, lower, upper], axis=0, return_inverse=True)
        return np.array([self._plane(int(axis), a, b) for axis, a, b in intervals.tolist()])[places]

    def _plane(self, axis: int, lower: float, upper: float) -> float:
        first, last = self.coarsest[axis].searchsorted([lower, upper])
        if last - first > 1 and self.coarsest[axis][first] == lower:
            return float(self.coarsest[axis][(first + last) // 2])
        own, ends = self.features[axis], np.array([lower, upper])
        plane, extent = _middle(own, lower, upper), self.coarsest[axis][-1]
        if plane != (lower + upper) / 2 or own.are_balanced(ends[:1], ends[1:])[0]:
            return plane
        # A face or a border within the part's box mostly has a singular edge.
        inner = own.places[np.abs(own.places / extent - 0.5) < 0.5 - _THINNEST_SLAB]
        is_rough = _is_near(inner, ends, upper - lower)
        return float(ends @ np.where(is_rough, 1 - _GRADING, _GRADING)) if is_rough.any() else plane


def _middle(features: Features, lower: float, upper: float) -> float:
    """The feature that is largest and nearest to the middle, or else the middle."""
    is_balanced = features.are_balanced(np.array([lower]), np.array([upper]))[0]
    margin = (0.5 - _OFF_CENTRE if is_balanced else 1 - LARGEST_PART) * (upper - lower)
    near = slice(*features.places.searchsorted([lower + margin, upper - margin]))
    if not len(places := features.places[near]):
        return (lower + upper) / 2
    return float(places[np.argmax(features.areas[near] * (places - lower) * (upper - places))])
