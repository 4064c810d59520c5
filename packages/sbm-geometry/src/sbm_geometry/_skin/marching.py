"""Closed facets around the points at which a function is negative, by marching simplices.

Each cube of a lattice is cut into dim! simplices along its diagonal, so no case is ambiguous.
"""

import itertools
from collections.abc import Callable
from functools import cache

import numpy as np

from sbm_core.backend import Floats, Ints, chunks, require_memory

from .._vectors import PER_POINT

Function = Callable[[Floats], Floats]

_BISECTIONS = 20  # A last, linear step squares the error.
_SHIFT = np.array([[0.3819], [0.4142], [0.2679]])  # Keeps the lattice off round coordinates.


def march(
    function: Function, lower: Floats, upper: Floats, step: float, growth: float
) -> tuple[Floats, Ints]:
    """Vertices (n, dim) and outward facets. What closes the surface lies outside the box."""
    dim = len(lower)
    origin = lower - step * (1 + _SHIFT[:dim])
    shape = tuple(np.maximum(np.ceil((upper - origin)[:, 0] / step), 0).astype(int) + 2)
    require_memory(4 * np.prod(shape, dtype=float), "Sampling a level set", "Use fewer cells.")

    def positions(numbers: Ints) -> Floats:
        return origin + step * np.array(np.unravel_index(numbers, shape))

    inside = np.empty(shape, dtype=bool)
    for part in chunks(inside.size, PER_POINT):
        inside.flat[part] = function(positions(np.arange(part.start, part.stop))) < 0
    for axis in range(dim):
        np.moveaxis(inside, axis, 0)[[0, -1]] = False

    edges = _crossed_edges(inside)
    keys, facets = np.unique(edges[..., 0] * inside.size + edges[..., 1], return_inverse=True)
    inner, outer = map(positions, np.divmod(keys, inside.size))
    vertices = inner + (_roots(function, inner, outer) + growth / step) * (outer - inner)
    return vertices.T, facets.reshape(-1, dim)


def _crossed_edges(inside: np.ndarray) -> Ints:
    """For each corner of each facet, the lattice points inside and outside: (m, dim, 2)."""
    dim, flags = inside.ndim, inside.ravel()
    mixed = np.zeros(inside.shape, dtype=bool)
    first = (slice(-1),) * dim
    for corner in itertools.product((slice(-1), slice(1, None)), repeat=dim):
        mixed[first] |= inside[corner] != inside[first]
    cubes, strides, found = np.flatnonzero(mixed), np.array(inside.strides), []
    for corners, cases in _simplices(dim):
        points = cubes[:, None] + corners @ strides
        pattern = flags[points] @ (1 << np.arange(dim + 1))
        found += [points[pattern == case][:, edges] for case, edges in cases]
    return np.concatenate(found)


@cache
def _simplices(dim: int) -> list[tuple[Ints, list[tuple[int, Ints]]]]:
    """The corners of each simplex, and its facets: a pattern of signs, and `dim` edges."""
    simplices = []
    for order in itertools.permutations(np.eye(dim, dtype=np.int64)):
        corners, cases = np.cumsum([0 * order[0], *order], axis=0), []
        for case in range(1, 2 ** (dim + 1) - 1):
            inner = [i for i in range(dim + 1) if case >> i & 1]
            edges = np.array([(i, j) for i in inner for j in range(dim + 1) if j not in inner])
            for facet in [edges] if len(edges) == dim else [edges[:3], edges[1:]]:
                middles, outward = corners[facet].mean(axis=1), np.diff(corners[facet[0]], axis=0)
                faces_out = np.linalg.det(np.vstack([outward, middles[1:] - middles[0]])) > 0
                cases.append((case, facet if faces_out else facet[::-1]))
        simplices.append((corners, cases))
    return simplices


def _roots(function: Function, inner: Floats, outer: Floats) -> Floats:
    """Fractions of the way out. Where the lattice ends and not the inside, that is nearly 1."""
    low = np.zeros(inner.shape[1])
    for part in chunks(len(low), PER_POINT):
        start, way, t, width = inner[:, part], (outer - inner)[:, part], low[part], 1.0
        for _ in range(_BISECTIONS):
            width /= 2
            t += width * (function(start + (t + width) * way) < 0)
        before, after = function(start + t * way), function(start + (t + width) * way)
        t += width * np.divide(
            before, before - after, out=np.zeros_like(t), where=after > before
        ).clip(0, 1)
    return low
