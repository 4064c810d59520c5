"""Triangles on the true boundary of a 3D domain."""

import math
from typing import NamedTuple

import numpy as np

from sbm_core import Grid
from sbm_core.backend import Floats, Ints
from sbm_geometry import Shape
from sbm_geometry.backend import Skin, skin_of

_SAG = 2e-4  # Of the grid's longest side: a sixth of a pixel.
# Slivers multiply faster than their area, so refinement ends once there are this many triangles.
_ENOUGH_TRIANGLES = 500_000


class Surface(NamedTuple):
    vertices: Floats  # (n, 3)
    triangles: Ints  # (m, 3), anticlockwise from outside


def fine_skin(shape: Shape, grid: Grid) -> Skin:
    """Of the shape within the grid's box, and fine enough to look at."""
    size = grid.longest_side
    return skin_of(shape, grid, _SAG * size / grid.spacing.min())


def surface_of(skin: Skin) -> Surface:
    vertices = skin.vertices.copy()
    if skin.lifts is not None:
        vertices[skin.facets] += skin.lifts[:, : skin.facets.shape[1]]
    return Surface(vertices, skin.facets)


def true_surface(shape: Shape, grid: Grid) -> Surface:
    """Of the shape within the grid's box. A mesh keeps its own triangles."""
    return surface_of(fine_skin(shape, grid))


def refined(surface: Surface, length: float) -> Surface:
    """The same surface, with its edges halved until none is longer than `length`."""
    diameter = np.linalg.norm(np.ptp(surface.vertices, axis=0))
    for level in reversed(range(math.ceil(math.log2(max(diameter / length, 1))))):
        if len(surface.triangles) < _ENOUGH_TRIANGLES:
            surface, _ = bisected(surface, length * 2**level)
    # The two triangles of an edge have each made its midpoint, with equal coordinates.
    vertices, numbers = np.unique(surface.vertices, axis=0, return_inverse=True)
    return Surface(vertices, numbers.ravel()[surface.triangles])


def bisected(surface: Surface, length: float) -> tuple[Surface, Ints]:
    """Without edges over `length`, and the facet that each came from. It takes 2D segments too."""
    (vertices, facets), finished, sources = surface, [], []
    parents, dim = np.arange(len(facets)), facets.shape[1]
    while len(facets):
        edges = np.linalg.norm(vertices[facets] - vertices[np.roll(facets, -1, 1)], axis=2)
        is_long = edges.max(axis=1) > length
        finished.append(facets[~is_long])
        sources.append(parents[~is_long])
        longest_first = (edges[is_long].argmax(axis=1)[:, None] + np.arange(dim)) % dim
        a, b, *rest = np.take_along_axis(facets[is_long], longest_first, axis=1).T
        middle = len(vertices) + np.arange(len(a))
        vertices = np.vstack([vertices, (vertices[a] + vertices[b]) / 2])
        facets = np.hstack([[a, middle, *rest], [middle, b, *rest]]).T
        parents = np.tile(parents[is_long], 2)
    return Surface(vertices, np.vstack(finished)), np.concatenate(sources)
