"""Faults of a parsed STEP file on which Open CASCADE would crash, hang or leave parts out.

Many sound files have faults in colours, notes and tolerances. Only those count that bear on shape.
"""

import re
import warnings
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from OCP.STEPConstruct import STEPConstruct_ExternRefs
from OCP.StepRepr import (
    StepRepr_NextAssemblyUsageOccurrence,
    StepRepr_Representation,
)
from OCP.StepShape import StepShape_ContextDependentShapeRepresentation, StepShape_GeometricSet

from ..cad_extra import check_nesting
from .entities import EXPORT_AGAIN, Entities, Entity, damaged, is_copy, items_of

# The parser reads on after a name that is no text, an integer with a point, or a unit without the
# dimensions that its type implies.
_HARMLESS = re.compile(r"string|was rounded|\(dimensions\)", re.IGNORECASE)
_ODD_ITEM = re.compile(r"\((representation[._])?items?\).*illegal type")
_SOLID_TYPE = re.compile(r"\b\w*(SOLID|BREP|SHELL|SURFACE_MODEL|MAPPED_ITEM)\w*(?=\s*\()")


def check_parsed(entities: Entities) -> list[tuple[Entity, str]]:
    """Returns the faults that do not bear on the solids, each with its entity."""
    _check_syntax(entities.model)
    faults = [*_missing_references(entities), *_parameter_faults(entities)]
    for entity, fault in faults:
        if entities.bears_on_shape(entity):
            raise damaged(entity, fault)
    if faults:
        _drop_curve_sets(entities)
    _check_self_contained(entities.session)
    _check_assemblies(entities)
    return faults


def _failures(check: Any) -> list[str]:
    return [check.CFail(i + 1) for i in range(check.NbFails())]


def _check_syntax(model: Any) -> None:
    for failure in _failures(model.GlobalCheck()):
        if line := re.search(r"Line (\d+): Incorrect syntax", failure):
            raise ValueError(f"The STEP file is damaged near line {line[1]}. {EXPORT_AGAIN}")


def _missing_references(entities: Entities) -> Iterator[tuple[Entity, str]]:
    """For a reference within a list, the parser's report does not say who made it."""
    if any("Unresolved Reference" in line for line in _failures(entities.model.GlobalCheck())):
        for entity in entities.all:
            for label, other in entities.references(entity).items():
                if other is None:
                    yield entity, f"{label} is missing"


def _parameter_faults(entities: Entities) -> Iterator[tuple[Entity, str]]:
    checks = entities.session.ModelCheckList(False)
    checks.Start()
    while checks.More():
        for failure in _failures(checks.Value()):
            if checks.Number() > 0 and not _HARMLESS.search(failure):
                entity = entities.all[checks.Number() - 1]
                if isinstance(entity, StepRepr_Representation) and _ODD_ITEM.search(failure):
                    yield from _unread_solids(entities, entity)
                else:
                    yield entity, failure
        checks.Next()


def _unread_solids(entities: Entities, shape: Entity) -> Iterator[tuple[Entity, str]]:
    """An item of a type that the parser does not know is mostly a note, but may be a solid."""
    items = items_of(shape)
    for label, item in entities.references(shape).items():
        if item not in items and (kind := _SOLID_TYPE.search(entities.statement(item))):
            yield shape, f"{label} is a {kind[0]}, which cannot be read"


def _drop_curve_sets(entities: Entities) -> None:
    """Sketches and construction lines are of no use, and damaged ones may crash the library."""
    for shape in entities.of_type(StepRepr_Representation):
        for number, item in enumerate(items_of(shape), 1):
            if isinstance(item, StepShape_GeometricSet):
                shape.Items().SetValue(number, None)


def _check_self_contained(session: Any) -> None:
    references = STEPConstruct_ExternRefs(session)
    references.LoadExternRefs()
    for i in range(1, references.NbExternRefs() + 1):
        if references.ProdDef(i) is not None and (name := references.FileName(i)):
            raise ValueError(
                f"The STEP file keeps its parts in other files, such as {name!r}. Export the "
                "assembly as one file."
            )


def _check_assemblies(entities: Entities) -> None:
    usages = entities.of_type(StepRepr_NextAssemblyUsageOccurrence)
    components = defaultdict(list)
    for usage in usages:
        components[usage.RelatingProductDefinition()].append(usage.RelatedProductDefinition())
    for shape in entities.representations:
        for item in filter(is_copy, items_of(shape)):
            components[shape].append(item.MappingSource().MappedRepresentation())
    check_nesting(components)
    n_placed = len(entities.of_type(StepShape_ContextDependentShapeRepresentation))
    if 0 < n_placed < len(usages):  # With none, the file places them another way.
        warnings.warn(
            f"{len(usages) - n_placed} component(s) of the STEP assembly have no placement, and "
            f"may be left out. {EXPORT_AGAIN}",
            stacklevel=2,
        )
