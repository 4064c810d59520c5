"""The units of a STEP file, in a form that Open CASCADE converts rightly."""

import math

from OCP.StepBasic import (
    StepBasic_ConversionBasedUnit,
    StepBasic_MeasureWithUnit,
    StepBasic_SiUnit,
    StepBasic_SiUnitName,
)
from OCP.STEPConstruct import STEPConstruct_UnitContext
from OCP.StepRepr import StepRepr_GlobalUnitAssignedContext

from .entities import Entities, Entity, damaged

_MATTER = StepBasic_SiUnitName.StepBasic_sunMetre, StepBasic_SiUnitName.StepBasic_sunRadian


def resolve_units(entities: Entities, faults: list[tuple[Entity, str]]) -> None:
    """Restates each unit of a shape by an SI unit, since the library follows only one step.

    A unit of length or angle that cannot be read is refused. Those of mass and so on do not matter.
    """
    fault_of = dict(reversed(faults))
    for context in dict.fromkeys(shape.ContextOfItems() for shape in entities.representations):
        units = _units_in(context)
        bases = [_resolve(unit, fault_of) for unit in units if unit is not None]
        known = {base.Name() for base in bases if base is not None}
        is_whole = None not in units and context not in fault_of
        if not is_whole and not known.issuperset(_MATTER):
            raise damaged(context, fault_of.get(context, "a unit cannot be read"))


def metres_of(representation: Entity) -> float | None:
    """The length of its unit, if it declares one."""
    if (assigned := _assigned(representation.ContextOfItems())) is None:
        return None
    units = STEPConstruct_UnitContext()
    units.ComputeFactors(assigned)
    return float(f"{units.LengthFactor() / 1000:.12g}") if units.LengthDone() else None


def _assigned(context: Entity) -> Entity | None:
    if hasattr(context, "GlobalUnitAssignedContext"):
        return context.GlobalUnitAssignedContext()
    return context if isinstance(context, StepRepr_GlobalUnitAssignedContext) else None


def _units_in(context: Entity) -> list[Entity]:
    if (assigned := _assigned(context)) is None:
        return []
    return [assigned.UnitsValue(i + 1) for i in range(assigned.NbUnits())]


def _resolve(unit: Entity, fault_of: dict[Entity, str]) -> Entity | None:
    """Returns the SI unit on which it rests, or None if it is neither a length nor an angle."""
    if not any(kind in type(unit).__name__ for kind in ("LengthUnit", "PlaneAngleUnit")):
        return unit if isinstance(unit, StepBasic_SiUnit) and unit not in fault_of else None
    base, steps = unit, []
    while isinstance(base, StepBasic_ConversionBasedUnit) and base not in fault_of:
        step = base.ConversionFactor()
        # Some programs join the measure with other types.
        step = step.GetMeasureWithUnit() if hasattr(step, "GetMeasureWithUnit") else step
        is_sound = isinstance(step, StepBasic_MeasureWithUnit) and step not in fault_of
        if not is_sound or step in steps or not step.ValueComponent() > 0:
            break
        steps.append(step)
        base = step.UnitComponent().Value()
    if not isinstance(base, StepBasic_SiUnit) or base in fault_of:
        raise damaged(unit, fault_of.get(base, "it cannot be traced to metres or radians"))
    if len(steps) > 1:
        steps[0].SetValueComponent(math.prod(step.ValueComponent() for step in steps))
        steps[0].SetUnitComponent(steps[-1].UnitComponent())
    return base
