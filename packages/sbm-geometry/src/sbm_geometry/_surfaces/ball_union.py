"""The closest point of a union of balls, point by point in compiled code.

The spheres and walls within some reach are tried alone, in pairs and in triples, and the reach
grows until a candidate is exposed. Points at which surfaces touch, or more than three meet, are
left to the general search. Circles lie in the plane z = 0.
"""

import math

import numpy as np

from sbm_core.backend import Bools, Floats, Ints, inlined, inner, jit

from .sphere_tree import LEAF_SIZE, MAX_DEPTH, SphereTree, Vector, collect, sphere_at

# A distance, the point there, and its rows among the near surfaces. Doubt makes the first negative.
Best = tuple[float, Vector, tuple[int, int, int]]

_MOST_NEAR = 48
_LEAST_SINE = 1e-3  # Of the angles at which the formulas for creases keep their digits.
_IN_DOUBT, _NO_SURFACE = -1.0, -1


def closest_on_balls(
    tree: SphereTree, walls: Floats, x: Floats, reaches: tuple[float, float], margin: float
) -> tuple[Floats, Floats, Ints, Bools]:
    """The points, distances and surfaces, and which of these are settled.

    `walls` has rows of an inward normal and an offset, and their numbers follow the spheres'. The
    search goes from the first of `reaches` to the last. Nearer than `margin`, surfaces touch.
    """
    n = x.shape[1]
    found = np.empty(x.shape), np.empty(n), np.empty(x.shape, dtype=np.int64)
    names = np.append(tree.order, tree.order.max() + 1 + np.arange(len(walls)))
    size = _MOST_NEAR + len(walls)
    scratch = np.empty(MAX_DEPTH, np.int64), np.empty(size, np.int64), np.empty((size, 5))
    points = np.require(x, requirements=["C", "W"])
    _search(*tree.arrays, walls, names, points, *map(float, reaches), margin, *scratch, *found)
    return *found, found[1] >= 0


@inner
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inner
def _step(a: Vector, length: float, b: Vector) -> Vector:
    return a[0] + length * b[0], a[1] + length * b[1], a[2] + length * b[2]


@inner
def _row(table: Floats, i: int) -> Vector:
    return table[i, 0], table[i, 1], table[i, 2]


@inlined
def _value(near: Floats, n_spheres: int, i: int, x: Vector) -> float:
    """The signed distance, which is negative where surface i hides others."""
    if i >= n_spheres:
        return _dot(_row(near, i), x) - near[i, 3]
    arm = _step(x, -1.0, _row(near, i))
    return math.sqrt(_dot(arm, arm)) - near[i, 3]


@inlined
def _offer(
    near: Floats,
    counts: tuple[int, int],
    margin: float,
    x: Vector,
    point: Vector,
    on: tuple[int, int, int],
    best: Best,
) -> Best:
    shift = _step(point, -1.0, x)
    distance = math.sqrt(_dot(shift, shift))
    if not distance < best[0]:
        return best
    for i in range(counts[1]):
        if i != on[0] and i != on[1] and i != on[2]:
            value = _value(near, counts[0], i, point)
            if value < -margin:
                return best
            if value <= margin:
                distance = _IN_DOUBT
    return distance, point, on


@inner
def _plane(near: Floats, n_spheres: int, a: int, b: int) -> tuple[Vector, float]:
    """The plane in which b cuts the sphere a: its normal, and its height above a's centre."""
    center, radius = _row(near, a), near[a, 3]
    if b >= n_spheres:
        return _row(near, b), near[b, 3] - _dot(_row(near, b), center)
    between = _step(_row(near, b), -1.0, center)
    apart = math.sqrt(_dot(between, between))
    if apart < _LEAST_SINE * radius:
        return between, math.nan
    excess = (radius - near[b, 3]) * (radius + near[b, 3]) / apart
    return _step((0.0, 0.0, 0.0), 1 / apart, between), (apart + excess) / 2


@inner
def _on_crease(
    near: Floats,
    counts: tuple[int, int],
    margin: float,
    dim: int,
    x: Vector,
    a: int,
    b: int,
    best: Best,
) -> Best:
    """The best of the circle of a and b, and of its corners with later surfaces."""
    doubt, least = (_IN_DOUBT, x, best[2]), (_LEAST_SINE * near[a, 3]) ** 2
    normal, height = _plane(near, counts[0], a, b)
    squared = near[a, 3] ** 2 - height**2
    if not squared > least:
        return best if squared < -least else doubt
    middle = _step(_row(near, a), height, normal)
    arm = _step(x, -1.0, middle)
    along = _dot(arm, normal)
    for _ in range(2):  # The second pass removes the round-off of a point near the axis.
        arm = _step(arm, -_dot(arm, normal), normal)
    length, radius = math.sqrt(_dot(arm, arm)), math.sqrt(squared)
    if along**2 + (length - radius) ** 2 >= best[0] ** 2:
        return best
    if length < _LEAST_SINE * radius:
        return doubt
    for side in range(4 - dim):  # Two circles cross twice.
        point = _step(middle, (1 - 2 * side) * radius / length, arm)
        best = _offer(near, counts, margin, x, point, (a, b, _NO_SURFACE), best)
    if dim == 2 or (best[2][0] == a and best[2][1] == b):
        return best

    for c in range(b + 1, counts[1]):
        if abs(near[c, 4]) >= best[0]:
            continue
        other, level = _plane(near, counts[0], a, c)
        cosine = _dot(normal, other)
        across, gap = _step(other, -cosine, normal), level - cosine * height
        sine_squared = _dot(across, across)
        if gap**2 > sine_squared * squared + least:
            continue
        rest = squared - gap**2 / sine_squared
        if not (rest > least and sine_squared > _LEAST_SINE**2):
            return doubt
        foot = _step(middle, gap / sine_squared, across)
        (i, j, k), (u, v, w) = normal, across
        line = j * w - k * v, k * u - i * w, i * v - j * u
        for side in range(2):
            point = _step(foot, (1 - 2 * side) * math.sqrt(rest / sine_squared), line)
            best = _offer(near, counts, margin, x, point, (a, b, c), best)
    return best


@inlined
def _within(
    near: Floats, counts: tuple[int, int], margin: float, dim: int, x: Vector, reach: float
) -> Best:
    """`near` has rows of a centre and a radius, or of a wall, and then the distance of `x`."""
    best = reach, x, (_NO_SURFACE, _NO_SURFACE, _NO_SURFACE)
    for a in range(counts[0]):
        radius, from_center = near[a, 3], near[a, 3] + near[a, 4]
        if abs(near[a, 4]) < best[0]:
            if from_center < _LEAST_SINE * radius:
                return _IN_DOUBT, x, best[2]
            point = _step(_row(near, a), radius / from_center, _step(x, -1.0, _row(near, a)))
            if counts[1] == 1:
                return abs(near[a, 4]), point, (a, _NO_SURFACE, _NO_SURFACE)
            best = _offer(near, counts, margin, x, point, (a, _NO_SURFACE, _NO_SURFACE), best)
    for a in range(counts[0]):
        for b in range(a + 1, counts[1]):
            if max(abs(near[a, 4]), abs(near[b, 4])) < best[0]:
                best = _on_crease(near, counts, margin, dim, x, a, b, best)
    return best


@jit
def _search(
    nodes: Floats,
    spheres: Floats,
    walls: Floats,
    names: Ints,
    points: Floats,
    first_reach: float,
    last_reach: float,
    margin: float,
    stack: Ints,
    listed: Ints,
    near: Floats,
    closest: Floats,
    distances: Floats,
    surfaces: Ints,
) -> None:
    dim = len(points)
    for i in range(points.shape[1]):
        x, reach = (points[0, i], points[1, i], points[2, i] if dim == 3 else 0.0), first_reach
        while True:
            best = _IN_DOUBT, x, (_NO_SURFACE, _NO_SURFACE, _NO_SURFACE)
            count = n_spheres = collect(nodes, spheres, stack, x, reach + margin, listed)
            if n_spheres > _MOST_NEAR:
                break
            for j in range(n_spheres):
                sphere = sphere_at(spheres, listed[j] // LEAF_SIZE, listed[j] % LEAF_SIZE)
                near[j, 0], near[j, 1], near[j, 2], near[j, 3] = sphere
            for j in range(len(walls)):
                if _dot(_row(walls, j), x) - walls[j, 3] <= reach + margin:
                    for column in range(4):
                        near[count, column] = walls[j, column]
                    listed[count], count = len(names) - len(walls) + j, count + 1
            for j in range(count):
                near[j, 4] = _value(near, n_spheres, j, x)
            best = _within(near, (n_spheres, count), margin, dim, x, reach)
            if best[0] < reach or reach >= last_reach:
                break
            reach = min(2 * reach, last_reach)

        distances[i] = math.inf if best[0] == reach else best[0]
        for axis in range(dim):
            closest[axis, i], row = best[1][axis], best[2][axis]
            surfaces[axis, i] = _NO_SURFACE if row < 0 else names[listed[row]]
