"""Convex shapes of flat faces, askew to a grid or on its lines."""

import numpy as np
from scipy.spatial import ConvexHull

from sbm_geometry import Polygon, TriangleMesh


def hull(points):
    """The convex polytope of some points, with its volume and area."""
    found = ConvexHull(points)
    if points.shape[1] == 2:
        return Polygon(points[found.vertices]), found
    a, b, c = points[found.simplices.T]
    is_outward = np.vecdot(np.cross(b - a, c - a), found.equations[:, :3]) > 0
    triangles = np.where(is_outward[:, None], found.simplices, found.simplices[:, ::-1])
    return TriangleMesh(points, triangles), found


def polytope(dim, seed):
    """For odd seeds all vertices are the grid's, and many faces and edges lie on it."""
    rng = np.random.default_rng(seed)
    if seed % 2:
        corners = rng.permutation(np.indices((2,) * dim).reshape(dim, -1).T)[:-1]
        points = np.vstack([(4 * corners - 2), rng.integers(-4, 5, (3, dim))]) / 4
    else:
        points = rng.uniform(-1, 1, (12, dim))
    return *hull(points), points
