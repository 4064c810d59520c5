"""Ways to get closed triangles from a sound shell on which the mesher fails at first."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from OCP.collections import IndexedMap_TopoDS_Shape_TopTools_ShapeMapHasher as ShapeMap
from OCP.ShapeUpgrade import ShapeUpgrade_ShapeDivideAngle, ShapeUpgrade_ShapeDivideClosed
from OCP.TopAbs import TopAbs_EDGE, TopAbs_FACE
from OCP.TopoDS import TopoDS

from sbm_core.backend import Ints

from ..._meshes.open_surfaces import lids_of
from ..._meshes.shells import Edges
from ..._surfaces.facet_geometry import area_vectors
from ..._vectors import norm
from .meshing import DELABELLA, WATSON, Mesher
from .shapes import Shape, within
from .triangles import Facets

# Of the area. Where two edges meet at a tangent their chords may cross, which leaves such a hole.
PINHOLE = 1e-4
_FEW_EDGES = 100  # Over all faces. Either mesher is quick on so few, so the default one is kept.


def attempts(shell: Shape) -> Iterator[tuple[Mesher, Ints]]:
    """Meshers to try in turn, each with the face of the shell that its own faces are parts of."""
    faces = _faces(shell)
    # Watson's algorithm is the library's default, but its time is quadratic in a face's points.
    is_small = sum(1 for _ in within(shell, TopAbs_EDGE)) <= _FEW_EDGES
    first, second = (WATSON, DELABELLA) if is_small else (DELABELLA, WATSON)
    yield Mesher(faces, first), np.arange(len(faces))
    # The outline of a face that closes on itself may cross its own seam.
    yield from _divided(ShapeUpgrade_ShapeDivideClosed(shell), faces, DELABELLA)
    yield Mesher(faces, second), np.arange(len(faces))
    yield from _divided(ShapeUpgrade_ShapeDivideAngle(np.pi / 2, shell), faces, WATSON)


def _faces(shape: Shape) -> list[Shape]:
    return [TopoDS.Face(face) for face in within(shape, TopAbs_FACE)]


def _divided(divider: Any, faces: list[Shape], algorithm: Any) -> Iterator[tuple[Mesher, Ints]]:
    if not divider.Perform():
        return
    known, owner_of = ShapeMap(), {}
    for number, face in enumerate(faces):
        for part in within(divider.GetContext().Apply(face), TopAbs_FACE):
            owner_of[known.Add(part)] = number
    parts = _faces(divider.Result())
    owners = np.array([owner_of.get(known.FindIndex(part), -1) for part in parts])
    if owners.min(initial=0) >= 0:
        yield Mesher(parts, algorithm), owners


def plugged(facets: Facets) -> tuple[Facets, float]:
    """Puts lids on the holes if they are pinholes. Also returns their share of the area."""
    vertices, triangles, faces, _ = facets
    if not len(triangles):
        return facets, 1.0
    if not Edges(triangles).open_sides().size:
        return facets, 0.0
    points, lids, _ = lids_of(vertices, triangles)
    share = norm(area_vectors(points[lids])).sum() / norm(area_vectors(vertices[triangles])).sum()
    if share > PINHOLE:
        return facets, share
    face_of_vertex = np.empty(len(vertices), np.int64)
    face_of_vertex[triangles] = faces[:, None]
    faces = np.append(faces, face_of_vertex[lids[:, 0]])
    return Facets(points, np.vstack([triangles, lids]), faces), share
