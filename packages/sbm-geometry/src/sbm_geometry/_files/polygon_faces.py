"""Cutting the polygonal faces of OBJ and PLY files into triangles."""

import numpy as np

from sbm_core.backend import Floats, Ints, ramps

from .._meshes.manifold_library import manifold_library
from .._shapes.triangle_mesh import as_vertices, check_size
from .._surfaces.facet_geometry import area_vectors
from .._vectors import dot, polar, tangents


def triangulated(vertices: Floats, indices: Ints, counts: Ints) -> Ints:
    """Triangles in the order of the faces, of which face `i` has the next `counts[i]` indices."""
    check_size(int((counts - 2).sum()))
    if (counts == 3).all():
        return indices.reshape(-1, 3)
    vertices = as_vertices(vertices, 3, "vertices")
    face, rank = np.repeat(np.arange(len(counts)), counts - 2), ramps(counts - 2)
    starts, first_triangle = np.cumsum(counts) - counts, np.flatnonzero(rank == 0)
    fan = np.column_stack([np.zeros_like(rank), rank + 1, rank + 2])
    # A fan folds over in some concave faces. For quadrilaterals, the next corner always works.
    hub = np.zeros_like(counts)
    for _ in range(2):
        triangles = indices[starts[face, None] + (fan + hub[face, None]) % counts[face, None]]
        areas = area_vectors(vertices[triangles])
        normal = np.add.reduceat(areas, first_triangle, axis=1)
        folded = np.unique(face[dot(areas, normal[:, face]) < 0])
        if not folded.size:
            return triangles
        hub[folded] = 1

    manifold3d = manifold_library()  # Few files have faces that need more than a fan.
    for i in folded:
        ring = indices[starts[i] : starts[i] + counts[i]]
        frame = tangents(polar(normal[:, i, None])[1][None])[:, :, 0]
        flat = (vertices[ring] - vertices[ring[0]]) @ frame.T
        triangles[first_triangle[i] :][: counts[i] - 2] = ring[manifold3d.triangulate([flat])]
    return triangles
