"""The solids of a STEP file, each named and in its place."""

import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from OCP.collections import IndexedMap_TopoDS_Shape_TopTools_ShapeMapHasher as ShapeMap
from OCP.TopAbs import TopAbs_COMPOUND, TopAbs_FACE, TopAbs_SOLID

from sbm_core.backend import Floats

from ..._meshes.contents import Contents, Face, Heap
from ..._surfaces.motion import Motion
from ..cad_extra import check_size
from .entities import EXPORT_AGAIN
from .faceting import facet
from .shapes import Shape, children, kind_of, unplaced, within
from .sheets import enclosed_solids
from .transfer import Transfer, silence
from .triangles import Facets

_MOST_NAMED = 5


class _Placed(NamedTuple):
    """An unplaced shape, the matrix (4, 4) that places it, and its names."""

    shape: Shape
    matrix: Floats
    names: tuple[str, ...]


def read_assembly(text: bytes) -> Contents:
    try:
        with silence():
            file = Transfer(text)
            return _contents(file, _solids(file))
    except Exception as error:
        # The library's exceptions have no common base.
        if not type(error).__module__.startswith("OCP"):
            raise
        raise ValueError(
            f"The STEP file has geometry that cannot be built ({error}). {EXPORT_AGAIN}"
        ) from None


def _parts(
    file: Transfer, shape: Shape, outer: Floats, names: tuple[str, ...]
) -> Iterator[_Placed]:
    """The shapes within this one that are no assemblies."""
    labels, matrix = file.labels, outer @ file.placements.matrix(shape.Location())
    names += labels.instances.of(shape) + labels.products.of(unplaced(shape))
    inner = list(children(shape)) if shape.ShapeType() == TopAbs_COMPOUND else []
    if any(child in labels.instances or unplaced(child) in labels.products for child in inner):
        for child in inner:
            is_own = child not in labels.instances and unplaced(child) not in labels.products
            yield from _parts(file, child, matrix, names if is_own else ())
    else:
        yield _Placed(unplaced(shape), matrix, names)


def _solids(file: Transfer) -> list[_Placed]:
    """Those that the file declares come first, so that the others do not shift their numbers."""
    declared: list[_Placed] = []
    enclosed: list[_Placed] = []
    distinct, n_loose = ShapeMap(), 0
    known: dict[int, tuple[list[Shape], list[Shape], int]] = {}
    for root in file.roots:
        for part, matrix, names in _parts(file, root, np.eye(4), ()):
            if (index := distinct.Add(part)) not in known:
                solids = list(within(part, TopAbs_SOLID))
                known[index] = solids, *enclosed_solids(part, file.labels.inherit)
            solids, others, n_left = known[index]
            for found, group in (declared, solids), (enclosed, others):
                for solid in group:
                    own = file.labels.bodies.of(_first_face(solid))
                    # The name of a part of several solids is only a stand-in for theirs.
                    all_names = names + own if len(solids or others) == 1 else own or names
                    placed = matrix @ file.placements.matrix(solid.Location())
                    found.append(_Placed(unplaced(solid), placed, all_names))
            n_loose += n_left
            check_size(len(declared) + len(enclosed))
    _report_sheets(len(declared), len(enclosed), n_loose)
    return declared + enclosed


def _first_face(solid: Shape) -> Shape:
    return unplaced(next(within(solid, TopAbs_FACE), solid))


def _report_sheets(n_declared: int, n_enclosed: int, n_loose: int) -> None:
    if not n_declared + n_enclosed:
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
    if n_declared and n_enclosed:
        warnings.warn(
            f"Beside its solids, the STEP file has {n_enclosed} closed surface(s). They are read "
            f"as solids, from 'body {n_declared + 1}' on. If they are construction geometry, "
            "export the part without them.",
            stacklevel=2,
        )


def _contents(file: Transfer, placed: list[_Placed]) -> Contents:
    scale = 1.0 if file.metres is None else 1e-3 / file.metres
    distinct = ShapeMap()
    facets: dict[int, Facets] = {}
    bodies: list[Heap] = []
    faces: list[Face] = []
    n_triangles, hidden = 0, []
    for solid, matrix, names in placed:
        names = (*dict.fromkeys(names), f"body {len(bodies) + 1}")
        index = distinct.Add(solid)
        if index not in facets:
            facets[index] = facet(solid, names[0], first_face=len(faces) + 1)
        vertices, triangles, face_of_triangle, tangents = facets[index]
        n_triangles += len(triangles)
        check_size(len(placed), n_triangles)
        linear, shift = scale * matrix[:3, :3], scale * matrix[:3, 3]
        if np.linalg.det(linear) < 0:
            triangles = triangles[:, ::-1]
        vertices = vertices @ linear.T + shift
        if tangents is not None:
            tangents = tangents._replace(faces=tangents.faces + len(faces))
            tangents = tangents.moved(Motion(linear, shift[:, None]))
        bodies.append(Heap(names, vertices, triangles, face_of_triangle + len(faces), tangents))
        for face in within(solid, TopAbs_FACE):
            own = file.labels.faces.of(unplaced(face))
            faces.append(Face((*own, f"face {len(faces) + 1}"), kind_of(face)))
        if _first_face(solid) in file.labels.hidden:
            hidden.append(repr(names[0]))
    if hidden:
        listed = ", ".join(hidden[:_MOST_NAMED]) + (", ..." if hidden[_MOST_NAMED:] else "")
        warnings.warn(
            f"The STEP file marks {listed} as hidden. Hidden bodies are read like the others. To "
            "leave them out, export only what is visible.",
            stacklevel=2,
        )
    return Contents(bodies, faces, file.metres)
