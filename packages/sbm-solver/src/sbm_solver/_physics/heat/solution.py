"""The result of `solve` for a heat problem, and the record of what is reported."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, Self, cast

from sbm_core.backend import Floats
from sbm_cutfem.backend import TreeIndicators

from ..._output.fields import OneField, SavedFields
from ..._problem.analyses import Transient
from ..._problem.placement import labels_of
from ..._problem.problem import Problem
from ..._problem.units import Units
from ..._results.record import Goal, Place, Record, Result, ResultTable, probe_places
from ..._results.sensitivity import Derivative
from ..._results.signs import Signs
from ..._results.state import State
from ..._solution import BaseSolution
from ..._system import system
from ..._system.methods import Settings
from .analyses.nonlinear import steady_state
from .analyses.transient import initial_of, transient_states
from .conditions import Neumann
from .data_checks import data_of, is_nonlinear
from .problem import Poisson
from .results.assembly_tables import AssemblyTables
from .results.derivatives import extreme_goal, of_flux, of_value
from .results.doubts import refuse_impossible, tables_left
from .results.shape_derivatives import heat_derivative
from .results.signs import heat_scales, heat_signs
from .state import HeatState

_SYMBOLS = {"C": "°C", "K": "K", None: ""}
_DIGITS_OF_RANGE, _MOST_DIGITS = 3, 10  # Of a temperature without an error.


class Solution(HeatState, BaseSolution):
    """The solution of a heat problem. Calling it gives temperatures."""

    on_the_estimate = (
        "Extremes and probes are relative to the span of the temperature with its ambients. Each "
        "flux is relative to itself, or if it is less to 5% of all that flows."
    )

    @classmethod
    def check_analysis(cls, problem: Problem, analysis: Transient | None) -> None:
        if analysis is not None and problem.case_names:
            raise ValueError(
                "A transient cannot have load cases. State each as a problem of its own."
            )
        if analysis is not None:
            initial_of(cast(Poisson, problem), analysis)
        for datum in data_of(problem) if analysis is None else ():
            if datum.depends_on("t"):
                raise ValueError(
                    f"The {datum.name} depends on the time t, but the problem is steady. Add a "
                    "[transient] table (in Python, analysis=Transient(...)). The temperature is T."
                )

    @classmethod
    def _solved(
        cls,
        problem: Problem,
        settings: Settings,
        place: "system.Place",
        degree: int,
        start: State | None,
    ) -> Self:
        given = cast(Poisson, problem), settings, place, degree, cast(HeatState | None, start)
        if settings.analysis is not None:
            return transient_states(cls, *given)
        if is_nonlinear(problem):
            return cls(given[0], *steady_state(*given))
        return super()._solved(problem, settings, place, degree, start)

    @classmethod
    def fits(cls, given: "system.System[Any]", problem: Problem) -> bool:
        return not is_nonlinear(problem) and super().fits(given, problem)

    @property
    def severity(self) -> tuple[float, ...]:
        return (self.max,)

    def derivative(self, goal: Goal, found: State) -> Derivative:
        return heat_derivative(self, goal, cast(HeatState, found))

    def doubts(self) -> list[str]:
        refuse_impossible(self)
        return list(tables_left(self))

    def fields(self) -> SavedFields:
        shape, layout = self.problem.shape, self.system.layout
        name = "temperature", self.temperature_symbol
        return OneField(shape, layout, self.u, lambda: (self.min, self.max), *name)

    @property
    def temperature_symbol(self) -> str:
        return _SYMBOLS[self.problem.temperature_unit]

    def scales(self) -> dict[str, float]:
        return heat_scales(self)

    def unresolved(self, indicators: TreeIndicators) -> Floats:
        return indicators.unresolved(self.excess, self.loads.load)

    def signs(self) -> Signs:
        return heat_signs(self)

    def suspect_points(self) -> list[tuple[float, ...]]:
        return [self.max_point]

    def _temperature(self, key: str, label: str, source: Any, **options: Any) -> Result:
        """Its digits resolve the range of the solution, however far that is from zero."""
        largest, unit = max(-self.min, self.max), self.temperature_symbol
        offset = math.log10(largest / (self.max - self.min)) if self.max > self.min else 0
        style = f".{min(_DIGITS_OF_RANGE + max(math.ceil(offset), 1), _MOST_DIGITS)}g"
        kelvin = "K" if unit or self.problem.length_unit else ""
        return Result(
            key, label, source, unit, style, error_unit=kelvin, largest=largest, **options
        )

    def _extreme(self, key: str, sign: int, choose: Callable[..., Any]) -> Result:
        (value, point), body = choose((e[sign > 0], n) for n, e in enumerate(self.extremes))
        place = Place(point, body, self.system.bodies.words_for(body))
        return self._temperature(
            *(key, f"{key.capitalize()} temperature", value),
            goals=[extreme_goal(key, self, sign, None)],
            at=lambda: place,
            is_headline=sign > 0,
            mark=key,
        )

    def record(self) -> Record:
        units, probes = Units(self.problem), self.problem.probes
        at_probes = [
            Goal(
                f"probe at {label}",
                "span",
                derivatives=partial(of_value, point, None),
            )
            for label, point in zip(self.problem.probe_labels, self.probe_points.T, strict=True)
        ]
        probe_columns = [
            *probe_places(probes, units.coordinate),
            self._temperature("value", "Temperature", self.probes, goals=at_probes),
        ]
        assembly = AssemblyTables(self, self._temperature)
        stored = Result("heat_stored", "Heat stored", self.heat_stored, units.total("J"), ".4g")
        return [
            self._extreme("min", -1, min),
            self._extreme("max", 1, max),
            *[stored] * (self.time is not None),
            *assembly.bodies(),
            self._balance(units),
            *assembly.contacts(),
            ResultTable("probes", "Probes", ("Probe", "{value} at {point}"), probe_columns),
        ]

    def _balance(self, units: Units) -> ResultTable:
        problem, watts = self.problem, units.total("W")
        responding = {id(datum.holder) for datum in data_of(problem) if datum.responds}
        goals = [
            Goal(
                f"flux through {label}",
                "heat",
                True,
                isinstance(problem.conditions[number], Neumann)
                and id(problem.conditions[number]) not in responding,
                derivatives=partial(of_flux, number),
            )
            for number, label in enumerate(labels_of(problem))
        ]
        most = max(map(abs, self.fluxes), default=0)
        columns = [
            Result("name", "Through", self.loads.statement.condition_names),
            Result("type", "", [type(c).__name__.lower() for c in problem.conditions]),
            Result("flux", "Heat in", self.fluxes, watts, "+.5g", goals=goals, largest=most),
            Result("area", units.area_name, lambda: self.areas, units.area, ".4g"),
            self._temperature("mean", "Mean temperature", lambda: self.means),
        ]
        area = f"{units.area_name.lower()} {{area}}"
        line = f"{{flux}} through {{name}} ({area}, mean temperature {{mean}})"
        made = "Sources less reaction" if problem.reaction != 0 else "Sources"

        rest, style = ("Sum", "+.2g") if self.time is None else ("Being stored", "+.5g")

        def passing() -> float:
            return sum(max(flux, 0) for flux in [*self.fluxes, self.heat_made])

        totals = [
            Result("_made", made, lambda: self.heat_made, watts, "+.5g"),
            Result("_sum", rest, lambda: sum(self.fluxes) + self.heat_made, watts, style),
            Result("_passing", "Heat passing", passing, watts, ".4g", is_headline=True),
        ]
        return ResultTable("fluxes", "Balance of heat", ("Heat in", line), columns, totals)
