"""A problem as it was understood, in words."""

from typing import Any, Generic, TypeVar

import numpy as np

from sbm_geometry.backend import declared_units, unit_name

from .bodies import Bodies
from .problem import Problem
from .units import Units


def as_words(data: object, unit: str = "") -> str:
    """A number, the text of a formula, the name of a Python function, or a vector of them."""
    if unit:
        return f"{as_words(data)} {unit}"
    if isinstance(data, tuple):
        return f"({', '.join('free' if entry is None else as_words(entry) for entry in data)})"
    if not callable(data):
        return f"{float(np.asarray(data)):.6g}"
    if type(data).__str__ is not object.__str__ and not hasattr(data, "__name__"):
        return str(data)
    function = getattr(data, "func", data)  # Of a partial.
    return f"function {getattr(function, '__name__', type(function).__name__)}"


Stated = TypeVar("Stated", bound=Problem)


class Statement(Generic[Stated]):
    """The words for a problem on its `bodies`. A physics overrides those that it knows better."""

    title = "Conditions"
    rest, on_the_rest = "free", "no load"  # Where no condition holds.
    between_bodies = "joined to another body"

    def __init__(self, problem: Stated, bodies: Bodies) -> None:
        self.problem, self.bodies, self.units = problem, bodies, Units(problem)
        self.condition_names = [c.name or f"boundary[{n}]" for n, c in enumerate(problem.boundary)]

    def condition(self, condition: Any) -> str:
        return type(condition).__name__.lower()

    def materials(self) -> list[str]:
        """The data of each body."""
        return ["that of the problem"] * len(self.bodies)

    def facts(self) -> list[tuple[str, str]]:
        """Further data of the whole problem, each with a label."""
        return []

    def contacts(self) -> list[tuple[str, str]]:
        """Two bodies each, and the resistance between them."""
        return []

    def coupled(self) -> "dict[str, Statement[Any]]":
        """The problems whose solutions are data of this one, by the name of their physics."""
        return {}

    def notes(self) -> list[str]:
        """What is assumed, and may not be meant."""
        units = [unit_name(metres) for metres in declared_units(self.problem.shape)]
        if self.problem.length_unit is not None or not units:
            return []
        return [
            f"The shape declares its unit as {' and '.join(map(repr, units))}, but no length_unit "
            "is set, so its coordinates are taken as they are. For data in SI units, set "
            f'length_unit = "{units[0]}".'
        ]
