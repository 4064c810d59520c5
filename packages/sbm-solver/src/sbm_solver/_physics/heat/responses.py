"""Data that depend on T: their values at an operating point, and the heat that they pass.

The operator takes a conductivity and a film from that point. What the true ones add is a load.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias, cast

import numpy as np

from sbm_core.backend import Field, Floats, sample

from ..._problem.data import Placed
from ..._problem.quantities import restated
from ..._problem.units import metres_of
from ..._problem.varying import Varying
from .conditions import ABSOLUTE_ZERO, Neumann, Radiation, Robin
from .data_checks import Datum, data_of
from .problem import Poisson

STEFAN_BOLTZMANN = 5.670374419e-8  # W/(m^2 K^4), from CODATA 2018.


class OperatingPoint(NamedTuple):
    """A temperature for each body and for each condition, or the `level` for all.

    Slopes are taken over a `rise` from there, since that of a film may vanish at its ambient. In a
    transient, a film `is_least`: one that is too large would hide the errors of the steps.
    """

    level: float
    time: float = 0.0
    rise: float = 1.0
    bodies: tuple[float, ...] = ()
    conditions: tuple[float, ...] = ()
    is_least: bool = False

    def of_body(self, body: int) -> float:
        return self.bodies[body] if self.bodies else self.level

    def of_condition(self, number: int) -> float:
        return self.conditions[number] if self.conditions else self.level


class Response(NamedTuple):
    """A `function` of points (dim, n) and the temperatures there."""

    function: Callable[[Floats, Floats], Floats]
    has_position: bool

    def at(self, temperature: float) -> Field:
        def values(x: Floats) -> Floats:
            return self.function(x, np.full(x.shape[1], temperature))

        return values if self.has_position else float(values(np.zeros((3, 1)))[0])

    def less(self, field: Field) -> "Response":
        return self._replace(
            function=lambda x, u: self.function(x, u) - sample(field, x, "A datum")
        )


Freezing: TypeAlias = Callable[[Varying], Field]


def frozen(problem: Poisson, value_of: Freezing) -> Poisson:
    """The problem with those values for its `Varying` data, except for those that respond."""
    changes: dict[int, dict[str, Any]] = {}
    for datum in (own for own in data_of(problem) if isinstance(own.value, Varying)):
        if not datum.responds:
            changes.setdefault(id(datum.holder), {})[datum.key] = value_of(datum.value)
    lists = {
        name: tuple(restated(one, changes.get(id(one), {})) for one in getattr(problem, name))
        for name in ("boundary", "loads", "materials") * bool(changes)
    }
    return cast(Poisson, restated(problem, changes.get(id(problem), {}) | lists))


_ALLOWED: Mapping[str, tuple[float, float, str]] = {
    "conductivity": (1e-300, np.inf, "be positive"),
    "coefficient": (0, np.inf, "not be negative"),
    "emissivity": (0, 1, "lie between 0 and 1"),
}


def response_of(datum: Any, key: str, time: float, unit: str | None) -> Response:
    """Any datum as one, which refuses the values that its `key` cannot have."""
    low, high, demand = _ALLOWED.get(key, (-np.inf, np.inf, ""))
    # An iterate may undershoot. The solution is checked for that in the end.
    coldest = ABSOLUTE_ZERO[unit] + 1e-3 if unit else -np.inf

    def values(x: Floats, temperatures: Floats) -> Floats:
        if not isinstance(datum, Varying):
            found, factor, when = sample(datum, x, key), 1.0, ""
        else:
            found, factor = datum.values(x, time, temperatures.clip(coldest)), datum.factor
            when = f" at t = {time:g}" * ("t" in datum.names)
        if demand and (is_wrong := (found < low) | (found > high)).any():
            at = is_wrong.argmax()
            if isinstance(datum, Varying) and "T" in datum.names:
                when += f" at T = {temperatures[at]:.6g}"
            raise ValueError(
                f"The {key} is {found[at] / factor:.4g}{when}, but it must {demand}. Check it at "
                "all temperatures and times that the part meets."
            )
        return found

    return Response(values, "x" in datum.names if isinstance(datum, Varying) else callable(datum))


@dataclass(frozen=True)
class Exchange(Placed):
    """What stands for a condition whose `inflow` responds. The operator has its `film`.

    If it has an `ambient`, heat passes only towards that. The inflow may be a total.
    """

    inflow: Response
    film: Field
    ambient: Field | None
    is_power: bool = False

    @property
    def is_total(self) -> bool:
        return self.is_power


def exchanges(problem: Poisson, time: float, about: OperatingPoint) -> list[Any]:
    """The conditions of a `frozen` problem per unit of the coordinates."""
    found = list(problem.conditions)
    for number, condition in enumerate(found):
        data = (Datum(condition, key, getattr(condition, key), "") for key in condition.si_units)
        if isinstance(condition, Radiation) or any(datum.responds for datum in data):
            is_power = isinstance(condition, Neumann) and condition.flux is None
            # A total has no area yet, and a covered face takes no film.
            has_film = not is_power and not (
                number >= len(problem.boundary) and condition.reaches_covered and condition.patches
            )
            film = _film(problem, condition, about, about.of_condition(number)) if has_film else 0.0
            found[number] = Exchange(
                *(_inflow(problem, condition, time), film, getattr(condition, "ambient", None)),
                is_power,
                on=condition.on,
            )
    return found


def _inflow(problem: Poisson, condition: Neumann | Robin | Radiation, time: float) -> Response:
    unit = problem.temperature_unit
    if isinstance(condition, Neumann):
        key = "power" if condition.flux is None else "flux"
        return response_of(getattr(condition, key), key, time, unit)
    key = "coefficient" if isinstance(condition, Robin) else "emissivity"
    factor, has_position = response_of(getattr(condition, key), key, time, unit)
    sigma = STEFAN_BOLTZMANN * metres_of(problem) ** (problem.shape.dim - 1)

    def inflow(x: Floats, temperatures: Floats) -> Floats:
        ambient = sample(condition.ambient, x, "ambient")
        if isinstance(condition, Robin):
            return factor(x, temperatures) * (ambient - temperatures)
        far, near = (own - ABSOLUTE_ZERO[str(unit)] for own in (ambient, temperatures))
        # With its sign, an iterate below absolute zero is warmed and not cooled.
        return (
            sigma
            * factor(x, temperatures)
            * (np.square(far * far) - near * near * near * np.abs(near))
        )

    return Response(inflow, has_position or callable(condition.ambient))


def _film(problem: Poisson, condition: Any, about: OperatingPoint, temperature: float) -> Field:
    """The slope of the outflow, but no less than its mean slope from the ambient."""
    inflow, has_position = _inflow(problem, condition, about.time)

    def slope(x: Floats, temperatures: Floats) -> Floats:
        above = temperatures + about.rise
        found = (inflow(x, temperatures) - (outer := inflow(x, above))) / about.rise
        if not isinstance(condition, Neumann):
            ways = sample(condition.ambient, x, "ambient") - above
            found = np.maximum(found, outer / np.where(ways, ways, np.inf))
        return found.clip(0)

    def least(x: Floats, temperatures: Floats) -> Floats:
        ends = temperatures, sample(condition.ambient, x, "ambient")
        return np.minimum(*(slope(x, own) for own in ends))

    if not about.is_least:
        return Response(slope, has_position).at(temperature)
    if isinstance(condition, Neumann) or "t" in getattr(
        getattr(condition, "coefficient", 0), "names", ()
    ):
        return 0.0
    return Response(least, has_position).at(about.level)
