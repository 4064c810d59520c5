"""What classification asks of a faceted surface: which facets meet a box, and how full it is.

Facets have `corners` of shape (count, 3, 3): facet, corner, axis. In 2D a facet is the segment
(a, b, b) in the plane z = 0. Boxes are given by their centres and half widths.
"""

import math
from functools import cached_property

import numba
import numpy as np

from sbm_core.backend import Bools, Floats, Ints, chunks, jit, map_together

_LEAF_SIZE = 6
_SKEW = 1e-3  # The facets of an extruded part tie along its axis, and must not be split at random.
# Rays run along (1, _SLOPE_Y, _SLOPE_Z), so that no face of a designed part is parallel to them.
_SLOPE_Y, _SLOPE_Z = 0.0137193, 0.0089417
_WORTH_TURNING = 3.0  # Times fewer boxes that a ray meets along another axis.
# Six planes cut a triangle to 9 corners, and with the worst round-off to 28.
_MAX_CORNERS = 32


def as_rows(x: Floats) -> Floats:
    """Columns in 2D or 3D as contiguous rows of three."""
    rows = np.zeros((x.shape[1], 3))
    rows[:, : len(x)] = x.T
    return rows


class FacetTree:
    """A complete binary tree of boxes, in which node `i` has the children `2i` and `2i + 1`."""

    def __init__(self, corners: Floats, dim: int) -> None:
        n, self._dim = len(corners), dim
        depth = max(0, math.ceil(math.log2(n / _LEAF_SIZE)))
        # Repeats of some facets fill all leaves equally, so that a level splits in one call.
        n_repeats = -n % 2**depth
        facet = np.concatenate([np.arange(n), np.arange(n_repeats) * n // max(n_repeats, 1)])
        a, b, c = corners.transpose(1, 0, 2)
        lower, upper = np.minimum(np.minimum(a, b), c), np.maximum(np.maximum(a, b), c)
        order, middle = np.arange(len(facet)), np.ascontiguousarray((lower + upper)[facet].T)
        middle += _SKEW * np.roll(middle, 1, axis=0)
        for level in range(depth):
            nodes = middle.reshape(3, 2**level, -1)
            size = nodes.shape[2]
            widest = np.ptp(nodes[:, :, :: 1 + size // 64], axis=2).argmax(axis=0)
            halves = np.argpartition(nodes[widest, np.arange(2**level)], size // 2, axis=1)
            halves = (halves + size * np.arange(2**level)[:, None]).ravel()
            order, middle = order[halves], np.take(middle, halves, axis=1)

        boxes = np.zeros((2 ** (depth + 1), 2, 3))
        members = facet[order].reshape(2**depth, -1).T
        boxes[2**depth :, 0], boxes[2**depth :, 1] = lower[members].min(0), upper[members].max(0)
        for first in 2 ** np.arange(depth)[::-1]:
            left, right = boxes[2 * first : 4 * first : 2], boxes[2 * first + 1 : 4 * first : 2]
            boxes[first : 2 * first, 0] = np.minimum(left[:, 0], right[:, 0])
            boxes[first : 2 * first, 1] = np.maximum(left[:, 1], right[:, 1])
        self._arrays = (boxes, np.where(order < n, order, -1).reshape(2**depth, -1), corners)

    def meeting(self, center: Floats, half: Floats, most: int | None = None) -> tuple[Ints, Ints]:
        """Pairs of a box and a facet that has a point in it, with at most `most` for each box."""
        boxes = as_rows(center), as_rows(np.broadcast_to(half, center.shape))
        capacity = (most or 16) * center.shape[1]
        while True:
            pairs, work = np.empty((2, capacity), dtype=np.int64), np.empty((2, _MAX_CORNERS, 3))
            count = _find_meeting(*self._arrays, *boxes, most or -1, work, pairs)
            if count <= capacity:
                return pairs[0, :count], pairs[1, :count]
            capacity = count

    def meets(self, center: Floats, half: Floats) -> Bools:
        """Whether any facet has a point in each box."""
        met = np.zeros(center.shape[1], dtype=bool)
        met[self.meeting(center, half, most=1)[0]] = True
        return met

    def winding(self, x: Floats) -> Ints:
        """How often a closed surface winds around each point: 1 inside and 0 outside."""
        winding = np.zeros(x.shape[1], dtype=np.int64)
        axis, arrays = self._for_rays
        points = as_rows(np.roll(x, -axis, axis=0))
        map_together(
            lambda part: _count_crossings(*arrays, points[part], self._dim, winding[part]),
            chunks(len(points), 64),
        )
        return winding

    @cached_property
    def _for_rays(self) -> tuple[int, tuple[Floats, Ints, Floats]]:
        """An axis for the rays, and the arrays with that axis first.

        A ray along long facets, as of an extruded part, would meet the boxes of very many.
        """
        boxes, leaves, corners = self._arrays
        sizes = np.diff(np.r_[boxes[1:2], boxes[len(boxes) // 2 :]], axis=1)[:, 0]
        slanted = (
            np.roll(sizes, -i, axis=1) + s * sizes for i, s in ((1, _SLOPE_Y), (2, _SLOPE_Z))
        )
        sections = np.multiply(*slanted)
        met = sections[1:].sum(axis=0) / (sections[0] + 1e-300)
        if self._dim == 2 or met[0] < _WORTH_TURNING * met.min():
            return 0, self._arrays
        axis = int(met.argmin())
        return axis, (np.roll(boxes, -axis, axis=2), leaves, np.roll(corners, -axis, axis=2))

    def fraction(self, center: Floats, half: Floats) -> Floats:
        """The fraction of each box that a closed surface encloses, exact up to round-off."""
        volume, work = np.zeros(center.shape[1]), np.empty((2, _MAX_CORNERS, 3))
        _sum_columns(*self._arrays, as_rows(center), as_rows(half)[0], self._dim, work, volume)
        return np.clip(volume / np.prod(2 * half), 0, 1)


Triple = tuple[float, float, float]
Cursor = tuple[int, int]  # A leaf, and a slot in it.
_START = (np.int64(-1), np.int64(0))


@numba.njit
def _next_leaf(
    boxes: Floats, previous: int, at: Triple, low: Triple, high: Triple, slope: float
) -> int:
    """The next leaf that meets the box from `at + low` to `at + high`; -1 starts and ends.

    If `slope` is 1, the box is sheared along the rays.
    """
    first_leaf = len(boxes) // 2
    node, descend = (1, True) if previous < 0 else (first_leaf + previous, False)
    while True:
        if not descend:
            while node & 1:
                node >>= 1
            if node == 0:
                return -1
            node += 1
        near, far = boxes[node, 0, 0] - at[0], boxes[node, 1, 0] - at[0]
        descend = (
            (near <= high[0])
            & (far >= low[0])
            & (boxes[node, 0, 1] - at[1] - slope * _SLOPE_Y * far <= high[1])
            & (boxes[node, 1, 1] - at[1] - slope * _SLOPE_Y * near >= low[1])
            & (boxes[node, 0, 2] - at[2] - slope * _SLOPE_Z * far <= high[2])
            & (boxes[node, 1, 2] - at[2] - slope * _SLOPE_Z * near >= low[2])
        )
        if descend:
            if node >= first_leaf:
                return node - first_leaf
            node *= 2


@numba.njit(inline="always")
def _next_facet(
    boxes: Floats, leaves: Ints, cursor: Cursor, at: Triple, low: Triple, high: Triple, slope: float
) -> tuple[Cursor, int]:
    """The next facet of the leaves that `_next_leaf` finds, or -1 once there is none."""
    leaf, slot = cursor
    while True:
        slot += 1
        if leaf < 0 or slot == leaves.shape[1]:
            leaf, slot = _next_leaf(boxes, leaf, at, low, high, slope), 0
            if leaf < 0:
                return (leaf, slot), -1
        if leaves[leaf, slot] >= 0:
            return (leaf, slot), leaves[leaf, slot]


@numba.njit
def _clip(
    corners: Floats, facet: int, at: Triple, low: Triple, high: Triple, work: Floats
) -> tuple[int, int]:
    """Cut a facet to a box. The result is `work[side, :n]`, relative to `at`; returns (side, n)."""
    planes = 0
    for axis in range(3):
        least, most = math.inf, -math.inf
        for corner in range(3):
            work[0, corner, axis] = value = corners[facet, corner, axis] - at[axis]
            least, most = min(least, value), max(most, value)
        if least > high[axis] or most < low[axis]:
            return 0, 0
        planes |= ((least < low[axis]) + 2 * (most > high[axis])) << 2 * axis
    side, n = 0, 3
    for plane in range(6):
        if not planes >> plane & 1:
            continue
        axis = plane // 2
        sign, limit = (1.0, high[axis]) if plane & 1 else (-1.0, low[axis])
        kept, i = 0, n - 1
        for j in range(n):
            before = sign * (work[side, i, axis] - limit)
            after = sign * (work[side, j, axis] - limit)
            if (before > 0) != (after > 0):
                t = before / (before - after)
                for k in range(3):
                    start = work[side, i, k]
                    work[1 - side, kept, k] = start + t * (work[side, j, k] - start)
                kept += 1
            if after <= 0:
                for k in range(3):
                    work[1 - side, kept, k] = work[side, j, k]
                kept += 1
            i = j
        side, n = 1 - side, kept
    return side, n


@jit
def _find_meeting(
    boxes: Floats,
    leaves: Ints,
    corners: Floats,
    centers: Floats,
    halves: Floats,
    most: int,
    work: Floats,
    pairs: Ints,
) -> int:
    """Fill `pairs` as far as it goes, and return the full count."""
    count = 0
    for i in range(len(centers)):
        at = centers[i, 0], centers[i, 1], centers[i, 2]
        high = halves[i, 0], halves[i, 1], halves[i, 2]
        low, stop, cursor = (-high[0], -high[1], -high[2]), count + most, _START
        while count != stop:
            cursor, facet = _next_facet(boxes, leaves, cursor, at, low, high, 0.0)
            if facet < 0:
                break
            if _clip(corners, facet, at, low, high, work)[1]:
                if count < pairs.shape[1]:
                    pairs[0, count], pairs[1, count] = i, facet
                count += 1
    return count


@numba.njit
def _along_ray(corners: Floats, facet: int, corner: int, at: Triple) -> Triple:
    x = corners[facet, corner, 0] - at[0]
    y, z = corners[facet, corner, 1] - at[1], corners[facet, corner, 2] - at[2]
    return x, y - _SLOPE_Y * x, z - _SLOPE_Z * x


@numba.njit
def _turn(a: Triple, b: Triple) -> tuple[int, float]:
    """Seen along the ray: how an edge crosses the half-line z > 0, and twice the area it sweeps."""
    area = a[1] * b[2] - a[2] * b[1]
    return int(a[1] > 0 >= b[1] and area > 0) - int(b[1] > 0 >= a[1] and area < 0), abs(area)


@jit
def _count_crossings(
    boxes: Floats, leaves: Ints, corners: Floats, points: Floats, dim: int, winding: Ints
) -> None:
    """Both facets at an edge get the same numbers for it, so no ray slips between them."""
    width = 0.0 if dim == 3 else math.inf
    low, high = (0.0, 0.0, -width), (math.inf, 0.0, width)
    for i in range(len(points)):
        at, cursor = (points[i, 0], points[i, 1], points[i, 2]), _START
        while True:
            cursor, facet = _next_facet(boxes, leaves, cursor, at, low, high, 1.0)
            if facet < 0:
                break
            a = _along_ray(corners, facet, np.int64(0), at)
            b = _along_ray(corners, facet, np.int64(1), at)
            if dim == 2:
                turns = int(b[1] > 0) - int(a[1] > 0)
                depth = a[0] * abs(b[1]) + b[0] * abs(a[1])
            else:
                c = _along_ray(corners, facet, np.int64(2), at)
                bc, ca, ab = _turn(b, c), _turn(c, a), _turn(a, b)
                turns = bc[0] + ca[0] + ab[0]
                depth = a[0] * bc[1] + b[0] * ca[1] + c[0] * ab[1]
            if depth > 0:
                winding[i] += turns


@numba.njit
def _prism(work: Floats, side: int, n: int, base: float, dim: int) -> float:
    """The volume between a clipped facet and the plane x = base. It is signed only in 3D."""
    if dim == 2:
        first = last = 0
        for j in range(n):
            first = j if work[side, j, 1] < work[side, first, 1] else first
            last = j if work[side, j, 1] > work[side, last, 1] else last
        height = (work[side, first, 0] + work[side, last, 0]) / 2 - base
        return height * (work[side, last, 1] - work[side, first, 1])
    volume, x, y, z = 0.0, work[side, 0, 0], work[side, 0, 1], work[side, 0, 2]
    for j in range(2, n):
        area = (work[side, j - 1, 1] - y) * (work[side, j, 2] - z)
        area -= (work[side, j - 1, 2] - z) * (work[side, j, 1] - y)
        volume += area / 2 * ((x + work[side, j - 1, 0] + work[side, j, 0]) / 3 - base)
    return volume


@jit
def _sum_columns(
    boxes: Floats,
    leaves: Ints,
    corners: Floats,
    centers: Floats,
    half: Floats,
    dim: int,
    work: Floats,
    volume: Floats,
) -> None:
    """The volume in the endless column along x from a box's first wall, less that from its second.

    By the divergence theorem each is a sum over the facets in the column. It is continuous in the
    corners, so facets that lie on a wall need no special care.
    """
    whole, high = (-half[0], -half[1], -half[2]), (math.inf, half[1], half[2])
    for i in range(len(centers)):
        at, cursor = (centers[i, 0], centers[i, 1], centers[i, 2]), _START
        while True:
            cursor, facet = _next_facet(boxes, leaves, cursor, at, whole, high, 0.0)
            if facet < 0:
                break
            facing = -1 if dim == 2 and corners[facet, 1, 1] < corners[facet, 0, 1] else 1
            for wall in (-1, 1):
                low = wall * half[0], -half[1], -half[2]
                side, n = _clip(corners, facet, at, low, high, work)
                if not n:
                    break
                volume[i] -= wall * facing * _prism(work, side, n, low[0], dim)
