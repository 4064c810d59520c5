"""Closing the cracks at T-junctions, where a vertex of one face lies on an edge of the next."""

import numpy as np

from sbm_core.backend import Floats, Ints

from .._surfaces.facets import Facets
from .._vectors import norm
from .shells import Edges, Welded


def stitched(vertices: Floats, surface: Welded, tolerance: float) -> Welded:
    """The surface with its triangles split at the junctions if that closes it, else as it is."""
    trial = surface
    for _ in range(3):  # A round splits one side of each triangle.
        sides, vertex = _junctions(vertices, trial, tolerance)
        if not sides.size:
            break
        trial = _split(trial, sides, vertex)
        if not trial.edges.open_sides().size:
            return trial
    return surface


def _junctions(vertices: Floats, surface: Welded, tolerance: float) -> tuple[Ints, Ints]:
    """Open sides and the vertices that lie on them, in order along each side."""
    edges, sides = surface.edges, surface.edges.open_sides()
    ends = np.column_stack([edges.start[sides], edges.end[sides]])
    loose = np.unique(ends)
    tree = Facets(vertices.T, ends).tree
    point, segment = tree.meeting(vertices[loose].T, np.full((3, 1), tolerance))
    side, vertex = sides[segment], loose[point]
    start = vertices[edges.start[side]]
    way, arm = vertices[edges.end[side]] - start, vertices[vertex] - start
    length = norm(way.T)
    along = np.vecdot(arm, way) / length
    is_inner = (along > tolerance) & (along < length - tolerance)
    is_inner &= (surface.triangles[side // 3] != vertex[:, None]).all(axis=1)
    order = np.flatnonzero(is_inner)[np.lexsort((along[is_inner], side[is_inner]))]
    return side[order], vertex[order]


def _split(surface: Welded, sides: Ints, vertex: Ints) -> Welded:
    """Each triangle becomes a fan over its first side that has junctions."""
    split, first, owner = np.unique(sides // 3, return_index=True, return_inverse=True)
    is_first_side = sides == sides[first[owner]]
    sides, vertex = sides[is_first_side], vertex[is_first_side]
    starts_side = np.diff(sides, prepend=-1) > 0
    ends_side = np.roll(starts_side, -1)
    start, end = surface.edges.start[sides], surface.edges.end[sides]
    apex = surface.triangles[sides // 3, (sides + 2) % 3]

    triangles = surface.triangles.copy()
    triangles[split] = np.column_stack([vertex, end, apex])[ends_side]
    fans = np.column_stack([np.where(starts_side, start, np.roll(vertex, 1)), vertex, apex])
    # Each stays beside its source, since the order tells touching solids apart.
    triangles = np.insert(triangles, sides // 3, fans, axis=0)
    faces = np.insert(surface.faces, sides // 3, surface.faces[sides // 3])
    return Welded(triangles, faces, Edges(triangles))
