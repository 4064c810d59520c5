"""The data of a body. One class serves every physics, so that one list of materials can."""

from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, TypeAlias

import numpy as np

from sbm_core.backend import Field, Floats, as_number, as_positive

from .data import Vector, as_components, check_field, check_name, check_total
from .quantities import SIUnits, Total, read_units
from .varying import Varying

# A scalar, a number for each axis, or a symmetric matrix.
Conductivity: TypeAlias = Field | Sequence[float] | Sequence[Sequence[float]] | Floats

_SYMMETRIC = 1e-6  # Of the largest entry. A turned tensor is typed with so few digits.
HEAT_UNITS = {
    "conductivity": "W/(m K)",
    "source": "W/m^3",
    "density": "kg/m^3",
    "specific_heat": "J/(kg K)",
}
ELASTIC_UNITS = {
    **dict.fromkeys(["young", "yield_strength"], "Pa"),
    "poisson": "dimensionless",
    "expansion": "1/K",
    "density": "kg/m^3",
    "body_force": "N/m^3",
}


def as_conductivity(given: Any) -> Any:
    """A scalar as it is, and a vector or a matrix as tuples."""
    if callable(given):
        return given
    if isinstance(given, str) or not isinstance(given, Iterable) or getattr(given, "ndim", 1) == 0:
        as_positive(given, "conductivity")
        return given
    entries = np.array(given, dtype=object)
    if entries.shape not in ((2,), (3,), (2, 2), (3, 3)):
        raise ValueError(
            "conductivity must be a number, a number for each axis as in [20, 20, 0.3], or a "
            f"square matrix, got {given!r}. For pairs of a temperature and a value, use a Table."
        )
    for entry in entries.ravel():
        as_number(entry, "Each entry of an anisotropic conductivity")
    matrix = as_matrix(entries)
    if np.abs(matrix - matrix.T).max() > _SYMMETRIC * np.abs(matrix).max():
        raise ValueError(f"The conductivity {matrix.tolist()} is not symmetric. Check its entries.")
    if (least := np.linalg.eigvalsh(matrix)[0]) <= 1e-12 * np.abs(matrix).max():
        raise ValueError(
            f"The conductivity is not positive definite: along one direction it is {least:.3g}. "
            "Check its entries."
        )
    return tuple(map(tuple, entries)) if entries.ndim == 2 else tuple(entries)


def as_matrix(conductivity: Any) -> Floats:
    entries = np.array(conductivity, dtype=np.float64)
    return np.diag(entries) if entries.ndim == 1 else entries


def check_capacity(density: object, specific_heat: object) -> None:
    """Each may be None."""
    for name, value in {"density": density, "specific_heat": specific_heat}.items():
        if value is not None:
            as_positive(value, name)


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
    conductivity: Conductivity | None = None
    _: KW_ONLY
    source: Field | None = None
    power: float | Varying | None = None
    young: float | None = None
    poisson: float | None = None
    expansion: float | None = None
    body_force: Vector | None = None
    yield_strength: float | None = None
    density: float | None = None
    specific_heat: float | None = None

    def __post_init__(self) -> None:
        check_name(self.body, "body")
        read_units(self)
        check_elastic_constants(self.young, self.poisson, self.expansion, self.yield_strength)
        if self.body_force is not None:
            vars(self).update(body_force=as_components(self.body_force, "body_force"))
        if self.conductivity is not None:
            vars(self).update(conductivity=as_conductivity(self.conductivity))
        check_capacity(self.density, self.specific_heat)
        if self.source is not None and self.power is not None:
            raise TypeError(
                "Material takes either source, per volume, or power, in total. Give one."
            )
        if self.source is not None:
            check_field(self.source, "source")
        if self.power is not None:
            check_total(self.power, "power")
