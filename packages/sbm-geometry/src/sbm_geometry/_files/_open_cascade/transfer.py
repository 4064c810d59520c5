"""The entities of a STEP file as Open CASCADE shapes in millimetres, with names and the unit."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from OCP.collections import IndexedMap_TopoDS_Shape_TopTools_ShapeMapHasher as ShapeMap
from OCP.collections import Sequence_TDF_Label
from OCP.IFSelect import IFSelect_ReturnStatus
from OCP.Message import Message
from OCP.STEPCAFControl import STEPCAFControl_Reader
from OCP.STEPConstruct import STEPConstruct, STEPConstruct_ExternRefs, STEPConstruct_UnitContext
from OCP.StepShape import (
    StepShape_FaceSurface,
    StepShape_ManifoldSolidBrep,
    StepShape_ShapeRepresentation,
)
from OCP.TCollection import TCollection_AsciiString, TCollection_ExtendedString
from OCP.TDataStd import TDataStd_Name
from OCP.TDocStd import TDocStd_Document
from OCP.TopAbs import TopAbs_FACE, TopAbs_SOLID
from OCP.TopExp import TopExp_Explorer
from OCP.TopLoc import TopLoc_Location
from OCP.XCAFDoc import XCAFDoc_DocumentTool

from sbm_core.backend import Floats

Shape = Any  # TopoDS_Shape. The library has no annotations.

EXPORT_AGAIN = "Check the part in the CAD program, and export it again."
# What CAD programs write where nobody gave a name. "face 3" and "body 3" are ours to give.
_NO_NAME = re.compile(
    r"|none|unnamed|unknown|solid|compound|(nauo)?\d+|(face|body) \d+|=>.*|open cascade step .*",
    re.IGNORECASE,
)


class Names:
    """A name for some shapes."""

    def __init__(self) -> None:
        self._shapes = ShapeMap()
        self._names: dict[int, str] = {}

    def add(self, shape: Shape, name: str) -> None:
        if name:
            self._names.setdefault(self._shapes.Add(shape), name)

    def of(self, shape: Shape) -> tuple[str, ...]:
        index = self._shapes.FindIndex(shape)
        return (self._names[index],) if index else ()


class Transfer:
    """`roots` are labels of the tree of assemblies. `solids` and `faces` name unplaced shapes."""

    def __init__(self, text: bytes) -> None:
        reader = STEPCAFControl_Reader()
        for unused in ("Color", "Layer", "Props", "GDT", "Mat", "View", "SHUO", "Meta"):
            getattr(reader, f"Set{unused}Mode")(False)
        if reader.ReadStream("part", io.BytesIO(text)) != IFSelect_ReturnStatus.IFSelect_RetDone:
            raise ValueError(f"The STEP file is damaged: it cannot be parsed. {EXPORT_AGAIN}")
        session = reader.Reader().WS()
        _check_whole(session)
        self._document = TDocStd_Document(TCollection_ExtendedString("XCAF"))  # Owns the labels.
        XCAFDoc_DocumentTool.SetLengthUnit_s(self._document, 1e-3)
        reader.Transfer(self._document)
        roots = Sequence_TDF_Label()
        XCAFDoc_DocumentTool.ShapeTool_s(self._document.Main()).GetFreeShapes(roots)
        self.roots = list(roots)
        self.solids, self.faces = Names(), Names()
        self.metres: float | None = None
        self._look_through(session.TransferReader().TransientProcess())

    def _look_through(self, process: Any) -> None:
        for i in range(process.NbMapped()):
            entity = process.Mapped(i + 1)
            if isinstance(entity, StepShape_FaceSurface):
                if name := _real(entity.Name()):
                    # Healing may have split the face.
                    for face in within(STEPConstruct.FindShape_s(process, entity), TopAbs_FACE):
                        self.faces.add(unplaced(face), name)
            elif isinstance(entity, StepShape_ManifoldSolidBrep):
                for solid in within(STEPConstruct.FindShape_s(process, entity), TopAbs_SOLID):
                    self.solids.add(unplaced(solid), _real(entity.Name()))
            elif isinstance(entity, StepShape_ShapeRepresentation):
                self.metres = _unit_of(entity) or self.metres


def name_of(label: Any) -> tuple[str, ...]:
    attribute = TDataStd_Name()
    if not label.FindAttribute(TDataStd_Name.GetID_s(), attribute):
        return ()
    name = _real(TCollection_AsciiString(attribute.Get()))
    return (name,) if name else ()


def unplaced(shape: Shape) -> Shape:
    return shape.Located(TopLoc_Location())


def within(shape: Shape, kind: Any, *outside: Any) -> Iterator[Shape]:
    """The sub-shapes of one kind, in the file's order."""
    explorer = TopExp_Explorer(shape, kind, *outside)
    while explorer.More():
        yield explorer.Current()
        explorer.Next()


@contextmanager
def silence() -> Iterator[None]:
    """The library prints to standard output, where it would spoil `--json`."""
    messenger = Message.DefaultMessenger_s()
    printers = list(messenger.Printers())
    for printer in printers:
        messenger.RemovePrinter(printer)
    try:
        yield
    finally:
        for printer in printers:
            messenger.AddPrinter(printer)


def _real(name: Any) -> str:
    text = "" if name is None else name.ToCString().strip()
    return "" if _NO_NAME.fullmatch(text) else text


def _check_whole(session: Any) -> None:
    references = STEPConstruct_ExternRefs(session)
    references.LoadExternRefs()


def _unit_of(representation: Any) -> float | None:
    context = representation.ContextOfItems()
    if not hasattr(context, "GlobalUnitAssignedContext"):
        return None
    units = STEPConstruct_UnitContext()
    units.ComputeFactors(context.GlobalUnitAssignedContext())
    return float(f"{units.LengthFactor() / 1000:.12g}") if units.LengthDone() else None


def matrix_of(location: Any) -> Floats:
    """Shape (3, 4): the linear map, then the shift."""
    motion = location.Transformation()
    return np.array([[motion.Value(i, j) for j in (1, 2, 3, 4)] for i in (1, 2, 3)])
