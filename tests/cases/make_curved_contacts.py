"""Write sleeved_pin.step and shelled_ball.step, in mm.

In each, two bodies share a curved face. They lie askew to the axes, and their seams are turned
against each other, so that each body divides that face into other triangles.
"""

from pathlib import Path

from OCP.BRep import BRep_Builder
from OCP.BRepAdaptor import BRepAdaptor_Surface
from OCP.BRepAlgoAPI import BRepAlgoAPI_Cut
from OCP.BRepPrimAPI import BRepPrimAPI_MakeCylinder, BRepPrimAPI_MakeSphere
from OCP.GeomAbs import GeomAbs_Cylinder, GeomAbs_Plane
from OCP.gp import gp_Ax2, gp_Dir, gp_Pnt
from OCP.STEPConstruct import STEPConstruct
from OCP.STEPControl import STEPControl_AsIs, STEPControl_Writer
from OCP.TCollection import TCollection_HAsciiString
from OCP.TopAbs import TopAbs_FACE, TopAbs_SOLID
from OCP.TopExp import TopExp_Explorer
from OCP.TopoDS import TopoDS, TopoDS_Compound

ORIGIN, AXIS = gp_Pnt(0, 0, 0), gp_Dir(1, 2, 2)
FRAME = gp_Ax2(ORIGIN, AXIS, gp_Dir(2, -1, 0))


def hollow(make, frame, inner, outer, *length):
    cut = BRepAlgoAPI_Cut(make(frame, outer, *length).Shape(), make(frame, inner, *length).Shape())
    return TopExp_Explorer(cut.Shape(), TopAbs_SOLID).Current()


def radius(face):
    """None for a plane."""
    surface = BRepAdaptor_Surface(TopoDS.Face(face))
    if surface.GetType() == GeomAbs_Plane:
        return None
    is_cylinder = surface.GetType() == GeomAbs_Cylinder
    return (surface.Cylinder() if is_cylinder else surface.Sphere()).Radius()


def write(file_name, bodies):
    """`bodies` maps a name to a solid and the names of its faces by their radius."""
    builder, compound, writer = BRep_Builder(), TopoDS_Compound(), STEPControl_Writer()
    builder.MakeCompound(compound)
    for solid, _ in bodies.values():
        builder.Add(compound, solid)
    writer.Transfer(compound, STEPControl_AsIs)
    written = writer.WS().TransferWriter().FinderProcess()
    for name, (solid, face_names) in bodies.items():
        STEPConstruct.FindEntity_s(written, solid).SetName(TCollection_HAsciiString(name))
        faces = TopExp_Explorer(solid, TopAbs_FACE)
        while faces.More():
            face_name = TCollection_HAsciiString(face_names.get(radius(faces.Current()), ""))
            STEPConstruct.FindEntity_s(written, faces.Current()).SetName(face_name)
            faces.Next()
    writer.Write(str(Path(__file__).with_name(file_name)))


turned = FRAME.Rotated(FRAME.Axis(), 1.02)
pin = BRepPrimAPI_MakeCylinder(FRAME, 5, 20).Solid()
sleeve = hollow(BRepPrimAPI_MakeCylinder, turned, 5, 8, 20)
write("sleeved_pin.step", {"pin": (pin, {None: "pin end"}), "sleeve": (sleeve, {8: "outside"})})

tilted = gp_Ax2(ORIGIN, gp_Dir(-3, 1, 2))
inner = hollow(BRepPrimAPI_MakeSphere, FRAME, 4, 7)
outer = hollow(BRepPrimAPI_MakeSphere, tilted, 7, 10)
write("shelled_ball.step", {"inner": (inner, {4: "inside"}), "outer": (outer, {10: "outside"})})
