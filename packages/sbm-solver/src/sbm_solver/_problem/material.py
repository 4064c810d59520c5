"""The data of a body. One class serves every physics, so that one list of materials can."""

from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

from sbm_core.backend import Field, as_number, as_positive

from .data import Vector, as_components, check_field, check_name
from .quantities import SIUnits, Total, read_units

HEAT_UNITS = {"conductivity": "W/(m K)", "source": "W/m^3"}
ELASTIC_UNITS = {
    **dict.fromkeys(["young", "yield_strength"], "Pa"),
    "poisson": "dimensionless",
    "expansion": "1/K",
    "body_force": "N/m^3",
}


def check_elastic_constants(
    young: object, poisson: object, expansion: object, strength: object
) -> None:
    """Refuses values that no material has. Each may be None."""
    if young is not None:
        as_positive(young, "young")
    if poisson is not None and not -1 < as_number(poisson, "poisson") < 0.5:
        raise ValueError(
            f"poisson must lie between -1 and 0.5, without the ends, got {poisson}. For rubber, "
            "take 0.49."
        )
    if expansion is not None:
        as_number(expansion, "expansion")
    if strength is not None:
        as_positive(strength, "yield_strength")


@dataclass(frozen=True)
class Material:
    """The data of all bodies that have the name `body`. What is left out is the problem's.

    In place of `source`, `power` is the total, which is spread evenly over their volume. Heat
    problems and `Elasticity` each read their own data, so one list can serve both.
    """

    si_units: ClassVar[SIUnits] = {**HEAT_UNITS, "power": Total("W"), **ELASTIC_UNITS}

    body: str
    conductivity: Field | None = None
    _: KW_ONLY
    source: Field | None = None
    power: float | None = None
    young: float | None = None
    poisson: float | None = None
    expansion: float | None = None
    body_force: Vector | None = None
    yield_strength: float | None = None

    def __post_init__(self) -> None:
        check_name(self.body, "body")
        read_units(self)
        check_elastic_constants(self.young, self.poisson, self.expansion, self.yield_strength)
        if self.body_force is not None:
            vars(self).update(body_force=as_components(self.body_force, "body_force"))
        if self.conductivity is not None and not callable(self.conductivity):
            as_positive(self.conductivity, "conductivity")
        if self.source is not None and self.power is not None:
            raise TypeError(
                "Material takes either source, per volume, or power, in total. Give one."
            )
        if self.source is not None:
            check_field(self.source, "source")
        if self.power is not None:
            as_number(self.power, "power")
