"""The parsed entities of a STEP file, and which of them bear on the shape of its solids."""

import re
from collections import defaultdict
from functools import cached_property
from typing import Any

from OCP.StepBasic import StepBasic_ProductDefinition
from OCP.StepRepr import (
    StepRepr_MappedItem,
    StepRepr_NextAssemblyUsageOccurrence,
    StepRepr_ProductDefinitionShape,
)
from OCP.StepShape import (
    StepShape_ContextDependentShapeRepresentation,
    StepShape_FaceBasedSurfaceModel,
    StepShape_ShapeDefinitionRepresentation,
    StepShape_ShapeRepresentation,
    StepShape_ShellBasedSurfaceModel,
    StepShape_SolidModel,
)
from OCP.StepVisual import StepVisual_TessellatedShell, StepVisual_TessellatedSolid

Entity = Any  # Standard_Transient. The library has no annotations.

EXPORT_AGAIN = "Check the part in the CAD program, and export it again."
# The items of a representation that are solids, or may turn out to be.
BODY_ITEMS = (
    StepShape_SolidModel,
    StepShape_ShellBasedSurfaceModel,
    StepShape_FaceBasedSurfaceModel,
    StepVisual_TessellatedSolid,
    StepVisual_TessellatedShell,
)
_STATEMENT = re.compile(r"'[^']*+'|/\*.*?\*/|(#\d+)\s*=((?:'[^']*+'|/\*.*?\*/|[^;'])*+)", re.DOTALL)
_TEXT_OR_COMMENT = re.compile(r"'[^']*+'|/\*.*?\*/", re.DOTALL)


def items_of(representation: Entity) -> list[Entity]:
    """An item that could not be read is None."""
    return [representation.ItemsValue(i + 1) for i in range(representation.NbItems())]


def is_copy(item: Entity) -> bool:
    """Whether it maps a shape, or something unreadable. Symbols and views are mapped too."""
    if not isinstance(item, StepRepr_MappedItem):
        return False
    source = item.MappingSource() and item.MappingSource().MappedRepresentation()
    return source is None or isinstance(source, StepShape_ShapeRepresentation)


def damaged(entity: Entity, fault: str) -> ValueError:
    kind = type(entity).__name__.partition("_")[2]
    return ValueError(
        f"The STEP file is damaged, in an entity of the type {kind}: {fault}. {EXPORT_AGAIN}"
    )


class Entities:
    """Those of a reader that has parsed the `text`.

    The bindings cannot look an entity up in the library's graph, so references come from the text.
    """

    def __init__(self, reader: Any, text: bytes) -> None:
        self.session, self.model, self._text = reader.WS(), reader.StepModel(), text
        self.all = [self.model.Value(i + 1) for i in range(self.model.NbEntities())]
        self._by_type: dict[type, list[Entity]] = defaultdict(list)
        for entity in self.all:
            self._by_type[type(entity)].append(entity)

    def of_type(self, *types: type) -> list[Entity]:
        return [e for own, group in self._by_type.items() if issubclass(own, types) for e in group]

    def statement(self, entity: Entity) -> str:
        """Its type and parameters as they are written, without texts and comments."""
        return _TEXT_OR_COMMENT.sub("", self._index[1].get(entity, ""))

    def references(self, entity: Entity) -> dict[str, Entity | None]:
        """What it refers to, by labels such as "#12". What the file lacks is None."""
        labels = re.findall(r"#\d+", self.statement(entity))
        return {label: self._index[0].get(label) for label in labels}

    def used_by(self, entity: Entity) -> list[Entity]:
        return [other for other in self.references(entity).values() if other is not None]

    @cached_property
    def _index(self) -> tuple[dict[str, Entity], dict[Entity, str]]:
        """The entity of each label, and the statement of each entity."""
        found = [pair for pair in _STATEMENT.findall(self._text.decode()) if pair[0]]
        if len(found) != len(self.all):  # The parser keeps the order of the file.
            raise ValueError(
                f"The STEP file is damaged: {len(self.all)} entities were read, of {len(found)}. "
                + EXPORT_AGAIN
            )
        labels, statements = zip(*found, strict=True)
        return dict(zip(labels, self.all, strict=True)), dict(
            zip(self.all, statements, strict=True)
        )

    @cached_property
    def product_shapes(self) -> list[Entity]:
        """The links from parts and assemblies to their representations."""
        links = self.of_type(StepShape_ShapeDefinitionRepresentation)
        return [link for link in links if _is_shape_of_product(link.Definition().Value())]

    @cached_property
    def representations(self) -> list[Entity]:
        """The shapes of parts and assemblies, as opposed to those of notes, datums and the like."""
        found = dict.fromkeys(link.UsedRepresentation() for link in self.product_shapes)
        for shape in self.of_type(StepShape_ShapeRepresentation):
            if any(isinstance(item, BODY_ITEMS) or is_copy(item) for item in items_of(shape)):
                found[shape] = None
        for placement in self.of_type(StepShape_ContextDependentShapeRepresentation):
            if (relation := placement.RepresentationRelation()) is not None:
                found |= dict.fromkeys([relation.Rep1(), relation.Rep2()])
        return [shape for shape in found if shape is not None]

    @cached_property
    def mapped_items(self) -> list[Entity]:
        """The copies of shapes that are placed within those representations."""
        items = (item for shape in self.representations for item in items_of(shape))
        return list(dict.fromkeys(filter(is_copy, items)))

    def bears_on_shape(self, entity: Entity) -> bool:
        return entity in self._structure or entity in self._geometry

    @cached_property
    def _structure(self) -> set[Entity]:
        """What says which shapes there are. Of what it refers to, only some matters."""
        found = {*self.product_shapes, *self.representations, *self.mapped_items}
        found |= {item.MappingSource() for item in self.mapped_items}
        found |= set(self.of_type(StepRepr_NextAssemblyUsageOccurrence))
        for placement in self.of_type(StepShape_ContextDependentShapeRepresentation):
            found |= {placement, *self.used_by(placement)}
        return found

    @cached_property
    def _geometry(self) -> set[Entity]:
        """The bodies and their placements, with all that they refer to."""
        roots = self.of_type(*BODY_ITEMS)
        for item in self.mapped_items:
            source = item.MappingSource()
            roots += [item.MappingTarget(), source and source.MappingOrigin()]
        for placement in self.of_type(StepShape_ContextDependentShapeRepresentation):
            relation = placement.RepresentationRelation()
            if hasattr(relation, "TransformationOperator"):
                roots.append(relation.TransformationOperator().Value())
        found = set()
        while roots:
            if (entity := roots.pop()) is not None and entity not in found:
                found.add(entity)
                roots += self.used_by(entity)
        return found


def _is_shape_of_product(definition: Entity) -> bool:
    return isinstance(definition, StepRepr_ProductDefinitionShape) and isinstance(
        definition.Definition().Value(), StepBasic_ProductDefinition
    )
