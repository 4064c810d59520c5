"""A bounding volume hierarchy over many spheres, which answers in logarithmic time per point."""

import math

import numba
import numpy as np

from sbm_core.backend import Floats, Ints, jit

_LEAF_SIZE = 4
_MAX_DEPTH = 64


class SphereTree:
    """A complete binary tree in heap order, in which node `i` has the children `2i` and `2i + 1`.

    A node holds the box of its centres, its greatest radius, and the axis that parts its children.
    Circles lie in the plane z = 0.
    """

    def __init__(self, centers: Floats, radii: Floats) -> None:
        n = len(radii)
        spheres = np.zeros((n, 4))
        spheres[:, : len(centers)], spheres[:, 3] = centers.T, radii
        self._order = np.arange(n)
        levels = [np.zeros((1, 8))]
        for depth in range(max(0, math.ceil(math.log2(n / _LEAF_SIZE))) + 1):
            edges = np.arange(2**depth + 1) * n // 2**depth
            lower = np.minimum.reduceat(spheres[:, :3], edges[:-1])
            upper = np.maximum.reduceat(spheres, edges[:-1])
            node = np.repeat(np.arange(2**depth), np.diff(edges))
            widest = np.argmax(upper[:, :3] - lower, axis=1)
            levels.append(np.column_stack([lower, upper, widest]))
            order = np.lexsort((spheres[np.arange(n), widest[node]], node))
            spheres, self._order = spheres[order], self._order[order]
        self._arrays = (np.vstack(levels), edges, spheres)

    def lowest(self, x: Floats) -> tuple[Floats, Ints]:
        """The least signed distance to any sphere, and that sphere."""
        values, spheres = np.empty(x.shape[1]), np.empty(x.shape[1], dtype=np.int64)
        stack = np.empty(_MAX_DEPTH, dtype=np.int64)
        _find_lowest(*self._arrays, np.require(x, requirements=["C", "W"]), stack, values, spheres)
        return values, self._order[spheres]

    def near(self, x: Floats, reach: Floats) -> tuple[Ints, Ints]:
        """All pairs of a point and a sphere whose signed distance is at most `reach`."""
        x, reach = np.require(x, requirements=["C", "W"]), np.full(x.shape[1], reach)
        stack, capacity = np.empty(_MAX_DEPTH, dtype=np.int64), 4 * len(reach)
        while True:
            pairs = np.empty((2, capacity), dtype=np.int64)
            count = _find_near(*self._arrays, x, reach, stack, pairs)
            if count <= capacity:
                return pairs[0, :count], self._order[pairs[1, :count]]
            capacity = count


@numba.njit(inline="always")
def _may_reach(nodes: Floats, node: int, x: float, y: float, z: float, limit: float) -> bool:
    dx = max(nodes[node, 0] - x, x - nodes[node, 3], 0.0)
    dy = max(nodes[node, 1] - y, y - nodes[node, 4], 0.0)
    dz = max(nodes[node, 2] - z, z - nodes[node, 5], 0.0)
    reach = limit + nodes[node, 6]
    return dx * dx + dy * dy + dz * dz <= reach * abs(reach)


@numba.njit(inline="always")
def _distance(spheres: Floats, index: int, x: float, y: float, z: float) -> float:
    dx, dy, dz = x - spheres[index, 0], y - spheres[index, 1], z - spheres[index, 2]
    return math.sqrt(dx * dx + dy * dy + dz * dz) - spheres[index, 3]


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


@jit
def _find_lowest(
    nodes: Floats,
    edges: Ints,
    spheres: Floats,
    points: Floats,
    stack: Ints,
    values: Floats,
    found: Ints,
) -> None:
    best = 0
    for i in range(points.shape[1]):
        x, y, z = points[0, i], points[1, i], points[2, i] if len(points) == 3 else 0.0
        # Points come in clusters, so the previous answer prunes most of the tree.
        least = _distance(spheres, best, x, y, z)
        stack[0], top = 1, 1
        while True:
            leaf, top = _next_leaf(nodes, stack, top, x, y, z, least)
            if leaf < 0:
                break
            for index in range(edges[leaf], edges[leaf + 1]):
                value = _distance(spheres, index, x, y, z)
                if value < least or (value == least and index < best):
                    least, best = value, index
        values[i], found[i] = least, best


@jit
def _find_near(
    nodes: Floats,
    edges: Ints,
    spheres: Floats,
    points: Floats,
    reach: Floats,
    stack: Ints,
    pairs: Ints,
) -> int:
    """Fill `pairs` as far as it goes, and return the full count."""
    count = 0
    for i in range(points.shape[1]):
        x, y, z = points[0, i], points[1, i], points[2, i] if len(points) == 3 else 0.0
        stack[0], top = 1, 1
        while True:
            leaf, top = _next_leaf(nodes, stack, top, x, y, z, reach[i])
            if leaf < 0:
                break
            for index in range(edges[leaf], edges[leaf + 1]):
                if _distance(spheres, index, x, y, z) <= reach[i]:
                    if count < pairs.shape[1]:
                        pairs[0, count], pairs[1, count] = i, index
                    count += 1
    return count
