"""Triangles on the true boundary of a 3D domain."""

import math
import warnings
from typing import NamedTuple

import numpy as np

from sbm_core import Grid
from sbm_core.backend import Floats, Ints, Lattice
from sbm_geometry import Shape, ThinPartWarning, TriangleMesh, surrogate_domain

# Slivers multiply faster than their area, so refinement ends once there are this many triangles.
_ENOUGH_TRIANGLES = 500_000


class Surface(NamedTuple):
    vertices: Floats  # (n, 3)
    triangles: Ints  # (m, 3), anticlockwise from outside


def true_surface(shape: Shape, grid: Grid, min_cells: int) -> Surface:
    """A mesh's own triangles, or else some at least as fine as `grid` and as `min_cells` a side."""
    if isinstance(shape, TriangleMesh):
        (lower, upper), slack = np.array(shape.bounds), 1e-6 * grid.spacing
        if (lower + slack >= grid.lower).all() and (upper - slack <= grid.upper).all():
            return Surface(shape.vertices, shape.triangles)
    factor = math.ceil(min_cells / max(grid.cells))
    return _projected_faces(shape, Grid(grid.lower, grid.upper, [factor * n for n in grid.cells]))


def _projected_faces(shape: Shape, grid: Grid) -> Surface:
    """Surrogate faces with their vertices moved to the boundary."""
    with warnings.catch_warnings(action="ignore", category=ThinPartWarning):
        domain = surrogate_domain(shape, grid, threshold=0.5)
    lattice, unit, quads = Lattice(tuple(n + 1 for n in grid.cells)), np.eye(3, dtype=np.int64), []
    for face in range(6):
        axis, side = divmod(face, 2)
        a, b = unit[(axis + 2 - side) % 3], unit[(axis + 1 + side) % 3]
        corners = side * unit[axis] + np.array([0 * a, a, a + b, b])
        cells = domain.cells_at_boundary(face).indices()
        quads.append(lattice.keys(cells)[:, None] + corners @ lattice.strides)
    keys, numbers = np.unique(np.vstack(quads), return_inverse=True)
    vertices = domain.project(grid.points(lattice.indices(keys)))
    return Surface(vertices.T, numbers[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3))


def refined(surface: Surface, length: float) -> Surface:
    """The same surface, with its edges halved until none is longer than `length`."""
    diameter = np.linalg.norm(np.ptp(surface.vertices, axis=0))
    for level in reversed(range(math.ceil(math.log2(max(diameter / length, 1))))):
        if len(surface.triangles) < _ENOUGH_TRIANGLES:
            surface = _bisected(surface, length * 2**level)
    # The two triangles of an edge have each made its midpoint, with equal coordinates.
    vertices, numbers = np.unique(surface.vertices, axis=0, return_inverse=True)
    return Surface(vertices, numbers.ravel()[surface.triangles])


def _bisected(surface: Surface, length: float) -> Surface:
    (vertices, triangles), finished = surface, []
    while len(triangles):
        edges = np.linalg.norm(vertices[triangles] - vertices[np.roll(triangles, -1, 1)], axis=2)
        is_long = edges.max(axis=1) > length
        finished.append(triangles[~is_long])
        longest_first = (edges[is_long].argmax(axis=1)[:, None] + np.arange(3)) % 3
        a, b, c = np.take_along_axis(triangles[is_long], longest_first, axis=1).T
        middle = len(vertices) + np.arange(len(a))
        vertices = np.vstack([vertices, (vertices[a] + vertices[b]) / 2])
        triangles = np.hstack([[a, middle, c], [middle, b, c]]).T
    return Surface(vertices, np.vstack(finished))
