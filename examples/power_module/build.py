"""Write power_module.step, as a CAD program would: an assembly with named parts and faces, in mm.

Two chips sit on an insulating pad, on an aluminium cooler with two drilled channels.
"""

from pathlib import Path
from typing import Any

from OCP.BRepAdaptor import BRepAdaptor_Surface
from OCP.BRepAlgoAPI import BRepAlgoAPI_Cut
from OCP.BRepPrimAPI import BRepPrimAPI_MakeBox, BRepPrimAPI_MakeCylinder
from OCP.GeomAbs import GeomAbs_Cylinder
from OCP.gp import gp_Ax2, gp_Dir, gp_Pnt, gp_Trsf, gp_Vec
from OCP.STEPCAFControl import STEPCAFControl_Writer
from OCP.STEPConstruct import STEPConstruct
from OCP.TCollection import TCollection_ExtendedString, TCollection_HAsciiString
from OCP.TDataStd import TDataStd_Name
from OCP.TDocStd import TDocStd_Document
from OCP.TopAbs import TopAbs_FACE, TopAbs_SOLID
from OCP.TopExp import TopExp_Explorer
from OCP.TopLoc import TopLoc_Location
from OCP.TopoDS import TopoDS
from OCP.XCAFDoc import XCAFDoc_DocumentTool


def drilled_cooler() -> Any:
    cooler = BRepPrimAPI_MakeBox(50, 30, 10).Shape()
    for y in (9, 21):
        drill = BRepPrimAPI_MakeCylinder(gp_Ax2(gp_Pnt(-1, y, 4.5), gp_Dir(1, 0, 0)), 3, 52)
        cooler = BRepAlgoAPI_Cut(cooler, drill.Shape()).Shape()
    return TopExp_Explorer(cooler, TopAbs_SOLID).Current()


def face_name(face: Any) -> str:
    surface = BRepAdaptor_Surface(TopoDS.Face(face))
    if surface.GetType() == GeomAbs_Cylinder:
        return "water"
    plane = surface.Plane()
    is_bottom = abs(plane.Axis().Direction().Z()) > 0.5 and plane.Location().Z() < 1
    return "underside" if is_bottom else ""


cooler = drilled_cooler()
parts = {  # Each with the place of its lowest corner.
    "cooler": (cooler, (0, 0, 0)),
    "pad": (BRepPrimAPI_MakeBox(36, 20, 0.25).Shape(), (7, 5, 10)),
    "transistor": (BRepPrimAPI_MakeBox(12, 12, 0.5).Shape(), (12, 9, 10.25)),
    "diode": (BRepPrimAPI_MakeBox(8, 8, 0.5).Shape(), (30, 11, 10.25)),
}

document = TDocStd_Document(TCollection_ExtendedString("XCAF"))
tree = XCAFDoc_DocumentTool.ShapeTool_s(document.Main())
assembly = tree.NewShape()
TDataStd_Name.Set_s(assembly, TCollection_ExtendedString("power module"))
for name, (solid, corner) in parts.items():
    part, shift = tree.AddShape(solid, False), gp_Trsf()
    shift.SetTranslation(gp_Vec(*corner))
    for label in (part, tree.AddComponent(assembly, part, TopLoc_Location(shift))):
        TDataStd_Name.Set_s(label, TCollection_ExtendedString(name))
tree.UpdateAssemblies()

writer = STEPCAFControl_Writer()
writer.Transfer(document)
written = writer.ChangeWriter().WS().TransferWriter().FinderProcess()
faces = TopExp_Explorer(cooler, TopAbs_FACE)
while faces.More():
    entity = STEPConstruct.FindEntity_s(written, faces.Current())
    entity.SetName(TCollection_HAsciiString(face_name(faces.Current())))
    faces.Next()
writer.Write(str(Path(__file__).with_name("power_module.step")))
