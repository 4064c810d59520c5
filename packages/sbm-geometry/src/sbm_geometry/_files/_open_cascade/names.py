"""What a STEP file says about its shapes: their names, and which are hidden."""

import re
from collections.abc import Callable, Iterator
from typing import Any

from OCP.collections import IndexedMap_TopoDS_Shape_TopTools_ShapeMapHasher as ShapeMap
from OCP.StepBasic import StepBasic_ProductDefinition
from OCP.StepRepr import StepRepr_NextAssemblyUsageOccurrence, StepRepr_Representation
from OCP.StepShape import StepShape_FaceSurface
from OCP.StepVisual import (
    StepVisual_Invisibility,
    StepVisual_PresentationLayerAssignment,
    StepVisual_StyledItem,
    StepVisual_TessellatedFace,
)
from OCP.TopAbs import TopAbs_FACE

from .entities import BODY_ITEMS, Entities, Entity
from .shapes import Shape, unplaced, within

# What CAD programs write where nobody gave a name. "face 3" and "body 3" are ours to give.
_NO_NAME = re.compile(
    r"|none|unnamed|unknown|solid|compound|(nauo)?\d+|(face|body) \d+|=>.*|open cascade step .*",
    re.IGNORECASE,
)


class Names:
    """A name for some shapes. An empty one only records the shape."""

    def __init__(self) -> None:
        self._shapes = ShapeMap()
        self._names: dict[int, str] = {}

    def __contains__(self, shape: Shape) -> bool:
        return bool(self._shapes.Contains(shape))

    def add(self, shape: Shape, name: str = "") -> None:
        index = self._shapes.Add(shape)
        if name:
            self._names.setdefault(index, name)

    def of(self, shape: Shape) -> tuple[str, ...]:
        name = self._names.get(self._shapes.FindIndex(shape))
        return (name,) if name else ()


class Labels:
    """`instances` names placed shapes, and the others unplaced ones.

    Repairs keep a body's faces but not its solid. So `bodies` and `hidden` hold faces too.
    """

    def __init__(self, entities: Entities, shape_of: Callable[[Entity], Shape]) -> None:
        self.instances, self.products = Names(), Names()
        self.bodies, self.faces, self.hidden = Names(), Names(), Names()

        def add_faces(names: Names, entity: Entity, name: str) -> None:
            for face in within(shape_of(entity), TopAbs_FACE):  # Healing may have split a face.
                names.add(unplaced(face), name)

        for usage in entities.of_type(StepRepr_NextAssemblyUsageOccurrence):
            if not (shape := shape_of(usage)).IsNull():
                self.instances.add(shape, real_name(usage.Description(), usage.Name(), usage.Id()))
        for definition in entities.of_type(StepBasic_ProductDefinition):
            if not (shape := shape_of(definition)).IsNull():
                product = definition.Formation() and definition.Formation().OfProduct()
                name = real_name(product.Name(), product.Id()) if product else ""
                self.products.add(unplaced(shape), name)
        for names, types in (
            (self.bodies, BODY_ITEMS),
            (self.faces, (StepShape_FaceSurface, StepVisual_TessellatedFace)),
        ):
            for entity in entities.of_type(*types):
                if name := real_name(entity.Name()):
                    add_faces(names, entity, name)
        for entity in _hidden(entities):
            add_faces(self.hidden, entity, "")

    def inherit(self, old: Shape, new: Shape) -> None:
        """Gives a face that a repair has made what is known of its source."""
        for names in self.bodies, self.faces, self.hidden:
            if unplaced(old) in names:
                names.add(unplaced(new), *names.of(unplaced(old)))


def real_name(*choices: Any) -> str:
    """The first of these texts that is not blank, or nothing if that is a placeholder."""
    texts = (choice.ToCString().strip() for choice in choices if choice is not None)
    text = next(filter(None, texts), "")
    return "" if _NO_NAME.fullmatch(text) else text


def _hidden(entities: Entities) -> Iterator[Entity]:
    """The bodies and shapes that are invisible, by themselves or by their style or layer."""
    carriers = (
        StepVisual_Invisibility,
        StepVisual_StyledItem,
        StepVisual_PresentationLayerAssignment,
    )
    pending, seen = entities.of_type(StepVisual_Invisibility), set()
    while pending:
        if (entity := pending.pop()) in seen:
            continue
        seen.add(entity)
        if isinstance(entity, carriers):
            pending += entities.used_by(entity)
        elif isinstance(entity, (*BODY_ITEMS, StepRepr_Representation)):
            yield entity
