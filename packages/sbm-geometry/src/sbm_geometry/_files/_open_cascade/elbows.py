"""Faces for which Open CASCADE has taken the long way round a torus.

Two circles bound both the quarter turn of an elbow and the other three. The library may take those,
and turn them over to fit. The shell is then closed and valid, but part of it is inside out.
"""

import numpy as np
from OCP.BRep import BRep_Tool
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


def long_elbows(faces: list[Shape]) -> list[int]:
    """The faces that go at least half way round a torus, but not all of it, the largest first."""
    found = [number for number, face in enumerate(faces) if _is_long_elbow(face)]
    return sorted(found, key=lambda number: -area_of(faces[number], is_rough=True))


def inside_out_share(pieces: list[Piece]) -> float:
    """The share of a closed shell's surface that has a winding number of the rarer sign."""
    surface = as_surface(*joined(pieces)[:2])
    x, triangle = spread_over(surface.corners, _SAMPLES)
    step = _STEP * surface.size * surface.normals[:, triangle]
    sums = np.add(*(surface.tree.winding(np.ascontiguousarray(x + way)) for way in (step, -step)))
    return float(min(np.mean(sums < 0), np.mean(sums > 0)))


def _is_long_elbow(face: Shape) -> bool:
    if kind_of(face) != "torus":
        return False
    start, end, *_ = BRepTools.UVBounds_s(face)
    return bool(np.pi <= end - start + _STEP < 2 * np.pi)


def with_other_side(faces: list[Shape], number: int) -> tuple[Shape, Ints] | None:
    """The shell with the rest of this face's torus, and the old number of each of its faces."""
    faces, given, known, numbers = list(faces), ShapeMap(), ShapeMap(), {}
    start, end, *across = BRepTools.UVBounds_s(old := faces[number])
    torus = BRep_Tool.Surface_s(old)
    rest = BRepBuilderAPI_MakeFace(torus, end, start + 2 * np.pi, *across, SMALLEST).Face()
    faces[number] = rest.Oriented(old.Reversed().Orientation())
    for face in faces:
        given.Add(face)

    def note(old: Shape, new: Shape) -> None:
        numbers[known.Add(new)] = given.FindIndex(old) - 1

    shells = list(within(sewn_together(faces, note), TopAbs_SHELL))
    if len(shells) != 1 or not BRep_Tool.IsClosed_s(shell := shells[0]):
        return None
    return shell, np.array([numbers[known.FindIndex(face)] for face in within(shell, TopAbs_FACE)])
