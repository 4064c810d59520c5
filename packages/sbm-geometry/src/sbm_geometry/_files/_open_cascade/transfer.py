"""The entities of a STEP file as Open CASCADE shapes in millimetres, checked to have arrived."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from OCP.IFSelect import IFSelect_ReturnStatus
from OCP.Message import Message
from OCP.STEPConstruct import STEPConstruct
from OCP.STEPControl import STEPControl_Reader
from OCP.StepRepr import (
    StepRepr_NextAssemblyUsageOccurrence,
    StepRepr_ProductDefinitionShape,
    StepRepr_RepresentationItem,
    StepRepr_RepresentationRelationship,
)
from OCP.StepShape import (
    StepShape_BrepWithVoids,
    StepShape_ContextDependentShapeRepresentation,
    StepShape_ShapeDefinitionRepresentation,
    StepShape_ShapeRepresentation,
    StepShape_SolidModel,
)
from OCP.StepVisual import StepVisual_TessellatedSolid
from OCP.TopAbs import TopAbs_FACE, TopAbs_SHELL, TopAbs_SOLID
from OCP.TopoDS import TopoDS_Shape

from .checks import check_parsed
from .entities import EXPORT_AGAIN, Entities, Entity, damaged, items_of
from .names import Labels, real_name
from .placements import Placements
from .shapes import Shape, area_of, compound_of, within
from .sheets import enclosed_solids
from .units import metres_of, resolve_units

# Healing may set a sliver of a solid aside. With more of its area, that is a wall or a cavity.
_SLIVER = 1e-3
_LINKS = (
    StepRepr_RepresentationRelationship,
    StepShape_ShapeDefinitionRepresentation,
    StepRepr_ProductDefinitionShape,
)


class Transfer:
    """`roots` are the outermost shapes, and `metres` is the length of the file's unit."""

    def __init__(self, text: bytes) -> None:
        self._reader = reader = STEPControl_Reader()
        if reader.ReadStream("part", io.BytesIO(text)) != IFSelect_ReturnStatus.IFSelect_RetDone:
            raise ValueError(f"The STEP file is damaged: it cannot be parsed. {EXPORT_AGAIN}")
        entities = Entities(reader, text)
        faults = check_parsed(entities)
        resolve_units(entities, faults)
        self.placements = Placements(entities)
        reader.SetSystemLengthUnit(1.0)
        reader.TransferRoots()
        self.roots = [reader.Shape(i + 1) for i in range(reader.NbShapes())]
        self._process = entities.session.TransferReader().TransientProcess()
        # In the order of their transfer, each with its number in the file.
        numbers = {entity: number for number, entity in enumerate(entities.all, 1)}
        mapped = map(self._process.Mapped, range(1, self._process.NbMapped() + 1))
        self._visited = {entity: numbers[entity] for entity in mapped if entity in numbers}
        self.labels = Labels(entities, self._shape_of)
        self.metres = self._declared_unit()
        self._check_solids(entities, has_broken_links=any(isinstance(e, _LINKS) for e, _ in faults))
        self._check_components(entities)

    def _shape_of(self, entity: Entity) -> Shape:
        if isinstance(entity, StepRepr_RepresentationItem):
            return STEPConstruct.FindShape_s(self._process, entity)
        self._reader.ClearShapes()
        if entity in self._visited:  # Asked again, the reader hands out the shape that it made.
            self._reader.TransferOne(self._visited[entity])
        return self._reader.Shape(1) if self._reader.NbShapes() else TopoDS_Shape()

    def _declared_unit(self) -> float | None:
        """Parts may differ in their units. Each is converted, so any one of them would do."""
        for entity in reversed(self._visited):
            if isinstance(entity, StepShape_ShapeRepresentation) and (metres := metres_of(entity)):
                return metres
        return None

    def _check_components(self, entities: Entities) -> None:
        """A part that has lost the link to its shape would arrive once, and out of place."""
        shaped = {
            link.Definition().Value().Definition().Value() for link in entities.product_shapes
        }
        for placement in entities.of_type(StepShape_ContextDependentShapeRepresentation):
            usage = placement.RepresentedProductRelation().Definition().Value()
            if (
                isinstance(usage, StepRepr_NextAssemblyUsageOccurrence)
                and usage.RelatedProductDefinition() not in shaped
                and self._shape_of(usage).IsNull()
            ):
                raise damaged(usage, "it places a part that has lost its shape")

    def _check_solids(self, entities: Entities, *, has_broken_links: bool) -> None:
        in_use = {
            item
            for shape in entities.representations
            if shape in self._visited
            for item in items_of(shape)
        }
        for entity in entities.of_type(StepShape_SolidModel, StepVisual_TessellatedSolid):
            shape, name = self._shape_of(entity), real_name(entity.Name())
            what = f"The solid {name!r} of the STEP file" if name else "A solid of the STEP file"
            if not shape.IsNull():
                if not _is_whole(entity, shape):
                    raise ValueError(f"{what} is not closed. {EXPORT_AGAIN}")
            elif isinstance(entity, StepVisual_TessellatedSolid) and entity.HasGeometricLink():
                continue  # It only pictures another solid.
            elif entity in in_use:
                raise ValueError(
                    f"{what} cannot be built. Export it again, as a boundary representation."
                )
            elif has_broken_links:
                raise ValueError(
                    f"{what} belongs to no part, for the file is damaged. {EXPORT_AGAIN}"
                )
            else:
                warnings.warn(
                    f"{what} is left out: it belongs to no part. {EXPORT_AGAIN}", stacklevel=2
                )


def _is_whole(entity: Entity, shape: Shape) -> bool:
    """The library keeps what is closed of a solid, be it only a cavity."""
    solids = list(within(shape, TopAbs_SOLID))
    loose = list(within(shape, TopAbs_FACE, TopAbs_SOLID))
    if isinstance(entity, StepShape_BrepWithVoids):
        n_shells = len(list(within(compound_of(solids), TopAbs_SHELL)))
        return not loose and n_shells > entity.NbVoids()
    if solids:
        return not loose or area_of(compound_of(loose)) < _SLIVER * area_of(shape)
    solids, n_left = enclosed_solids(shape, lambda *_: None)
    return bool(solids) and not n_left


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
