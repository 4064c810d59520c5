"""A heat problem in time: its evolution, and the states that come of it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np

from sbm_core.backend import Field, Floats, Load, sample

from ...._analyses.newton import NoSolution
from ...._analyses.transient.evolution import DECAYED, Evolution, Snapshot
from ...._analyses.transient.projection import projected
from ...._analyses.transient.signals import courses, just_before
from ...._analyses.transient.stepping import stepped
from ...._linear.krylov import KrylovResult
from ...._problem.analyses import Transient
from ...._problem.quantities import Typed
from ...._problem.varying import Varying
from ...._progress import Interrupted, Timings, timed
from ...._results.sequences import in_sequence
from ...._system.methods import Settings
from ...._system.system import Place
from ..conductors import Conductors
from ..data_checks import check_temperature, data_of, is_nonlinear, may_run_away
from ..load_case import HeatLoads
from ..problem import Poisson
from ..state import HeatState, Past
from ..system import HeatSystem
from .nonlinear import LEAST_SPAN, explained, reach_for
from .operating_points import first_point, next_point

_N_POINTS = 8  # At which data that also depend on the position are followed in time.

Kind = TypeVar("Kind", bound=HeatState)


def initial_of(problem: Poisson, analysis: Transient) -> Field | None:
    """In the problem's unit; None for the steady state."""
    initial, unit = analysis.initial, problem.temperature_unit
    if isinstance(initial, Typed):
        if unit is None:
            raise ValueError(f'initial is {initial.text!r}, so set temperature_unit = "C" or "K".')
        initial = initial.measured_in(unit, "initial", "K or degC")
    if isinstance(initial, int | float):
        check_temperature(initial, unit, "initial")
    return None if isinstance(initial, str) else initial


class HeatEvolution(Evolution):
    """For the excess over the `offset`, which is about the initial temperature."""

    system: HeatSystem

    def __init__(self, system: HeatSystem, initial: Field | HeatState) -> None:
        self.system, self._problem, settings = system, system.problem, system.settings
        self.times, self.accuracy = (
            cast(Transient, settings.analysis).times,
            settings.accuracy_in_time,
        )
        self._is_nonlinear, self.may_run_away = (
            is_nonlinear(self._problem),
            may_run_away(self._problem),
        )
        self._initial, self.guess = initial, np.zeros(system.space.n_dofs)
        self.initial = self.guess
        if isinstance(initial, HeatState):
            self.offset, self.guess = initial.loads.boundary.offset, initial.excess
            self.initial = system.mass(self.guess)
        elif callable(initial):
            self._start_from(initial)
        else:
            self.offset = float(initial)
        self.least_span = LEAST_SPAN * abs(self.offset) + 1e-200
        self._reach = reach_for(self._problem, self.offset)
        self._timed = [d.value for d in data_of(system.scaled) if d.depends_on("t")]
        box = np.array([system.layout.coarsest.lower, system.layout.coarsest.upper])
        x = np.random.default_rng(0).uniform(box[0], box[1], (100 * _N_POINTS, len(box[0]))).T
        x = x[:, np.argsort(self._problem.shape.level_set(x))[:_N_POINTS]]
        self.signals = [s for datum in self._timed for s in datum.signals(x, system.about.level)]

    def _start_from(self, initial: Field) -> None:
        """Its heat is integrated with the care of a source, so a jump in it loses none."""
        system = self.system

        def excess(x: Floats) -> Floats:
            return sample(initial, x, "initial") - self.offset

        values, self.offset = (
            system.space.numbering.with_ghosts(sample(initial, system.space.nodes(), "initial")),
            0.0,
        )
        means = np.concatenate(system.space.domain.part.collect(system.means(values)))
        check_temperature(float(means.min()), self._problem.temperature_unit, "Part of initial")
        self.offset = float(means.min())
        field = _Less(initial, self.offset) if hasattr(initial, "enclose") else excess
        contents = system.operator.discretisation.load(Load(field))
        self.guess = values - self.offset
        self.initial = contents * system.densities[system.bodies_of_nodes]

    def loads(self, time: float, value_of: Callable[[Varying], Field] | None = None) -> HeatLoads:
        return HeatLoads(self.system, self._problem, time, self.offset, value_of)

    @cached_property
    def _first(self) -> HeatLoads:
        return self.loads(self.times[0])

    def load(self, time: float) -> Callable[[Floats], Floats] | Floats:
        loads = self.loads(time) if self._timed else self._first
        return loads.at if self._is_nonlinear else loads.fixed()

    def _with_signals(self, values: Floats) -> HeatLoads:
        given = dict(zip(map(id, self._timed), values.tolist(), strict=True))
        return self.loads(self.times[0], lambda d: given[id(d)] if id(d) in given else d.at(0.0))

    @property
    def _is_separable(self) -> bool:
        return all(datum.names == {"t"} for datum in self._timed)

    def terms(self) -> list[Floats] | None:
        if self._is_nonlinear or not self._is_separable:
            return None
        count = len(self._timed)
        sizes = np.maximum(np.abs(self._ends).max(axis=0), 1e-200)
        fixed, *each = (
            self._with_signals(row * sizes).fixed() for row in np.eye(count + 1, count, -1)
        )
        return [fixed, *((own - fixed) / size for own, size in zip(each, sizes, strict=True))]

    @cached_property
    def _ends(self) -> Floats:
        """[end, signal]: the least and the greatest values."""
        values = [np.vstack([c.values for c in courses(s, self.times, 1e-6)]) for s in self.signals]
        return np.array([[own.min() for own in values], [own.max() for own in values]])

    def limits(self) -> Floats:
        """Those of the maximum principle, if the initial state and all signals are numbers."""
        if callable(self._initial) or not self._is_separable:
            return np.array([-np.inf, np.inf])
        for datum in (
            d for d in data_of(self.system.scaled) if d.depends_on("t") and d.is_temperature
        ):
            lowest = self._ends[0, self._timed.index(datum.value)]
            check_temperature(lowest, self._problem.temperature_unit, f"At times the {datum.name}")
        found = (self._with_signals(own).limits_from(self.offset) for own in self._ends)
        return np.diag(list(found))

    def reach(self, low: float, high: float) -> float:
        return self._reach(low, high) if self._is_nonlinear else np.inf


class _Less:
    """A formula less a number, which can still be bounded."""

    def __init__(self, formula: Any, offset: float) -> None:
        self._formula, self._offset = formula, offset

    def __call__(self, x: Floats) -> Floats:
        return sample(self._formula, x, "initial") - self._offset

    def enclose(self, *boxes: Any) -> Any:
        found = self._formula.enclose(*boxes)
        return found._replace(low=found.low - self._offset, high=found.high - self._offset)


def transient_states(
    kind: type[Kind],
    problem: Poisson,
    settings: Settings,
    place: Place,
    degree: int,
    start: HeatState | None,
) -> Kind:
    """Returns the last state, which has the earlier ones."""
    analysis = cast(Transient, settings.analysis)
    given = initial_of(problem, analysis)
    about = first_point(problem, just_before(analysis.times[-1]), given)._replace(is_least=True)
    if start and is_nonlinear(problem):
        about = next_point(start.loads, start.excess, start.past.ranges)
    system = HeatSystem(problem, settings, place, degree, about)
    timings: Timings = {}
    states: list[Kind] = []
    with timed(timings, "time", settings.rank):
        initial = given
        if initial is None:
            steady = replace(settings, analysis=None, method="cutfem")
            initial = kind.on_grid(problem, steady, system, degree)
        evolution = HeatEvolution(system, initial)
        first = evolution.loads(just_before(analysis.times[0]))
        first.boundary.refuse_unused(system.space.domain.part)
        terms, interrupt = evolution.terms(), None
        try:
            snapshots = stepped(evolution) if terms is None else iter(projected(evolution, terms))
            states.extend(_states(kind, evolution, snapshots, timings))
        except NoSolution as failure:
            raise explained(failure, problem, evolution.offset) from None
        except Interrupted as caught:
            interrupt = caught
    times = analysis.times[: len(states)]

    def again(others: Settings, *on: Any) -> Kind:
        return kind.on_grid(
            problem, replace(others, analysis=Transient(times, analysis.initial)), *on
        )

    in_sequence(states, again)
    if interrupt and states:
        done = f"{len(states)} of {len(analysis.times)} times, up to t = {states[-1].time:g} s"
        raise Interrupted(f"Interrupted. The results are those of {done}.", states[-1])
    if interrupt:
        raise interrupt
    return states[-1]


def _states(
    kind: type[Kind], evolution: HeatEvolution, snapshots: Iterator[Snapshot], timings: Timings
) -> Iterator[Kind]:
    system, limits = evolution.system, evolution.limits()
    capacities = system.mass(np.ones(system.space.n_dofs))
    at_first = system.space.dot(evolution.initial, np.ones(system.space.n_dofs))
    levels = tuple(np.add(system.ends(evolution.guess), evolution.offset))
    peak, most_stored = evolution.span(evolution.guess), 0.0
    diffusivity = _largest_diffusivity(system, evolution.loads(evolution.times[0]).conductors)
    for time, u, loaded, error, ranges, n_steps in snapshots:
        loads = evolution.loads(just_before(time))
        loads.loaded, loads.limits = loaded if is_nonlinear(system.problem) else None, limits
        span, stored = evolution.span(u), system.space.dot(capacities, u) - at_first
        peak = max(peak, span, 0 if ranges is None else np.ptp(ranges[np.isfinite(ranges)]))
        most_stored, span = max(most_stored, abs(stored)), max(span, DECAYED * peak)
        state = kind(
            system.problem, loads, KrylovResult(u, n_steps, error / span, (error / span,)), timings
        )
        state.time, state.error_in_time = time, error / span
        state.past = Past(stored, levels, DECAYED * peak, most_stored / time, ranges)
        state.dual_shift = evolution.dual_shift(time)
        state.reach = math.sqrt(4 * diffusivity * time)
        yield state


def _largest_diffusivity(system: HeatSystem, conductors: Conductors) -> float:
    """It is infinite if a conductivity is not a constant."""
    if any(conductors.added_moduli) or any(map(callable, conductors.conductivities)):
        return math.inf
    shapes = [np.linalg.norm(law.tensor(system.space.dim)[0, :, 0], 2) for law in conductors.laws]
    return float((np.array(conductors.conductivities) * shapes / system.densities).max())
