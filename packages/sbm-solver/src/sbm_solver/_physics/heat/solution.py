"""The result of `solve` for a heat problem, and the record of what is reported."""

from dataclasses import replace
from functools import partial
from typing import Any

from sbm_core.backend import Floats
from sbm_cutfem.backend import TreeIndicators

from ..._output.fields import Fields, OneField
from ..._problem.placement import labels_of
from ..._problem.units import Units
from ..._results.record import Goal, Record, Result, ResultTable, column, probe_places
from ..._results.signs import Signs
from ..._solution import BaseSolution
from .conditions import Neumann
from .derivatives import extreme_goal, of_contact, of_flux, of_mean, of_value
from .signs import heat_scales, heat_signs
from .state import HeatState


class Solution(HeatState, BaseSolution):
    """The solution of a heat problem. Calling it gives temperatures."""

    on_the_estimate = (
        "Extremes and probes are relative to the span of u with its ambients. Each flux is "
        "relative to itself, or if it is less to 5% of all that flows."
    )

    def fields(self) -> Fields:
        shape, layout = self.problem.shape, self.system.layout
        return OneField(shape, layout, self.u, lambda: (self.min, self.max))

    def scales(self) -> dict[str, float]:
        return heat_scales(self)

    def unresolved(self, indicators: TreeIndicators) -> Floats:
        return indicators.unresolved(self.excess, self.loads.load)

    def signs(self) -> Signs:
        return heat_signs(self)

    def suspect_points(self) -> list[tuple[float, ...]]:
        return [self.max_point]

    def record(self, u: str = "u") -> Record:
        """The labels call the field `u`, or "T" beside another physics."""
        units, probes = Units(self.problem), self.problem.probes

        def extreme(key: str, label: str, line: tuple[str, str] | tuple[()]) -> Result:
            read, at = partial(getattr, self, key), partial(getattr, self, f"{key}_point")
            shown: dict[str, Any] = {"line": line, "is_headline": True, "mark": key}
            goal = extreme_goal(key, self, 1 if key == "max" else -1, None)
            return Result(key, label, read, goals=[goal], at=at, **shown)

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
            Result("value", u, self.probes, goals=at_probes),
        ]
        return [
            extreme("min", f"Least {u}", ()),
            extreme("max", f"Greatest {u}", (f"Range of {u}", "{min} to {max}")),
            self._body_table(units),
            self._balance(units, u),
            self._contact_table(units),
            ResultTable("probes", "Probes", ("Probe", "{value} at {point}"), probe_columns),
        ]

    def _body_table(self, units: Units) -> ResultTable:
        bodies = self.bodies if self.problem.shape.bodies else ()
        numbers = [(body.name, self.system.bodies.names.index(body.name)) for body in bodies]
        goals = [
            replace(extreme_goal(f"max in {name}", self, 1, body), is_optional=not bodies[1:])
            for name, body in numbers
        ]
        means = [
            Goal(f"mean in {name}", "span", is_optional=True, derivatives=partial(of_mean, body))
            for name, body in numbers
        ]
        columns = [
            column(bodies, "name", "Body"),
            column(bodies, "volume", units.volume_name, units.volume, ".4g"),
            column(bodies, "min", "Least"),
            Result("mean", "Mean", lambda: self.body_means if bodies else (), goals=means),
            column(bodies, "max", "Greatest", goals=goals),
        ]
        line = "Body", "{min} to {max} in {name}"
        return ResultTable("bodies", "Bodies", line, columns, least=2, is_abridged=True)

    def _balance(self, units: Units, u: str) -> ResultTable:
        problem, watts = self.problem, units.total("W")
        goals = [
            Goal(
                f"flux through {label}",
                "heat",
                True,
                isinstance(problem.conditions[number], Neumann),
                derivatives=partial(of_flux, number),
            )
            for number, label in enumerate(labels_of(problem))
        ]
        columns = [
            Result("name", "Through", self.loads.statement.condition_names),
            Result("type", "", [type(c).__name__.lower() for c in problem.conditions]),
            Result("flux", "Heat in", self.fluxes, watts, "+.6g", goals=goals),
            Result("area", units.area_name, lambda: self.areas, units.area, ".4g"),
            Result("mean", f"Mean {u}", lambda: self.means),
        ]
        line = f"{{flux}} through {{name}} ({units.area_name.lower()} {{area}}, mean {u} {{mean}})"
        made = "Sources less reaction" if problem.reaction != 0 else "Sources"

        def passing() -> float:
            return sum(max(flux, 0) for flux in [*self.fluxes, self.heat_made])

        totals = [
            Result("_made", made, lambda: self.heat_made, watts, "+.6g"),
            Result("_sum", "Sum", lambda: sum(self.fluxes) + self.heat_made, watts, "+.2g"),
            Result("_passing", "Heat passing", passing, watts, ".4g", is_headline=True),
        ]
        return ResultTable("fluxes", "Balance of heat", ("Flux in", line), columns, totals)

    def _contact_table(self, units: Units) -> ResultTable:
        contacts = self.contacts
        goals = [
            Goal(
                f"heat from {' to '.join(c.between)}",
                "heat",
                True,
                derivatives=partial(of_contact, *touch[:2]),
            )
            for c, touch in zip(contacts, self.system.touches, strict=True)
        ]
        ways = [" to ".join(c.between[:: 1 if c.heat >= 0 else -1]) for c in contacts]
        columns = [
            column(contacts, "between", ""),
            Result("_way", "Way", ways),
            Result("_size", "Heat", [abs(c.heat) for c in contacts], units.total("W")),
            column(contacts, "area", units.area_name, units.area, ".4g"),
            column(contacts, "heat", "", goals=goals),
        ]
        line = "Contact", f"{{_size}} from {{_way}} ({units.area_name.lower()} {{area}})"
        return ResultTable("contacts", "Contacts", line, columns, is_abridged=True)
