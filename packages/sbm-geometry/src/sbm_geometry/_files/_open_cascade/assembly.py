"""The solids of a STEP file, each named and in its place."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from OCP.collections import IndexedMap_TopoDS_Shape_TopTools_ShapeMapHasher as ShapeMap
from OCP.collections import Sequence_TDF_Label
from OCP.TDF import TDF_Label
from OCP.TopAbs import TopAbs_FACE, TopAbs_SOLID
from OCP.TopLoc import TopLoc_Location
from OCP.XCAFDoc import XCAFDoc_ShapeTool as ShapeTool

from ..._meshes.contents import Contents, Face, Heap
from ..._surfaces.motion import Motion
from ..cad_extra import check_size
from .checks import EXPORT_AGAIN
from .faceting import facet
from .shapes import Shape, kind_of, matrix_of, unplaced, within
from .transfer import Transfer, name_of, silence
from .triangles import Facets


def read_assembly(text: bytes) -> Contents:
    try:
        with silence():
            return _contents(Transfer(text))
    except Exception as error:
        # The library's exceptions have no common base.
        if not type(error).__module__.startswith("OCP"):
            raise
        raise ValueError(
            f"The STEP file has geometry that cannot be built ({error}). {EXPORT_AGAIN}"
        ) from None


def _contents(file: Transfer) -> Contents:
    placed = []
    for root in file.roots:
        for solid in _placed_solids(file, root, TopLoc_Location(), ()):
            placed.append(solid)
            check_size(len(placed))
    n_loose = sum(
        1
        for root in file.roots
        for _ in within(ShapeTool.GetShape_s(root), TopAbs_FACE, TopAbs_SOLID)
    )
    if not placed:
        held = f", only {n_loose} loose face(s)" if n_loose else ""
        raise ValueError(
            f"The STEP file has no solids{held}. In the CAD program, knit or thicken surfaces "
            "into a solid, and export solids."
        )
    if n_loose:
        warnings.warn(
            f"The STEP file has {n_loose} face(s) in sheets or shells that bound no solid. They "
            "are left out. If they belong to the part, knit or thicken them into a solid.",
            stacklevel=2,
        )
    scale = 1.0 if file.metres is None else 1e-3 / file.metres
    distinct = ShapeMap()
    facets: dict[int, Facets] = {}
    bodies: list[Heap] = []
    faces: list[Face] = []
    n_triangles = 0
    for solid, location, names in placed:
        names = (*dict.fromkeys(names), f"body {len(bodies) + 1}")
        index = distinct.Add(solid)
        if index not in facets:
            facets[index] = facet(solid, names[0], first_face=len(faces) + 1)
        vertices, triangles, face_of_triangle, tangents = facets[index]
        n_triangles += len(triangles)
        check_size(len(placed), n_triangles)
        matrix = scale * matrix_of(location)
        if np.linalg.det(matrix[:, :3]) < 0:
            triangles = triangles[:, ::-1]
        vertices = vertices @ matrix[:, :3].T + matrix[:, 3]
        if tangents is not None:
            tangents = tangents._replace(faces=tangents.faces + len(faces))
            tangents = tangents.moved(Motion(matrix[:, :3], matrix[:, 3:]))
        bodies.append(Heap(names, vertices, triangles, face_of_triangle + len(faces), tangents))
        for face in within(solid, TopAbs_FACE):
            own = file.faces.of(unplaced(face))
            faces.append(Face((*own, f"face {len(faces) + 1}"), kind_of(face)))
    return Contents(bodies, faces, file.metres)


def _placed_solids(
    file: Transfer, label: Any, outer: Any, inherited: tuple[str, ...]
) -> Iterator[tuple[Shape, Any, tuple[str, ...]]]:
    """Each solid at the origin, its location and its names. `label` is placed within `outer`."""
    names = inherited + name_of(label)
    if ShapeTool.IsReference_s(label):
        part = TDF_Label()
        ShapeTool.GetReferredShape_s(label, part)
        yield from _placed_solids(
            file, part, outer.Multiplied(ShapeTool.GetLocation_s(label)), names
        )
    elif ShapeTool.IsAssembly_s(label):
        components = Sequence_TDF_Label()
        ShapeTool.GetComponents_s(label, components)
        for component in components:
            yield from _placed_solids(file, component, outer, ())
    else:
        solids = list(within(ShapeTool.GetShape_s(label), TopAbs_SOLID))
        for solid in solids:
            own = file.solids.of(unplaced(solid))
            # The name of a part of several solids is only a stand-in for theirs.
            all_names = names + own if len(solids) == 1 else own or names
            yield unplaced(solid), outer.Multiplied(solid.Location()), all_names
