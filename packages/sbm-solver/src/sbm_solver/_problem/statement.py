"""A problem as it was understood, in words."""

from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from sbm_cutfem.backend import Coverage
from sbm_geometry.backend import declared_units, unit_name

from .bodies import Bodies
from .problem import Problem
from .units import Units, metres_of


class Least(NamedTuple):
    """No metal or plastic has less of this datum, so another unit is likely meant."""

    key: str
    value: float
    unit: str
    example: str


LEAST_DENSITY = Least("density", 25.0, "kg/m^3", "7.85 g/cm^3")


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
        self.condition_names = [
            c.name or place
            for c, place in zip(problem.conditions, problem.condition_places, strict=True)
        ]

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

    def jump_between(self, first: int, second: int) -> str | None:
        """The result that differs between two bodies where they touch, if any."""
        return None

    def warnings_on(self, coverage: Coverage) -> list[str]:
        """What its physics finds doubtful once the conditions lie on the surface."""
        return []

    def notes(self) -> list[str]:
        """What is assumed, and may not be meant."""
        problem, unit = self.problem, self.problem.length_unit
        if unit is None and (units := [*map(unit_name, declared_units(problem.shape))]):
            return [
                f"The shape declares its unit as {' and '.join(map(repr, units))}, but no "
                "length_unit is set, so its coordinates are taken as they are. For data in SI "
                f'units, set length_unit = "{units[0]}".'
            ]
        if unit in (None, "m") or not problem.has_functions:
            return []
        return [
            f"In formulas and functions, x, y and z are in {unit}, while the value must be in SI "
            f"units. For a length in metres, write x * {metres_of(problem):g}."
        ]

    def _notes_on_small(self, *limits: Least) -> list[str]:
        notes = []
        for key, least, unit, example in limits if self.problem.length_unit else ():
            values = (value for value in self.bodies.each(self.problem, key) if value is not None)
            if (value := min(values, default=least)) < least:
                notes.append(
                    f"{key} is only {value:g} {unit}. If another unit is meant, give it, as in "
                    f'"{example}".'
                )
        return notes

    def _notes_on_general(self, key: str, unit: str) -> list[str]:
        """Where some bodies have a value of their own, one that has none may be forgotten."""
        own = [getattr(material, key, None) for material in self.bodies.materials(self.problem)]
        left = [body for body, value in enumerate(own) if value is None]
        if not left or len(left) == len(own):
            return []
        value = as_words(getattr(self.problem, key), self.units.of(unit))
        return [
            f"No material gives {key} for {self.bodies.listing(left)}, so the general value of "
            f"{value} holds there."
        ]
