"""The result of `solve` for an elastic problem, and the record of what is reported."""

import weakref
from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from itertools import combinations
from typing import Any, cast

import numpy as np

from sbm_core.backend import Floats, Layout
from sbm_cutfem.backend import TreeIndicators

from ..._output.fields import SavedFields, View
from ..._problem.analyses import Buckling, Modes, Transient
from ..._problem.bodies import Bodies
from ..._problem.problem import Problem
from ..._problem.units import Units
from ..._results.record import Goal, Place, Record, Result, ResultGroup, ResultTable, probe_places
from ..._results.sensitivity import Derivative
from ..._results.signs import Comparison, Signs, largest
from ..._results.state import State
from ..._solution import BaseSolution
from ..heat.problem import Poisson
from ..heat.solution import Solution
from .fields import ElasticFields, Largest, Temperature
from .modes.shapes import ModeFields
from .problem import Elasticity
from .results.balance import arrows, balance_tables, mass_results
from .results.derivatives import of_compliance, of_displacement, of_largest, of_stress
from .results.modes import mode_results
from .results.shape_derivatives import elastic_derivative
from .results.stress_results import Peak, StressResults, peak_asides, peaks_of
from .solids import Solids
from .state import ElasticState

_LEAST_SHARE = 0.05  # Of the energy, or of the forces that pass through. Less may well be zero.
_OF_MISSED = 0.5
_MOST_MODES = 8  # Of each kind, on the page.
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
        "The estimate covers the displacement, the compliance, the reactions, the probes and any "
        "modes. Each peak of stress has its own error, which counts here only for the goal "
        '"stress".'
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
        return peak_asides(self) if self.has_statics else {}

    @classmethod
    def check_spectra(cls, problem: Problem, wanted: Sequence[Modes | Buckling]) -> None:
        if any(isinstance(own, Modes) for own in wanted):
            Solids(cast(Elasticity, problem), Bodies(problem.shape)).required_densities(
                "a natural frequency"
            )

    @property
    def severity(self) -> tuple[float, ...]:
        """By the least factor on the loads, to yield or to buckle, or else by the stress."""
        factors = [self.safety_factor or np.inf, *self.load_factors]
        return -min(factors), self.max_von_mises

    def derivative(self, goal: Goal, found: State) -> Derivative:
        return elastic_derivative(self, goal, cast(ElasticState, found))

    def fields(self) -> SavedFields:
        shapes = (*self.mode_shapes, *self.buckling_shapes)
        return self._static_fields({own.name.replace(" ", "_"): own.u for own in shapes})

    def views(self) -> list[View]:
        shapes = (*self.mode_shapes[:_MOST_MODES], *self.buckling_shapes[:_MOST_MODES])
        modes = [View(repr(own), ModeFields(self.system, own), is_mode=True) for own in shapes]
        if not self.has_statics:
            return modes
        return [
            View(self.case or "Static", self._static_fields({}), arrows=[*arrows(self)]),
            *modes,
        ]

    def _static_fields(self, modes: Mapping[str, Floats]) -> ElasticFields:
        peaks, temperature = self.peak_search.of_bodies, None
        if (heat := self.heat) is not None:
            u = heat.space.numbering.with_ghosts(heat.u)
            temperature = Temperature(u, heat.min, heat.max, heat.temperature_symbol)
        most = Largest(self.max_displacement, peaks, bool(self.stress_caveat))
        return ElasticFields(
            self.loads, partial(self.stresses.bounded, peaks), most, temperature, modes
        )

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
        if not self.has_statics:
            return {"mode": 0.0}
        span = self.max_displacement or 1.0
        force = max(np.linalg.norm(self.reactions, axis=1).sum() / 2, self._energy / span)
        scales = {
            "displacement": span,
            "energy": _LEAST_SHARE * self._energy,
            "force": _LEAST_SHARE * force,
            "mode": 0.0,
        }
        return _Scales(weakref.proxy(self), scales)

    def unresolved(self, indicators: TreeIndicators) -> Floats:
        return indicators.unresolved(self.u, self.loads.load)

    def causes(self) -> list[State]:
        return [self.heat] if self.heat else []

    def signs(self) -> Signs:
        if not self.has_statics:
            return super().signs()
        operator, load, scales = self.operator, self.loads.load, self.scales()
        span, energy = scales["displacement"], self._energy
        missed = (indicators := operator.indicators).boundary_misfit(self.u, load)
        boundary = _OF_MISSED / self.space.degree * missed / energy
        narrow = largest(indicators.narrow_patch_errors(self.u, load), self.space.domain.part)
        return Signs(scales, boundary, narrow._replace(error=narrow.error / span))

    def suspect_points(self) -> list[tuple[float, ...]]:
        return [self.max_von_mises_point] if self.has_statics else []

    @staticmethod
    def local_values(layout: Layout, u: Floats, x: Floats) -> Floats:
        """The strains, since a displacement is most wrong far from the cause."""
        slopes = layout.space.gradient(u, x)
        return np.asarray((slopes + slopes.swapaxes(0, 1)).reshape(-1, x.shape[1]))

    def record(self) -> Record:
        if not self.has_statics:
            return [*mode_results(self), *mass_results(self)]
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
                worse=1,
                mark="max displacement",
            ),
            *stress.highest(),
            *stress.goals(),
            stress.peak_table(lambda: self._estimate.asides if "_estimate" in vars(self) else {}),
            stress.safety(),
            *mode_results(self),
            *stress.body_tables(),
            Result(*compliance, goals=work, worse=1),
            *balance_tables(self),
            self._probe_table(units),
            *mass_results(self),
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
