"""The entities of a STEP file as Open CASCADE shapes in millimetres, with names and the unit."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from OCP.collections import IndexedMap_TopoDS_Shape_TopTools_ShapeMapHasher as ShapeMap
from OCP.collections import Sequence_TDF_Label
from OCP.IFSelect import IFSelect_ReturnStatus
from OCP.Message import Message
from OCP.STEPCAFControl import STEPCAFControl_Reader
from OCP.STEPConstruct import STEPConstruct, STEPConstruct_UnitContext
from OCP.StepShape import (
    StepShape_FaceSurface,
    StepShape_ManifoldSolidBrep,
    StepShape_ShapeRepresentation,
)
from OCP.TCollection import TCollection_AsciiString, TCollection_ExtendedString
from OCP.TDataStd import TDataStd_Name
from OCP.TDocStd import TDocStd_Document
from OCP.TopAbs import TopAbs_FACE, TopAbs_SOLID
from OCP.XCAFDoc import XCAFDoc_DocumentTool

from .checks import EXPORT_AGAIN, check_parsed
from .shapes import Shape, unplaced, within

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
        session, model = reader.Reader().WS(), reader.Reader().StepModel()
        entities = [model.Value(i + 1) for i in range(model.NbEntities())]
        check_parsed(text, session, model, entities)
        self._document = TDocStd_Document(TCollection_ExtendedString("XCAF"))  # Owns the labels.
        XCAFDoc_DocumentTool.SetLengthUnit_s(self._document, 1e-3)
        reader.Transfer(self._document)
        roots = Sequence_TDF_Label()
        XCAFDoc_DocumentTool.ShapeTool_s(self._document.Main()).GetFreeShapes(roots)
        self.roots = list(roots)
        process = session.TransferReader().TransientProcess()
        self.solids, self.faces = _solid_names(process, entities), _face_names(process, entities)
        self.metres = _declared_unit(process)


def _solid_names(process: Any, entities: list[Any]) -> Names:
    names = Names()
    for entity in entities:
        if isinstance(entity, StepShape_ManifoldSolidBrep):
            shape, name = STEPConstruct.FindShape_s(process, entity), _real(entity.Name())
            solids = list(within(shape, TopAbs_SOLID))
            what = f"The solid {name!r}" if name else "A solid"
            if shape.IsNull():
                warnings.warn(
                    f"{what} of the STEP file is left out: it belongs to no part, or cannot be "
                    f"built. {EXPORT_AGAIN}",
                    stacklevel=2,
                )
            elif not solids:
                raise ValueError(f"{what} of the STEP file is not closed. {EXPORT_AGAIN}")
            for solid in solids:
                names.add(unplaced(solid), name)
    return names


def _face_names(process: Any, entities: list[Any]) -> Names:
    names = Names()
    for entity in entities:
        if isinstance(entity, StepShape_FaceSurface) and (name := _real(entity.Name())):
            # Healing may have split the face.
            for face in within(STEPConstruct.FindShape_s(process, entity), TopAbs_FACE):
                names.add(unplaced(face), name)
    return names


def _declared_unit(process: Any) -> float | None:
    """Parts may differ in their units. Each is converted, so any one of them would do."""
    for i in range(process.NbMapped(), 0, -1):
        entity = process.Mapped(i)
        if isinstance(entity, StepShape_ShapeRepresentation) and (metres := _unit_of(entity)):
            return metres
    return None


def name_of(label: Any) -> tuple[str, ...]:
    attribute = TDataStd_Name()
    if not label.FindAttribute(TDataStd_Name.GetID_s(), attribute):
        return ()
    name = _real(TCollection_AsciiString(attribute.Get()))
    return (name,) if name else ()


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


def _unit_of(representation: Any) -> float | None:
    context = representation.ContextOfItems()
    if not hasattr(context, "GlobalUnitAssignedContext"):
        return None
    units = STEPConstruct_UnitContext()
    units.ComputeFactors(context.GlobalUnitAssignedContext())
    return float(f"{units.LengthFactor() / 1000:.12g}") if units.LengthDone() else None
