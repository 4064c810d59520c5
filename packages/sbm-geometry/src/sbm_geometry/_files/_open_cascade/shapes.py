"""Questions to an Open CASCADE shape."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from OCP.BRep import BRep_Tool
from OCP.BRepAdaptor import BRepAdaptor_Surface
from OCP.TopExp import TopExp_Explorer
from OCP.TopLoc import TopLoc_Location
from OCP.TopoDS import TopoDS

from sbm_core.backend import Floats

Shape = Any  # TopoDS_Shape. The library has no annotations.

_KINDS = {
    "GeomAbs_Plane": "plane",
    "GeomAbs_Cylinder": "cylinder",
    "GeomAbs_Cone": "cone",
    "GeomAbs_Sphere": "sphere",
    "GeomAbs_Torus": "torus",
    "GeomAbs_BezierSurface": "spline",
    "GeomAbs_BSplineSurface": "spline",
    "GeomAbs_SurfaceOfRevolution": "revolution",
    "GeomAbs_SurfaceOfExtrusion": "extrusion",
    "GeomAbs_OffsetSurface": "offset",
}


def unplaced(shape: Shape) -> Shape:
    return shape.Located(TopLoc_Location())


def within(shape: Shape, kind: Any, *outside: Any) -> Iterator[Shape]:
    """The sub-shapes of one kind, in the file's order."""
    explorer = TopExp_Explorer(shape, kind, *outside)
    while explorer.More():
        yield explorer.Current()
        explorer.Next()


def matrix_of(location: Any) -> Floats:
    """Shape (3, 4): the linear map, then the shift."""
    motion = location.Transformation()
    return np.array([[motion.Value(i, j) for j in (1, 2, 3, 4)] for i in (1, 2, 3)])


def kind_of(face: Shape) -> str | None:
    if not BRep_Tool.IsGeometric_s(TopoDS.Face(face)):
        return None
    return _KINDS.get(BRepAdaptor_Surface(TopoDS.Face(face), False).GetType().name, "surface")
