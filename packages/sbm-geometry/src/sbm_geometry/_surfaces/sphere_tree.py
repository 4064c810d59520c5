"""A bounding volume hierarchy over many spheres, which answers in logarithmic time per point."""

import math

import numba
import numpy as np

from sbm_core.backend import Floats, Ints, inlined, jit

LEAF_SIZE = 16
MAX_DEPTH = 64
_SLACK = 1 + 1e-14

Vector = tuple[float, float, float]


class SphereTree:
    """A complete binary tree in heap order, in which node `i` has the children `2i` and `2i + 1`.

    A node holds the box of its centres, its greatest radius, and the axis that parts its children.
    `order` has the sphere at each place of the leaves. Circles lie in the plane z = 0.
    """

    def __init__(self, centers: Floats, radii: Floats) -> None:
        n = len(radii)
        spheres = np.zeros((n, 4))
        spheres[:, : len(centers)], spheres[:, 3] = centers.T, radii
        members = np.arange(n)
        levels = [np.zeros((1, 8))]
        for depth in range(max(0, math.ceil(math.log2(n / LEAF_SIZE))) + 1):
            edges = np.arange(2**depth + 1) * n // 2**depth
            lower = np.minimum.reduceat(spheres[:, :3], edges[:-1])
            upper = np.maximum.reduceat(spheres, edges[:-1])
            node = np.repeat(np.arange(2**depth), np.diff(edges))
            widest = np.argmax(upper[:, :3] - lower, axis=1)
            levels.append(np.column_stack([lower, upper, widest]))
            order = np.lexsort((spheres[np.arange(n), widest[node]], node))
            spheres, members = spheres[order], members[order]
        # Leaves of one size let the compiler use vectors. Spare places hold spheres out of reach.
        places = node * LEAF_SIZE + np.arange(n) - edges[node]
        padded = np.tile([0, 0, 0, -np.inf], (LEAF_SIZE * (len(edges) - 1), 1))
        self.order = np.zeros(len(padded), dtype=np.int64)
        padded[places], self.order[places] = spheres, members
        self.arrays = np.vstack(levels), padded.reshape(-1, LEAF_SIZE, 4).swapaxes(1, 2).flatten()

    def lowest(self, x: Floats, enough: float = -math.inf) -> tuple[Floats, Ints]:
        """The least signed distance to any sphere, or one that is low `enough`; and that sphere."""
        values, spheres = np.empty(x.shape[1]), np.empty(x.shape[1], dtype=np.int64)
        stack = np.empty(MAX_DEPTH, dtype=np.int64)
        points = np.require(x, requirements=["C", "W"])
        _find_lowest(*self.arrays, points, float(enough), stack, values, spheres)
        return values, self.order[spheres]

    def near(self, x: Floats, reach: Floats) -> tuple[Ints, Ints]:
        """All pairs of a point and a sphere whose signed distance is at most `reach`."""
        x, reach = np.require(x, requirements=["C", "W"]), np.full(x.shape[1], reach)
        stack, capacity = np.empty(MAX_DEPTH, dtype=np.int64), 4 * len(reach)
        while True:
            pairs = np.empty((2, capacity), dtype=np.int64)
            count = _find_near(*self.arrays, x, reach, stack, pairs)
            if count <= capacity:
                return pairs[0, :count], self.order[pairs[1, :count]]
            capacity = count


@numba.njit(inline="always")
def _may_reach(nodes: Floats, node: int, x: float, y: float, z: float, limit: float) -> bool:
    dx = max(nodes[node, 0] - x, x - nodes[node, 3], 0.0)
    dy = max(nodes[node, 1] - y, y - nodes[node, 4], 0.0)
    dz = max(nodes[node, 2] - z, z - nodes[node, 5], 0.0)
    reach = limit + nodes[node, 6]
    return dx * dx + dy * dy + dz * dz <= reach * abs(reach)


@inlined
def sphere_at(spheres: Floats, leaf: int, i: int) -> tuple[float, float, float, float]:
    """Its centre and its radius."""
    own = spheres[4 * LEAF_SIZE * leaf :]
    return own[i], own[LEAF_SIZE + i], own[2 * LEAF_SIZE + i], own[3 * LEAF_SIZE + i]


@inlined
def _squared(spheres: Floats, leaf: int, i: int, point: Vector) -> tuple[float, float]:
    """The squared distance to its centre, and its radius."""
    x, y, z, radius = sphere_at(spheres, leaf, i)
    dx, dy, dz = point[0] - x, point[1] - y, point[2] - z
    return dx * dx + dy * dy + dz * dz, radius


@inlined
def _distance(spheres: Floats, place: int, point: Vector) -> float:
    squared, radius = _squared(spheres, place // LEAF_SIZE, place % LEAF_SIZE, point)
    return math.sqrt(squared) - radius


@inlined
def _reached(spheres: Floats, leaf: int, point: Vector, reach: float) -> int:
    """A bit for each sphere of a leaf that is within `reach`, or by round-off nearly so."""
    bits = 0
    for i in range(LEAF_SIZE):
        squared, radius = _squared(spheres, leaf, i, point)
        limit = reach + radius * _SLACK
        bits |= int(squared <= limit * abs(limit) * _SLACK) << i
    return bits


@inlined
def _lowest_bit(bits: int) -> int:
    """Its place, from the exponent of its value."""
    return int(np.float64(bits & -bits).view(np.int64) >> 52) - 1023


@numba.njit(inline="always")
def _next_leaf(
    nodes: Floats, stack: Ints, top: int, x: float, y: float, z: float, limit: float
) -> tuple[int, int]:
    """The next leaf that may hold a sphere within `limit`, or -1, and the stack's new height.

    Nearer children come first. The stack starts as the root alone.
    """
    first_leaf = len(nodes) // 2
    while top:
        top -= 1
        node = stack[top]
        if not _may_reach(nodes, node, x, y, z, limit + 1e-14 * nodes[node, 6]):
            continue
        if node >= first_leaf:
            return node - first_leaf, top
        axis = int(nodes[node, 7])
        nearer = 2 * node + ((x, y, z)[axis] > nodes[2 * node, 3 + axis])
        stack[top], stack[top + 1] = nearer ^ 1, nearer
        top += 2
    return -1, 0


@inlined
def collect(
    nodes: Floats, spheres: Floats, stack: Ints, point: Vector, reach: float, found: Ints
) -> int:
    """Lists the places of the spheres within `reach` as far as `found` goes, and counts all."""
    (x, y, z), count = point, 0
    stack[0], top = 1, 1
    while True:
        leaf, top = _next_leaf(nodes, stack, top, x, y, z, reach)
        if leaf < 0:
            return count
        bits = _reached(spheres, leaf, point, reach)
        while bits:
            if count < len(found):
                found[count] = LEAF_SIZE * leaf + _lowest_bit(bits)
            bits, count = bits & (bits - 1), count + 1


@jit
def _find_lowest(
    nodes: Floats,
    spheres: Floats,
    points: Floats,
    enough: float,
    stack: Ints,
    values: Floats,
    found: Ints,
) -> None:
    best = 0
    for i in range(points.shape[1]):
        x, y, z = point = points[0, i], points[1, i], points[2, i] if len(points) == 3 else 0.0
        # Points come in clusters, so the previous answer prunes most of the tree.
        least = _distance(spheres, best, point)
        stack[0], top = 1, 1
        while least > enough:
            leaf, top = _next_leaf(nodes, stack, top, x, y, z, least)
            if leaf < 0:
                break
            bits = _reached(spheres, leaf, point, least)
            while bits:
                place = LEAF_SIZE * leaf + _lowest_bit(bits)
                value = _distance(spheres, place, point)
                if value < least or (value == least and place < best):
                    least, best = value, place
                bits &= bits - 1
        values[i], found[i] = least, best


@jit
def _find_near(
    nodes: Floats, spheres: Floats, points: Floats, reach: Floats, stack: Ints, pairs: Ints
) -> int:
    """Fill `pairs` as far as it goes, and return the full count."""
    count = 0
    for i in range(points.shape[1]):
        point = points[0, i], points[1, i], points[2, i] if len(points) == 3 else 0.0
        more = collect(nodes, spheres, stack, point, reach[i], pairs[1][count:])
        for place in range(count, min(count + more, pairs.shape[1])):
            pairs[0, place] = i
        count += more
    return count
