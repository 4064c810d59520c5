"""A problem's data per unit of its coordinates, not per metre. Totals stay as they are."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from typing import Any

from sbm_core.backend import Field, Floats, sample
from sbm_geometry.backend import Enclosable, Enclosure, declared_units, metres_in, unit_name

from .heat import Poisson
from .problem import Problem


@dataclass(frozen=True)
class _Scaled:
    field: Any
    factor: float
    name: str

    def __call__(self, x: Floats) -> Floats:
        return self.factor * sample(self.field, x, self.name)


class _ScaledFormula(_Scaled):
    def enclose(self, corners: Floats, rounding: Floats | None = None) -> Enclosure:
        low, high, may_jump = self.field.enclose(corners, rounding)
        return Enclosure(self.factor * low, self.factor * high, may_jump)


def scaled(field: Any, factor: float, name: str) -> Callable[[Floats], Floats] | float:
    if callable(field):
        return (_ScaledFormula if isinstance(field, Enclosable) else _Scaled)(field, factor, name)
    return float(factor * field)


def scaled_components(vector: Any, dim: int, factor: float, name: str) -> tuple[Field, ...]:
    """An entry of None becomes zero."""
    if not callable(vector):
        return tuple(scaled(entry or 0.0, factor, name) for entry in vector)
    return tuple(
        lambda x, axis=axis: factor * sample(vector, x, name, (dim,))[axis] for axis in range(dim)
    )


def metres_of(problem: Problem) -> float:
    return 1.0 if problem.length_unit is None else metres_in(problem.length_unit)


def notes_on_units(problem: Problem) -> list[str]:
    units = [unit_name(metres) for metres in declared_units(problem.shape)]
    if problem.length_unit is not None or not units:
        return []
    return [
        f"The shape declares its unit as {' and '.join(map(repr, units))}, but no length_unit is "
        "set, so its coordinates are taken as they are. For data in SI units, set "
        f'length_unit = "{units[0]}".'
    ]


def per_unit(problem: Poisson) -> Poisson:
    """The same problem for a solver that takes the coordinates as they are."""
    metres, dim = metres_of(problem), problem.shape.dim
    if metres == 1:
        return problem
    powers = {"conductivity": dim - 2, "source": dim, "reaction": dim}
    powers |= {"flux": dim - 1, "coefficient": dim - 1, "resistance": 1 - dim}

    def changes(statement: object) -> dict[str, Any]:
        data = {name: getattr(statement, name, None) for name in powers}
        return {
            name: scaled(value, metres ** powers[name], name)
            for name, value in data.items()
            if value is not None
        }

    restated = copy(problem)
    vars(restated).update(changes(problem))
    for name in "boundary", "materials", "contacts":
        vars(restated)[name] = tuple(replace(one, **changes(one)) for one in getattr(problem, name))
    return restated
