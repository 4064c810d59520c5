"""Questions to an Open CASCADE shape."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from OCP.BRep import BRep_Builder, BRep_Tool
from OCP.BRepAdaptor import BRepAdaptor_Surface
from OCP.BRepGProp import BRepGProp
from OCP.GProp import GProp_GProps
from OCP.TopAbs import TopAbs_EDGE
from OCP.TopExp import TopExp_Explorer
from OCP.TopLoc import TopLoc_Location
from OCP.TopoDS import TopoDS, TopoDS_Compound, TopoDS_Iterator

from sbm_core.backend import Floats

Shape = Any  # TopoDS_Shape. The library has no annotations.

_QUADRATURE_TOLERANCE = 1e-5  # A fiftieth of what is asked of the triangles.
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


def children(shape: Shape) -> Iterator[Shape]:
    """The shapes directly within one, each placed relative to it."""
    iterator = TopoDS_Iterator(shape, True, False)
    while iterator.More():
        yield iterator.Value()
        iterator.Next()


def compound_of(shapes: Iterable[Shape]) -> Shape:
    builder, compound = BRep_Builder(), TopoDS_Compound()
    builder.MakeCompound(compound)
    for shape in shapes:
        builder.Add(compound, shape)
    return compound


def matrix_of(location: Any) -> Floats:
    """The matrix, of shape (4, 4), that moves a column (x, y, z, 1)."""
    motion = location.Transformation()
    rows = [[motion.Value(i, j) for j in (1, 2, 3, 4)] for i in (1, 2, 3)]
    return np.array([*rows, [0, 0, 0, 1]])


def area_of(shape: Shape, *, is_rough: bool = False) -> float:
    """A rough one may be off by a percent or two, but some splines take far less time."""
    properties = GProp_GProps()
    BRepGProp.SurfaceProperties_s(shape, properties, 1e-3 if is_rough else _QUADRATURE_TOLERANCE)
    return abs(float(properties.Mass()))


def doubtful_area(face: Shape) -> float:
    """The strip along its edges within which the file leaves open where the face ends."""
    area = 0.0
    for edge in within(face, TopAbs_EDGE):
        properties = GProp_GProps()
        BRepGProp.LinearProperties_s(edge, properties)
        area += properties.Mass() * BRep_Tool.Tolerance_s(TopoDS.Edge(edge))
    return area


def volume_of(shell: Shape) -> float:
    properties = GProp_GProps()
    BRepGProp.VolumeProperties_s(shell, properties, _QUADRATURE_TOLERANCE)
    return abs(float(properties.Mass()))


def kind_of(face: Shape) -> str | None:
    if not BRep_Tool.IsGeometric_s(TopoDS.Face(face)):
        return None
    return _KINDS.get(BRepAdaptor_Surface(TopoDS.Face(face), False).GetType().name, "surface")
