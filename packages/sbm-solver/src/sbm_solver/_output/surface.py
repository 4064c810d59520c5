"""Triangles on the true boundary of a 3D domain."""

import math
from typing import NamedTuple

import numpy as np

from sbm_core import Grid
from sbm_core.backend import Floats, Ints
from sbm_geometry import Shape
from sbm_geometry.backend import skin_of

_SAG = 2e-4  # Of the grid's longest side: a sixth of a pixel.
# Slivers multiply faster than their area, so refinement ends once there are this many triangles.
_ENOUGH_TRIANGLES = 500_000


class Surface(NamedTuple):
    vertices: Floats  # (n, 3)
    triangles: Ints  # (m, 3), anticlockwise from outside


def true_surface(shape: Shape, grid: Grid) -> Surface:
    """Of the shape within the grid's box. A mesh keeps its own triangles."""
    skin = skin_of(
        shape, grid, _SAG * np.subtract(grid.upper, grid.lower).max() / grid.spacing.min()
    )
    vertices = skin.vertices.copy()
    if skin.lifts is not None:
        vertices[skin.facets] += skin.lifts[:, :3]
    return Surface(vertices, skin.facets)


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
