"""A problem's data per unit of its coordinates, not per metre, and the names of its units."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from sbm_core.backend import Field, Floats, sample
from sbm_geometry.backend import Enclosable, Enclosure, metres_in

from .problem import Problem
from .varying import Varying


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
    if isinstance(field, Varying):
        return field.times(factor)
    if callable(field):
        return (_ScaledFormula if isinstance(field, Enclosable) else _Scaled)(field, factor, name)
    return float(factor * field)


def scaled_components(vector: Any, dim: int, factor: float, name: str) -> tuple[Field, ...]:
    """An entry of None becomes zero, and so does each of a vector that is the number 0."""
    if isinstance(vector, float):
        return (vector,) * dim
    if not callable(vector):
        return tuple(scaled(entry or 0.0, factor, name) for entry in vector)
    return tuple(
        lambda x, axis=axis: factor * sample(vector, x, name, (dim,))[axis] for axis in range(dim)
    )


def metres_of(problem: Problem) -> float:
    return 1.0 if problem.length_unit is None else metres_in(problem.length_unit)


class Units:
    """The names of a problem's units, which are all empty unless it has a `length_unit`."""

    def __init__(self, problem: Problem) -> None:
        self.coordinate, self._is_3d = problem.length_unit or "", problem.shape.dim == 3
        self.area, self.volume = map(self.of, ("m²", "m³") if self._is_3d else ("m", "m²"))
        self.area_name, self.volume_name = ("Area", "Volume") if self._is_3d else ("Length", "Area")

    def of(self, si_unit: str) -> str:
        return si_unit if self.coordinate else ""

    def total(self, si_unit: str) -> str:
        """The unit of a total, which in 2D is per thickness."""
        return self.of(si_unit if self._is_3d else f"{si_unit}/m")
