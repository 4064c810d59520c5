"""The sizes and places of a file's bodies and patches, for people who look for their names."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from .._meshes.open_surfaces import CrackedFacets
from .._shapes.assembly import members_of
from .._shapes.triangle_mesh import TriangleMesh
from .._surfaces.facet_geometry import area_vectors
from .._vectors import dot, norm

_FLAT = 1 - 1e-9  # The length of the mean normal.


class BodyMeasure(NamedTuple):
    names: tuple[str, ...]
    volume: float
    center: tuple[float, ...]


class PatchMeasure(NamedTuple):
    """All `names` select the same faces. `kind` is None if a file of triangles does not show it."""

    names: tuple[str, ...]
    area: float
    center: tuple[float, ...]
    kind: str | None
    n_faces: int


def measure_bodies(mesh: TriangleMesh) -> list[BodyMeasure]:
    """Of each named body as the file has it, with any overlap."""
    measures = []
    for member in members_of(mesh):
        if member.bodies:
            surface = member._surface
            corners = (surface.sealed if isinstance(surface, CrackedFacets) else surface).corners
            apex = corners[:, 0].mean(axis=0)
            cones = dot((corners[:, 0] - apex).T, area_vectors(corners)) / 3
            center = apex + cones @ (corners - apex).sum(axis=1) / (4 * cones.sum())
            measures.append(BodyMeasure(member.bodies, member.volume, tuple(center.tolist())))
    return measures


def measure_patches(mesh: TriangleMesh) -> list[PatchMeasure]:
    """Of each patch as the file has it, with any part that touches another body."""
    origin, faces_of = mesh._origin, defaultdict(list)
    for face in mesh._faces.tolist():
        for name in dict.fromkeys(origin.face_names(face)):
            faces_of[name].append(face)
    names_of = defaultdict(list)
    for name, faces in faces_of.items():
        names_of[tuple(faces)].append(name)
    if not names_of:
        return []

    # For each face its area, its first moments, and its area vector.
    sums = np.zeros((7, len(origin.faces) + 1))
    for member in members_of(mesh):
        corners = member._surface.corners
        vectors = area_vectors(corners)
        area = norm(vectors)
        terms = np.vstack([area, area * corners.mean(axis=1).T, vectors])
        np.add.at(sums.T, member._surface.faces, terms.T)

    measures = []
    for group, names in names_of.items():
        total = sums[:, list(group)].sum(axis=1)
        size, kinds = max(float(total[0]), 1e-300), {origin.faces[face].kind for face in group}
        kind = kinds.pop() if len(kinds) == 1 else "mixed"
        if kind is None and np.linalg.norm(total[4:]) >= _FLAT * size:
            kind = "plane"
        center = tuple((total[1:4] / size).tolist())
        measures.append(PatchMeasure(tuple(names), size, center, kind, len(group)))
    return measures
