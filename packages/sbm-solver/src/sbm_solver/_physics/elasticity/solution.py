"""The result of `solve` for an elastic problem, and the record of what is reported."""

import weakref
from collections.abc import Mapping
from functools import cached_property, partial
from itertools import combinations
from typing import Any, cast

import numpy as np

from sbm_core.backend import Floats, Layout
from sbm_cutfem.backend import TreeIndicators

from ..._output.fields import Fields
from ..._problem.analyses import Transient
from ..._problem.placement import labels_of
from ..._problem.problem import Problem
from ..._problem.units import Units
from ..._results.record import Goal, Place, Record, Result, ResultGroup, ResultTable, probe_places
from ..._results.signs import Comparison, Signs, largest
from ..._results.state import State
from ..._solution import BaseSolution
from ..heat.problem import Poisson
from ..heat.solution import Solution
from .derivatives import of_compliance, of_displacement, of_largest, of_reaction, of_stress
from .fields import ElasticFields, Largest, Temperature
from .problem import Elasticity
from .state import ElasticState
from .stress_results import Peak, StressResults, peak_asides, peaks_of

_LEAST_SHARE = 0.05  # Of the energy, or of the forces that pass through. Less may well be zero.
_OF_MISSED = 0.5
_VON_MISES_PER_NORM = 1.5**0.5  # The most that it changes with the norm of a change of stress.


class _Scales(dict[str, float]):
    """Those of a "stress" and a "peak" need the whole field, which most steps do without."""

    def __init__(self, state: Any, others: Mapping[str, float]) -> None:
        super().__init__(others)
        self._state = state

    def __missing__(self, name: str) -> float:
        share = _LEAST_SHARE if name == "peak" else 1
        self[name] = max(share * self._state.typical_stress, self._state._least_stress)  # noqa: SLF001
        return self[name]


class ElasticSolution(ElasticState, BaseSolution):
    """The solution of an `Elasticity` problem. Calling it gives displacements, as (dim, n).

    If the temperature is that of a heat problem, `heat` is its solution on this grid.
    """

    on_the_estimate = (
        "The estimate covers the displacement, the compliance, the reactions and the probes. Each "
        'peak of stress has its own error, which counts here only for the goal "stress".'
    )

    @classmethod
    def check_analysis(cls, problem: Problem, analysis: Transient | None) -> None:
        """A transient is that of the temperature. The part follows it without inertia."""
        if isinstance(heat := cast(Elasticity, problem).temperature, Poisson):
            Solution.check_analysis(heat, analysis)
        elif analysis is not None:
            raise ValueError(
                "Only a temperature is followed in time, and this problem has no heat problem. "
                "Leave out the transient."
            )
        if analysis is not None and len(analysis.times) > 1:
            raise ValueError(
                f"The stress is found at one time, but the transient has {len(analysis.times)}. "
                "Solve the heat problem alone to see which matters, and give only that."
            )

    @property
    def peaks(self) -> tuple[Peak, ...]:
        """Those on each patch with a given name and at the highest other places, descending.

        On a uniform grid, its first use computes the estimate of the error.
        """
        return peaks_of(self, self._estimate.asides)

    def asides(self) -> dict[Goal, Any]:
        return peak_asides(self)

    def fields(self) -> Fields:
        peaks, temperature = self.peak_search.of_bodies, None
        if (heat := self.heat) is not None:
            u = heat.space.numbering.with_ghosts(heat.u)
            temperature = Temperature(u, heat.min, heat.max, heat.temperature_symbol)
        most = Largest(self.max_displacement, peaks, bool(self.stress_caveat))
        return ElasticFields(self.loads, partial(self.stresses.bounded, peaks), most, temperature)

    def comparisons(self) -> list[Comparison]:
        """A lower degree would be far too stiff in bending, and degree 1 is so on any grid."""
        degree = self.space.degree
        last = Comparison(2, degree, 0.3) if degree > 1 else Comparison(2, 2, 2.0)
        return [Comparison(1.27, degree, 1.4), Comparison(1.55, degree, 0.8), last]

    @cached_property
    def _energy(self) -> float:
        density = self._least_stress * self._least_strain
        least = density * self._metres ** (self.space.dim - 1) * self.operator.sampling.volume()
        return max(self.operator.discretisation.bulk_energy(self.u), abs(self.compliance), least)

    def scales(self) -> dict[str, float]:
        span = self.max_displacement or 1.0
        force = max(np.linalg.norm(self.reactions, axis=1).sum() / 2, self._energy / span)
        scales = {
            "displacement": span,
            "energy": _LEAST_SHARE * self._energy,
            "force": _LEAST_SHARE * force,
        }
        return _Scales(weakref.proxy(self), scales)

    def unresolved(self, indicators: TreeIndicators) -> Floats:
        return indicators.unresolved(self.u, self.loads.load)

    def causes(self) -> list[State]:
        return [self.heat] if self.heat else []

    def signs(self) -> Signs:
        operator, load, scales = self.operator, self.loads.load, self.scales()
        span, energy = scales["displacement"], self._energy
        missed = (indicators := operator.indicators).boundary_misfit(self.u, load)
        boundary = _OF_MISSED / self.space.degree * missed / energy
        narrow = largest(indicators.narrow_patch_errors(self.u, load), self.space.domain.part)
        return Signs(scales, boundary, narrow._replace(error=narrow.error / span))

    def suspect_points(self) -> list[tuple[float, ...]]:
        return [self.max_von_mises_point]

    @staticmethod
    def local_values(layout: Layout, u: Floats, x: Floats) -> Floats:
        """The strains, since a displacement is most wrong far from the cause."""
        slopes = layout.space.gradient(u, x)
        return np.asarray((slopes + slopes.swapaxes(0, 1)).reshape(-1, x.shape[1]))

    def record(self) -> Record:
        units, heat, stress = Units(self.problem), self.heat, StressResults(self)

        def farthest() -> Place:
            return Place(self.max_displacement_point)

        volume = Result("volume", "", lambda: self.volume)
        # The estimate keeps its goals, and must not keep the solution alive through them.
        of_farthest = partial(of_largest, cast(ElasticState, weakref.proxy(self)))
        moved = [Goal("displacement", "displacement", derivatives=of_farthest)]
        work = (
            [Goal("compliance", "energy", True, derivatives=of_compliance)]
            if self.compliance
            else []
        )
        compliance = "compliance", "Compliance", self.compliance, units.total("J"), ".4g"
        return [
            *(
                [ResultGroup("heat", "Heat", [*heat.time_record(), volume, *heat.record()])]
                if heat
                else []
            ),
            Result(
                *("max_displacement", "Max displacement", lambda: self.max_displacement),
                *(units.of("m"), ".4g"),
                goals=moved,
                at=farthest,
                is_headline=True,
                mark="max displacement",
            ),
            *stress.highest(),
            *stress.goals(),
            stress.peak_table(lambda: self._estimate.asides if "_estimate" in vars(self) else {}),
            stress.safety(),
            *stress.body_tables(),
            Result(*compliance, goals=work),
            *self._balance(units.total("N")),
            self._probe_table(units),
        ]

    def _balance(self, unit: str) -> Record:
        boundary, supports = self.problem.conditions, self.loads.boundary.supports
        names, most = self.loads.statement.condition_names, np.abs(self.forces).max(initial=0)

        def table(kind: str, numbers: list[int], goals: list[Goal], *totals: Result) -> ResultTable:
            types = [type(boundary[number]).__name__.lower() for number in numbers]
            columns = [
                Result("name", "On", [names[number] for number in numbers]),
                Result("type", "Type", types),
                Result("force", "Force", self.forces[numbers], unit, goals=goals, largest=most),
            ]
            line = kind, "{force} on {name} ({type})"
            return ResultTable(f"{kind.lower()}s", f"{kind}s", line, columns, totals)

        def imbalance() -> Floats:
            return self.forces.sum(axis=0) + self.total_body_force

        labels = labels_of(self.problem)
        goals = [
            Goal(
                f"reaction at {labels[number]}",
                "force",
                True,
                derivatives=partial(of_reaction, number),
            )
            for number in supports
        ]
        weight = Result("_body", "Body forces", lambda: self.total_body_force, unit, largest=most)
        has_weight = any(force is not None for force in self.loads.solids.given_forces)
        total = Result("_sum", "Sum of all forces", imbalance, unit, "+.2g")
        loads = [number for number in range(len(boundary)) if number not in supports]
        return [
            table("Load", loads, [], *[weight] * has_weight),
            table("Reaction", supports, goals, total),
        ]

    def _probe_table(self, units: Units) -> ResultTable:
        points, pascals, dim = self.problem.probes, units.of("Pa"), self.space.dim
        places = list(zip(self.problem.probe_labels, self.probe_points.T, strict=True))
        moved = [
            Goal(
                f"probe at {label}",
                "displacement",
                derivatives=partial(of_displacement, x),
            )
            for label, x in places
        ]
        stressed = [
            Goal(
                f"stress at {label}",
                "stress",
                True,
                is_slope=True,
                derivatives=partial(of_stress, x),
            )
            for label, x in places
        ]
        most, far = np.abs(self.probe_stresses).max(initial=0), self.max_displacement

        def entry(i: int, j: int) -> Result:
            name, values = "xyz"[i] + "xyz"[j], self.probe_stresses[:, i, j]
            return Result(f"_{name}", name, values, pascals, ".4g", largest=most)

        def error(row: int, errors: Mapping[str, float]) -> float | None:
            found = errors.get(stressed[row].label)
            return found and _VON_MISES_PER_NORM * found

        columns = [
            *probe_places(points, units.coordinate),
            Result("value", "Moves by", self.probes, units.of("m"), goals=moved, largest=far),
            Result("stress", "", self.probe_stresses, pascals, goals=stressed, largest=most),
            Result(
                "von_mises",
                "Von Mises",
                lambda: self.von_mises(self.probe_points),
                pascals,
                error=error,
            ),
            Result("principal", "", lambda: self.principal_stresses(self.probe_points).T),
            *(entry(i, i) for i in range(dim)),
            *(entry(i, j) for i, j in combinations(range(dim), 2)),
        ]
        line = "Probe", "moves {value}, von Mises {von_mises} at {point}"
        return ResultTable("probes", "Probes", line, columns)
