"""Algebra on batches of 2D or 3D vectors, stored with shape (dim, n).

Sums run over the components in a fixed order, so that no result depends on the rest of its batch.
"""

import itertools
from functools import cache

import numpy as np

from sbm_core.backend import Floats, Ints

EPSILON = float(np.finfo(np.float64).eps)
# About this many temporary numbers are alive for each point, which sets the size of chunks.
PER_POINT = 16

_TINY = float(np.finfo(np.float64).tiny)


def columns(x: Floats, index: Ints) -> Floats:
    """`x[..., index]`, but contiguous and several times as fast."""
    return np.take(x, index, axis=-1)


def dot(a: Floats, b: Floats) -> Floats:
    total = a[0] * b[0]
    for axis in range(1, len(a)):
        total += a[axis] * b[axis]
    return total


def norm(a: Floats) -> Floats:
    return np.sqrt(dot(a, a))


def outer(a: Floats) -> Floats:
    return a[:, None] * a


def cross(a: Floats, b: Floats) -> Floats:
    return np.array([a[i - 2] * b[i - 1] - a[i - 1] * b[i - 2] for i in range(3)])


def polar(a: Floats, fallback: Floats | None = None) -> tuple[Floats, Floats]:
    """Lengths and directions. A zero vector has the direction `fallback`, or else the x axis."""
    length = norm(a)
    direction = a / np.maximum(length, _TINY)
    if not length.all():
        fallback = np.eye(len(a), 1) if fallback is None else fallback
        direction = np.where(length == 0, fallback, direction)
    return length, direction


def polar_of_any_scale(a: Floats) -> tuple[Floats, Floats]:
    """Like `polar`, for vectors whose squares may overflow or underflow."""
    scale = np.maximum(np.abs(a).max(axis=0), _TINY)
    length, direction = polar(a / scale)
    return length * scale, direction


def corner_signs(dim: int) -> Floats:
    """The corners of the cube from -1 to 1, of shape (dim, 2^dim)."""
    return np.array(list(itertools.product((-1.0, 1.0), repeat=dim))).T


def around(x: Floats, offsets: Floats) -> Floats:
    """Every point plus every offset. Values at the result reshape to (n_offsets, n)."""
    return np.add(x[:, None, :], offsets[:, :, None], order="C").reshape(len(x), -1)


@cache
def skew_directions(dim: int) -> Floats:
    """The 2 dim directions of a frame that lies along no axis or diagonal, as columns."""
    first = polar(np.array([[0.7247], [0.5331], [0.4366]])[:dim])[1]
    frame = np.hstack([first, *tangents(first[None])])
    if dim == 3:
        frame[:, 1:] = frame[:, 1:] @ np.array([[0.8, 0.6], [-0.6, 0.8]])
    return np.hstack([frame, -frame])


def tangents(normals: Floats) -> Floats:
    """Orthonormal vectors, (dim - k, dim, n), perpendicular to unit `normals`, (k, dim, n)."""
    k, dim, n = normals.shape
    if k == dim:
        return np.empty((0, dim, n))
    if dim == 2:
        return np.array([[-normals[0, 1], normals[0, 0]]])
    if k == 2:
        return polar(cross(normals[0], normals[1]))[1][None]
    # Duff et al., "Building an orthonormal basis, revisited", JCGT 6(1), 2017.
    x, y, z = normals[0]
    sign = np.copysign(1.0, z)
    a = -1 / (sign + z)
    b = x * y * a
    return np.array([[1 + sign * x * x * a, sign * b, -sign * x], [b, sign + y * y * a, -y]])


def dual_frame(normals: Floats) -> tuple[Floats, Floats, Floats]:
    """Duals, tangents and independence of k unit normals of shape (k, dim, n).

    A step along dual i changes the height over plane i by one and keeps the others. Independence is
    1 for perpendicular normals and 0 for dependent ones, whose duals are finite but meaningless.
    """
    k, dim, n = normals.shape
    along = tangents(normals)
    if k == 1:
        return normals, along, np.ones(n)
    rows = [*normals, *along]
    if dim == 2:
        duals = np.array([[rows[1][1], -rows[1][0]], [-rows[0][1], rows[0][0]]])
    else:
        duals = np.array([cross(rows[i - 2], rows[i - 1]) for i in range(k)])
    volume = dot(rows[0], duals[0])
    return duals / np.copysign(np.maximum(np.abs(volume), EPSILON), volume), along, np.abs(volume)
