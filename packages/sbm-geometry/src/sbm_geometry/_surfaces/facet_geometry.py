"""Normals, areas and closest points of single facets, whose `corners` have shape (count, 3, 3)."""

import numba
import numpy as np

from sbm_core.backend import Bools, Floats, Ints, inner, jit

from .._vectors import cross, norm
from .facet_tree import Triple, as_rows

_BLOCK = 16


def area_vectors(corners: Floats) -> Floats:
    """Each triangle's normal times its area, of shape (3, count)."""
    a, b, c = corners.transpose(1, 2, 0)
    return cross(b - a, c - a) / 2


def cone_volumes(corners: Floats) -> Floats:
    """The signed volumes of cones from one point. Over a closed surface they sum to its volume."""
    return ((corners[:, 0] - corners[:, 0].mean(axis=0)).T * area_vectors(corners)).sum(axis=0) / 3


def spread_over(corners: Floats, n: int) -> tuple[Floats, Ints]:
    """`n` points, (3, n), evenly spread by area and always the same, and their triangles."""
    area = np.cumsum(norm(area_vectors(corners)))
    triangle = np.searchsorted(area, (np.arange(n) + 0.5) / n * area[-1])
    weights = np.random.default_rng(0).dirichlet(np.ones(3), n)
    return np.einsum("nca,nc->an", corners[triangle], weights), triangle


def closest_on_facets(corners: Floats, facet: Ints, x: Floats) -> tuple[Floats, Bools]:
    """The closest point of `facet[i]` to `x[:, i]`, and whether it is clear of the facet's rim."""
    places = np.arange(len(facet))
    points, _, is_inner = closest_among(corners, 3, as_rows(x), places, facet, places, places + 1)
    return np.ascontiguousarray(points.T[: len(x)]), is_inner


def closest_among(
    corners: Floats, dim: int, x: Floats, rows: Ints, listed: Ints, starts: Ints, stops: Ints
) -> tuple[Floats, Ints, Bools]:
    """For `x[rows[i]]`, of the facets `listed[starts[i] : stops[i]]`: the closest point, its facet,
    and whether it is clear of the rim. Only `dim` corners and coordinates count.

    The facet is -1 if there is none, or if the same row had a closer one just before.
    """
    points, found = np.zeros((len(rows), 3)), np.full(len(rows), -1)
    points[:, : x.shape[1]], is_inner = x[rows], np.zeros(len(rows), dtype=bool)
    choices = (np.ascontiguousarray(own, dtype=np.int64) for own in (rows, listed, starts, stops))
    _move_to_facets(np.ascontiguousarray(corners), dim, *choices, points, found, is_inner)
    return points, found, is_inner


@numba.njit
def _dot(a: Triple, b: Triple) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@numba.njit
def _step(a: Triple, t: float, b: Triple) -> Triple:
    return a[0] + t * b[0], a[1] + t * b[1], a[2] + t * b[2]


@numba.njit
def _cross(a: Triple, b: Triple) -> Triple:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@numba.njit
def _closest(a: Triple, b: Triple, c: Triple, x: Triple) -> tuple[Triple, bool]:
    """Works in an orthogonal frame, since barycentric coordinates lose all digits on slivers."""
    is_segment = b[0] == c[0] and b[1] == c[1] and b[2] == c[2]
    base, across = _step(b, -1.0, a), _step(c, -1.0, a)
    for _ in range(2):
        across = _step(across, -_dot(across, base) / max(_dot(base, base), 1e-300), base)
    normal = _cross(base, across)
    best, least, over_face, between_ends = a, np.inf, True, False
    for _ in range(3):
        edge, offset = _step(b, -1.0, a), _step(x, -1.0, a)
        over_face &= _dot(_cross(normal, edge), offset) > 0
        t = min(max(_dot(offset, edge) / max(_dot(edge, edge), 1e-300), 0.0), 1.0)
        gap = _step(offset, -t, edge)
        if _dot(gap, gap) < least:
            best, least, between_ends = _step(a, t, edge), _dot(gap, gap), 0 < t < 1
        a, b, c = b, c, a
    if over_face and not is_segment:
        best = x
        for _ in range(2):  # The second pass removes the round-off of a distant point.
            height = _dot(_step(best, -1.0, a), normal) / _dot(normal, normal)
            best = _step(best, -height, normal)
    return best, between_ends if is_segment else over_face


@inner
def _set_box(corners: Floats, dim: int, facets: Ints, box: Floats) -> None:
    for axis in range(dim):
        low, high = np.inf, -np.inf
        for f in facets:
            for c in range(dim):
                low, high = min(low, corners[f, c, axis]), max(high, corners[f, c, axis])
        box[0, axis], box[1, axis] = low, high


@jit
def _move_to_facets(
    corners: Floats,
    dim: int,
    rows: Ints,
    listed: Ints,
    starts: Ints,
    stops: Ints,
    points: Floats,
    found: Ints,
    is_inner: Bools,
) -> None:
    """The box around a block of facets rules out most of those that many points choose from."""
    last, depth, least = dim - 1, dim - 2.0, np.inf
    blocks, is_known = (
        np.empty((len(listed) // _BLOCK + 1, 2, 3)),
        np.zeros(len(listed) // _BLOCK + 1),
    )
    for i in range(len(points)):
        x, place = (points[i, 0], points[i, 1], points[i, 2]), starts[i]
        least = least if i and rows[i] == rows[i - 1] else np.inf
        while place < stops[i]:
            block = place // _BLOCK
            if place % _BLOCK == 0 and place + _BLOCK <= stops[i]:
                if not is_known[block]:
                    _set_box(corners, dim, listed[place : place + _BLOCK], blocks[block])
                    is_known[block] = 1
                to_box = 0.0
                for axis in range(dim):
                    low, high = blocks[block, 0, axis], blocks[block, 1, axis]
                    to_box += max(low - x[axis], x[axis] - high, 0.0) ** 2
                if to_box > least:
                    place += _BLOCK
                    continue
            f, place = listed[place], place + 1
            a = corners[f, 0, 0], corners[f, 0, 1], depth * corners[f, 0, last]
            b = corners[f, 1, 0], corners[f, 1, 1], depth * corners[f, 1, last]
            c = corners[f, last, 0], corners[f, last, 1], depth * corners[f, last, last]
            best, is_clear = _closest(a, b, c, x)
            gap = _step(best, -1.0, x)
            if not _dot(gap, gap) > least:
                least, found[i], is_inner[i] = _dot(gap, gap), f, is_clear
                points[i, 0], points[i, 1], points[i, 2] = best
