"""Points, segments and triangles in bulk: `corners` have shape (count, corner, coordinate)."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from sbm_core.backend import Bools, Floats, Ints, gauss_rule, ramps
from sbm_geometry.backend import closest_among

_ROUND_OFF = 1e-9  # In barycentric coordinates.


class Simplices(NamedTuple):
    """Parts of the skin's `facets`, in some `pieces`. `corners` are like a fragment's.

    The second side of a contact may reach beyond its facet, to others of the same flat face.
    """

    corners: Floats
    facets: Ints
    pieces: Ints

    def take(self, chosen: Ints | Bools | slice) -> "Simplices":
        """It need not be a copy."""
        if isinstance(chosen, slice):
            return Simplices._make(array[chosen] for array in self)
        if chosen.dtype == bool:
            if chosen.all():
                return self
            chosen = np.flatnonzero(chosen)
        return Simplices._make(array.take(chosen, axis=0) for array in self)

    def parts(self, numbers: Ints, barycentric: Floats) -> "Simplices":
        """Those with the corners `barycentric[i]` in simplex `numbers[i]`."""
        some = self.take(numbers)
        return some._replace(corners=barycentric @ some.corners)

    @classmethod
    def sorted_from(cls, parts: list["Simplices"], order: Ints) -> "Simplices":
        """In an `order` of all the parts in a row. It empties the list, to need less memory."""
        found = cls._make(np.empty((len(order), *own.shape[1:]), own.dtype) for own in parts[0])
        places, stop = np.empty_like(order), len(order)
        places[order] = np.arange(stop)
        while parts:
            start = stop - len((part := parts.pop()).facets)
            for target, source in zip(found, part, strict=True):
                target[places[start:stop]] = source
            stop = start
        return found

    def leave_their_facets(self) -> Bools:
        dim = self.corners.shape[1]
        return np.asarray((self.corners[..., dim:] < -_ROUND_OFF).any(axis=(1, 2)))

    def followed_by(self, other: "Simplices") -> "Simplices":
        corners, facets = np.r_[self.corners, other.corners], np.r_[self.facets, other.facets]
        return Simplices(corners, facets, np.r_[self.pieces, other.pieces])


@cache
def simplex_rule(n_corners: int, n_points: int, n_across: int = 0) -> tuple[Floats, Floats]:
    """Barycentric points, and weights that add up to 1. Exact for degree 2 n_points - 1.

    A triangle that tapers towards its second corner may do with fewer points across.
    """
    if n_corners == 1:
        return np.ones((1, 1)), np.ones(1)
    t, weights = gauss_rule(n_across or n_points)
    if n_corners == 2:
        return np.c_[1 - t, t], weights
    # The Gauss rule for the weight 1 - x, from its three-term recurrence.
    k = np.arange(n_points)
    beside = np.sqrt(k[1:] * (k[1:] + 1)) / (2 * k[1:] + 1)
    roots, vectors = np.linalg.eigh(np.diag(-1 / ((2 * k + 1) * (2 * k + 3))) + np.diag(beside, -1))
    s, t = np.repeat((roots + 1) / 2, len(t)), np.tile(t, n_points)
    return np.c_[(1 - s) * (1 - t), s, (1 - s) * t], np.outer(vectors[0] ** 2, weights).ravel()


def ranges(starts: Ints, stops: Ints) -> tuple[Ints, Ints]:
    """All numbers of all ranges: which range, and the number."""
    counts = stops - starts
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, starts[owners] + ramps(counts)


def matches(ordered: Ints, wanted: Ints) -> tuple[Ints, Ints]:
    """All pairs of a place in `wanted` and a place in `ordered` that hold the same number."""
    return ranges(np.searchsorted(ordered, wanted), np.searchsorted(ordered, wanted, "right"))


def places_in(known: Ints, wanted: Ints) -> Ints:
    """Where each of the `wanted` numbers is among the `known` ones, or -1."""
    order, found = np.argsort(known), np.full(len(wanted), -1)
    own, places = matches(known[order], wanted)
    found[own] = order[places]
    return found


class Split(NamedTuple):
    """Each simplex is a fraction of its parent, keeps its orientation, and lies on one side."""

    corners: Floats
    parents: Ints
    fractions: Floats
    sides: Bools


def split(
    corners: Floats, sides: Bools, crossing: Callable[[Ints, Floats, Floats], Floats]
) -> Split:
    """Cuts the simplices whose corners lie on different `sides`.

    `crossing(numbers, start, ends)` gives the fractions of the ways from the lone corner to the
    others at which the side changes.
    """
    is_mixed, k = sides.any(axis=1) & ~sides.all(axis=1), corners.shape[1]
    same, mixed = np.flatnonzero(~is_mixed), np.flatnonzero(is_mixed)
    parts = [(corners[same], same, np.ones(len(same)), sides[same, 0])]
    if len(mixed):
        lone = (sides[mixed] != (sides[mixed].sum(axis=1, keepdims=True) > 1)).argmax(axis=1)
        order = (lone[:, None] * (k == 3) + np.arange(k)) % k
        a, *others = corners[mixed[:, None], order].swapaxes(0, 1)
        side, t = sides[mixed, order[:, 0]], crossing(mixed, a, np.stack(others, axis=1)).T
        cuts = [a + along[:, None] * (other - a) for along, other in zip(t, others, strict=True)]
        pieces = [([a, *cuts], np.prod(t, axis=0), side), ([cuts[0], *others], 1 - t[0], ~side)]
        if k == 3:
            pieces.append(([cuts[0], others[1], cuts[1]], t[0] * (1 - t[1]), ~side))
        parts += [(np.stack(points, axis=1), mixed, *rest) for points, *rest in pieces]  # type: ignore[misc]
    return Split(*map(np.concatenate, zip(*parts, strict=True)))


def subdivide(corners: Floats) -> Floats:
    """Halves all sides. The children of simplex i are those at i, i + count, and so on."""
    if corners.shape[1] == 2:
        a, b = corners.swapaxes(0, 1)
        children = [(a, (a + b) / 2), ((a + b) / 2, b)]
        return np.concatenate([np.stack(child, axis=1) for child in children])
    a, b, c = corners.swapaxes(0, 1)
    ab, bc, ca = (a + b) / 2, (b + c) / 2, (c + a) / 2
    quarters = [(a, ab, ca), (ab, b, bc), (ca, bc, c), (ab, bc, ca)]
    return np.concatenate([np.stack(child, axis=1) for child in quarters])


def nearest(
    corners: Floats, x: Floats, points: Ints, wanted: Ints, groups: Ints | None = None
) -> tuple[Ints, Floats]:
    """For each row of `x`, the nearest simplex that it is paired with, or -1; and its distance.

    Row `points[i]` is paired with simplex `wanted[i]`. With `groups`, which are a row of ascending
    labels and one of simplices, it is paired with all that have that label.
    """
    if groups is None:
        choices = wanted, np.arange(len(wanted)), np.arange(1, len(wanted) + 1)
    else:
        choices = groups[1], groups[0].searchsorted(wanted), groups[0].searchsorted(wanted, "right")
    closest, simplices, _ = closest_among(corners, dim := x.shape[1], x, points, *choices)
    distances = np.linalg.norm(closest[:, :dim] - x[points], axis=1)
    distances[simplices < 0] = np.inf
    found, least = np.full(len(x), -1), np.full(len(x), np.inf)
    np.minimum.at(least, points, distances)
    wins = distances == least[points]
    found[points[wins]] = simplices[wins]
    return found, least
