"""Faces for which Open CASCADE has taken the wrong side of their outline.

On a sphere or a torus an outline bounds two faces. The library may take the larger in error, and
turn it over to fit. The shell is then closed and valid, but part of it is inside out.
"""

import numpy as np
from OCP.BRep import BRep_Tool
from OCP.BRepAlgoAPI import BRepAlgoAPI_Cut
from OCP.BRepBuilderAPI import BRepBuilderAPI_MakeFace
from OCP.BRepTools import BRepTools
from OCP.collections import IndexedMap_TopoDS_Shape_TopTools_ShapeMapHasher as ShapeMap
from OCP.TopAbs import TopAbs_FACE, TopAbs_SHELL

from sbm_core.backend import Ints

from ..._meshes.solids import as_surface
from ..._surfaces.facet_geometry import spread_over
from .meshing import SMALLEST
from .shapes import Shape, area_of, kind_of, within
from .sheets import sewn_together
from .triangles import Piece, joined

_STEP = 1e-6  # Of the size: above rounding, and below any wall.
_SAMPLES = 2000


def suspect_faces(faces: list[Shape]) -> list[int]:
    """Those that cover most of a sphere or a torus, but not all of it, the largest first."""
    areas = {}
    for number, face in enumerate(faces):
        if kind_of(face) in ("sphere", "torus"):
            area, whole = (area_of(own, is_rough=True) for own in (face, _whole(face)))
            if whole / 2 < area < (1 - _STEP) * whole:
                areas[number] = area
    return sorted(areas, key=lambda number: -areas[number])


def _whole(face: Shape) -> Shape:
    """All of its surface, facing the other way."""
    whole = BRepBuilderAPI_MakeFace(BRep_Tool.Surface_s(face), SMALLEST).Face()
    return whole.Oriented(face.Reversed().Orientation())


def inside_out_share(pieces: list[Piece]) -> float:
    """The share of a closed shell's surface that has a winding number of the rarer sign."""
    surface = as_surface(*joined(pieces)[:2])
    x, triangle = spread_over(surface.corners, _SAMPLES)
    step = _STEP * surface.size * surface.normals[:, triangle]
    sums = np.add(*(surface.tree.winding(np.ascontiguousarray(x + way)) for way in (step, -step)))
    return float(min(np.mean(sums < 0), np.mean(sums > 0)))


def with_other_side(faces: list[Shape], number: int) -> tuple[Shape, Ints] | None:
    """The shell with the rest of this face's surface, and the old number of each of its faces."""
    face = faces[number]
    # Cutting fails on a torus without a hole, as in a sharp elbow. But there the rest is a band.
    start, end, *across = BRepTools.UVBounds_s(face)
    if end - start < 2 * np.pi - _STEP:
        surface = BRep_Tool.Surface_s(face)
        band = BRepBuilderAPI_MakeFace(surface, end, start + 2 * np.pi, *across, SMALLEST).Face()
        if found := _exchanged(faces, number, [band.Oriented(face.Reversed().Orientation())]):
            return found
    rest = BRepAlgoAPI_Cut(_whole(face), face)
    if not rest.IsDone():
        return None
    return _exchanged(faces, number, list(within(rest.Shape(), TopAbs_FACE)))


def _exchanged(faces: list[Shape], number: int, parts: list[Shape]) -> tuple[Shape, Ints] | None:
    """None if the shell does not close with the parts in place of that face."""
    sources = [*range(number), *[number] * len(parts), *range(number + 1, len(faces))]
    faces = [*faces[:number], *parts, *faces[number + 1 :]]
    given, known, numbers = ShapeMap(), ShapeMap(), {}
    for face in faces:
        given.Add(face)

    def note(old: Shape, new: Shape) -> None:
        numbers[known.Add(new)] = sources[given.FindIndex(old) - 1]

    shells = list(within(sewn_together(faces, note), TopAbs_SHELL))
    if len(shells) != 1 or not BRep_Tool.IsClosed_s(shell := shells[0]):
        return None
    return shell, np.array([numbers[known.FindIndex(face)] for face in within(shell, TopAbs_FACE)])
