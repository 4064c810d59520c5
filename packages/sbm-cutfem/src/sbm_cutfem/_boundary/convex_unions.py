"""Joining triangles into convex polygons, which fewer triangles fill.

The slender triangles around a hole in a flat face cross those of the face that lies on it hundreds
of times. What one of them has in common with all that face is mostly a single polygon.
"""

from typing import NamedTuple

import numpy as np

from sbm_core.backend import Bools, Floats, Ints, inner, jit

# Of the triangle that the coordinates refer to: outside a side, and missing from a polygon.
_ON_THE_SIDE, _MISSING = 1e-13, 1e-10


class Unions(NamedTuple):
    """New triangles stand for those that are `joined`. Corner c of triangle i is number 3 i + c."""

    corners: Ints
    joined: Bools


def convex_unions(corners: Floats, fractions: Floats, starts: Ints) -> Unions:
    """Of the triangles with barycentric `corners` from each of the `starts` to the next.

    A range whose union is not convex is halved, so it helps if its triangles are in a row.
    """
    found, joined = np.empty((len(corners), 3), np.int64), np.zeros(len(corners), dtype=bool)
    points, sums = (
        np.ascontiguousarray(corners[..., 1:]).reshape(-1, 2),
        np.ascontiguousarray(fractions),
    )
    work = np.empty((2, 3 * len(corners) + 2), np.int64)
    return Unions(found[: _join(points, sums, starts, work[0], work[1], found, joined)], joined)


@inner
def _turn(points: Floats, a: int, b: int, c: int) -> float:
    """The triangle's fraction. It is negative if c is to the right of the way from a to b."""
    return float(
        (points[b, 0] - points[a, 0]) * (points[c, 1] - points[a, 1])
        - (points[b, 1] - points[a, 1]) * (points[c, 0] - points[a, 0])
    )


@inner
def _hull(points: Floats, first: int, stop: int, area: float, hull: Ints) -> int:
    """Sets the hull of some points, and returns its size; or 0 if it has another area.

    It starts from a chord, and each side takes in the point that is farthest beyond it.
    """
    low = high = first
    for i in range(first, stop):
        along = points[i, 0] + 0.6180339 * points[i, 1]
        if along < points[low, 0] + 0.6180339 * points[low, 1]:
            low = i
        if along > points[high, 0] + 0.6180339 * points[high, 1]:
            high = i
    hull[0], hull[1], hull[2], size, side = low, high, low, 2, 0
    while side < size and area > -_MISSING:
        farthest, least = -1, -_ON_THE_SIDE
        for i in range(first, stop):
            turn = _turn(points, hull[side], hull[side + 1], i)
            if turn < least:
                farthest, least = i, turn
        if farthest < 0:
            side += 1
            continue
        for i in range(size, side, -1):
            hull[i + 1] = hull[i]
        hull[side + 1], size, area = farthest, size + 1, area + least
        if size - 2 >= (stop - first) // 3:
            return 0
    return size if abs(area) < _MISSING else 0


@jit
def _join(
    points: Floats,
    fractions: Floats,
    starts: Ints,
    hull: Ints,
    stops: Ints,
    out: Ints,
    joined: Bools,
) -> int:
    count = 0
    for group in range(len(starts) - 1):
        first, stops[0], top = starts[group], starts[group + 1], 0
        while top >= 0:
            stop, area = stops[top], 0.0
            for i in range(first, stop):
                area += fractions[i]
            size = _hull(points, 3 * first, 3 * stop, area, hull) if stop > first + 1 else 0
            if size < 3 and stop > first + 2:
                stops[top + 1], top = (first + stop) // 2, top + 1
                continue
            for i in range(first, stop if size >= 3 else first):
                joined[i] = True
            for i in range(1, size - 1):
                if _turn(points, hull[0], hull[i], hull[i + 1]) > _ON_THE_SIDE:
                    out[count, 0], out[count, 1], out[count, 2] = hull[0], hull[i], hull[i + 1]
                    count += 1
            first, top = stop, top - 1
    return count
