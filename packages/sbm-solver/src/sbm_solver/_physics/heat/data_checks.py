"""The data of a heat problem one by one: what each may depend on, and what it must not be."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from ..._problem.problem import Problem
from ..._problem.quantities import TEMPERATURE
from ..._problem.varying import Varying
from .conditions import ABSOLUTE_ZERO, Radiation


class Datum(NamedTuple):
    """The `value` of a `key` of its `holder`, which messages call `name`."""

    holder: Any
    key: str
    value: Any
    name: str

    @property
    def is_temperature(self) -> bool:
        return bool(self.holder.si_units[self.key] == TEMPERATURE)

    def depends_on(self, variable: str) -> bool:
        return isinstance(self.value, Varying) and variable in self.value.names

    @property
    def responds(self) -> bool:
        """Whether the heat that it stands for depends on T in a way that no operator has."""
        is_factor = self.key in ("conductivity", "coefficient")
        return self.depends_on("T") or (is_factor and self.depends_on("t"))


def data_of(problem: Problem) -> Iterator[Datum]:
    holders: list[tuple[Any, str]] = [(problem, "")]
    holders += [(material, f" of {material.body!r}") for material in problem.materials]
    for condition, place in zip(problem.conditions, problem.condition_places, strict=True):
        holders.append((condition, f" of {place} ({type(condition).__name__})"))
    for holder, whose in holders:
        yield from (
            Datum(holder, key, getattr(holder, key), key + whose) for key in holder.si_units
        )


def is_nonlinear(problem: Problem) -> bool:
    radiates = any(isinstance(condition, Radiation) for condition in problem.conditions)
    return radiates or any(datum.responds for datum in data_of(problem))


def may_run_away(problem: Problem) -> bool:
    """Whether more heat may enter, or less leave, where it is hotter."""
    return any(datum.depends_on("T") and datum.key != "conductivity" for datum in data_of(problem))


def check_temperature(value: float, unit: str | None, name: str) -> None:
    if unit and value < ABSOLUTE_ZERO[unit] - 1e-9:
        raise ValueError(
            f"{name} is {value:.6g} {unit}, which is below absolute zero. Check its sign, and the "
            "temperature_unit."
        )


def check_data(problem: Any) -> None:
    unit, dim = problem.temperature_unit, problem.shape.dim
    for condition, place in zip(problem.conditions, problem.condition_places, strict=True):
        if isinstance(condition, Radiation) and unit is None:
            raise ValueError(
                f"{place} (Radiation) needs absolute temperatures. Say which unit yours are in, "
                'with temperature_unit = "C" or "K".'
            )
    for datum in data_of(problem):
        if (
            datum.key == "conductivity"
            and isinstance(datum.value, tuple)
            and len(datum.value) != dim
        ):
            raise ValueError(
                f"The {datum.name} is given for {len(datum.value)} axes, but the shape is {dim}D. "
                "Give one entry per axis."
            )
        if datum.key == "reaction" and (datum.depends_on("t") or datum.depends_on("T")):
            raise ValueError("reaction cannot depend on t or T. Make that term a part of source.")
        if datum.is_temperature and datum.depends_on("T"):
            raise ValueError(f"The {datum.name} is a temperature, and so cannot depend on T.")
        if datum.is_temperature and not callable(datum.value):
            check_temperature(datum.value, unit, f"The {datum.name}")
