"""Faults of a parsed STEP file on which Open CASCADE would crash, hang or leave parts out."""

import re
import warnings
from collections import defaultdict
from typing import Any

from OCP.STEPConstruct import STEPConstruct_ExternRefs
from OCP.StepRepr import StepRepr_NextAssemblyUsageOccurrence
from OCP.StepShape import StepShape_ContextDependentShapeRepresentation

from ..cad_extra import check_nesting

EXPORT_AGAIN = "Check the part in the CAD program, and export it again."
# Many sound files have faults in colours, dates and authors. Only these entities bear on shape.
_ESSENTIAL = re.compile(
    r"StepGeom_|StepShape_|StepBasic_.*Unit|StepRepr_.*(Representation|Transformation|Usage|Mapped)"
)


def check_parsed(text: bytes, session: Any, model: Any, entities: list[Any]) -> None:
    _check_syntax(model)
    _check_references(text, model)
    _check_parameters(session, model)
    _check_self_contained(session)
    usages = [e for e in entities if isinstance(e, StepRepr_NextAssemblyUsageOccurrence)]
    components = defaultdict(list)
    for usage in usages:
        components[usage.RelatingProductDefinition()].append(usage.RelatedProductDefinition())
    check_nesting(components)
    n_placed = sum(isinstance(e, StepShape_ContextDependentShapeRepresentation) for e in entities)
    if 0 < n_placed < len(usages):  # With none, the file places them another way.
        warnings.warn(
            f"{len(usages) - n_placed} component(s) of the STEP assembly have no placement, and "
            f"may be left out. {EXPORT_AGAIN}",
            stacklevel=2,
        )


def _failures(check: Any) -> list[str]:
    return [check.CFail(i + 1) for i in range(check.NbFails())]


def _check_syntax(model: Any) -> None:
    for failure in _failures(model.GlobalCheck()):
        if line := re.search(r"Line (\d+): Incorrect syntax", failure):
            raise ValueError(f"The STEP file is damaged near line {line[1]}. {EXPORT_AGAIN}")


def _check_references(text: bytes, model: Any) -> None:
    report = "\n".join(_failures(model.GlobalCheck()))
    missing = set(re.findall(r"Unresolved Reference.*\(Id\.(#\d+)\)", report))
    if not missing:
        return
    # For a reference within a list, the report does not say who made it.
    for label, parameters in re.findall(r"(#\d+)\s*=([^;]*)", text.decode()):
        if lost := missing.intersection(re.findall(r"#\d+", parameters)):
            _refuse_if_essential(
                model, abs(model.NextNumberForLabel(label)), f"{min(lost)} is missing"
            )


def _check_parameters(session: Any, model: Any) -> None:
    checks = session.ModelCheckList(False)
    checks.Start()
    while checks.More():
        for failure in _failures(checks.Value()):
            if "string" not in failure.lower():  # A name that is no string does no harm.
                _refuse_if_essential(model, checks.Number(), failure)
        checks.Next()


def _refuse_if_essential(model: Any, number: int, fault: str) -> None:
    kind = type(model.Value(number)).__name__ if number > 0 else ""
    if _ESSENTIAL.match(kind):
        raise ValueError(
            f"The STEP file is damaged, in an entity of the type {kind.partition('_')[2]}: "
            f"{fault}. {EXPORT_AGAIN}"
        )


def _check_self_contained(session: Any) -> None:
    references = STEPConstruct_ExternRefs(session)
    references.LoadExternRefs()
    for i in range(1, references.NbExternRefs() + 1):
        if references.ProdDef(i) is not None and (name := references.FileName(i)):
            raise ValueError(
                f"The STEP file keeps its parts in other files, such as {name!r}. Export the "
                "assembly as one file."
            )
