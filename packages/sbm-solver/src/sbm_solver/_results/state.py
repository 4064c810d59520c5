"""A solved load case, whatever the physics. It knows nothing of files, pages or the estimate."""

import math
import warnings
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cached_property, partial
from itertools import zip_longest
from types import MappingProxyType
from typing import Any, ClassVar, NamedTuple, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from sbm_core.backend import Field, Floats, Layout, sample
from sbm_cutfem.backend import PieceDiscretisation, TreeIndicators

from .._linear.krylov import KrylovResult
from .._problem.analyses import Buckling, Modes, Transient
from .._problem.findings import findings, pieces_apart
from .._problem.problem import Problem
from .._problem.units import Units, metres_of
from .._progress import Timings, timed
from .._system.methods import Settings
from .._system.system import LoadCase, Place, System
from .record import Goal, Record, Result, goal_results, goal_values
from .sensitivity import Derivative, Sensitivity, sensitivity_record
from .sequences import in_sequence
from .signs import Comparison, Signs

_MOST_SUPERPOSED = 12


class Extreme(NamedTuple):
    value: float
    point: tuple[float, ...]


class Step(NamedTuple):
    """One solve on the way to a tolerance. `seconds` include its estimate."""

    cells: tuple[int, ...]
    degree: int
    n_dofs: int
    seconds: float
    error_estimate: float

    def __str__(self) -> str:
        return (
            f"{' x '.join(map(str, self.cells))} cells of degree {self.degree}, {self.n_dofs:,} "
            f"unknowns: estimated error {100 * self.error_estimate:.2g}%, in {self.seconds:.2f} s"
        )


class State(ABC):
    """A physics names the types of its system and of its load case, and declares its `record`.

    A state of a transient has a `time`, the `earlier` states that were asked for, and a relative
    `error_in_time`. Its dual problems have the `dual_shift` times the mass. By that time no
    influence has travelled much further than its `reach`.
    """

    time: float | None = None
    earlier: tuple[Any, ...] = ()
    error_in_time = dual_shift = 0.0
    reach = math.inf
    sensitivities: Mapping[str, Sensitivity] = MappingProxyType({})
    rerun: "Callable[[Settings, Place, int], State] | None" = None

    system_type: ClassVar[type[System[Any]]]
    load_type: ClassVar[type[LoadCase[Any]]]
    on_the_estimate = ""  # What the page says that the errors are relative to.

    def __init__(
        self, problem: Problem, loads: LoadCase[Any], result: KrylovResult, timings: Timings
    ) -> None:
        self.problem, self.loads, self.system = problem, loads, loads.system
        self.u, self._metres = loads.field(result.u), metres_of(problem)
        self.issued: tuple[Warning, ...] = ()
        self.steps: tuple[Step, ...] = ()
        self.tolerance: float | None = None
        self.operator, self.space = self.system.operator, self.system.space
        self.method, self.notes = self.system.method, tuple(loads.notes)
        self.n_dofs = self.space.n_global_dofs
        self.iterations, self.residual = result.iterations, result.residual
        self.history, self.timings = result.history, timings

    @classmethod
    def on_system(
        cls,
        system: System[Any],
        problem: Problem,
        start: "State | None" = None,
        others: "Sequence[State]" = (),
    ) -> Self:
        """Solves for the loads of `problem`.

        It starts from a solution on another grid, or else from `others` on this system.
        """
        timings: Timings = {}
        with timed(timings, "right-hand side", system.settings.rank):
            if problem is not system.problem:
                system.check_loads_of(problem)
            loads = cls.load_type(system, problem)

        def guess() -> Floats | None:
            if start:
                near = system.operator.sampling.interpolated(start.space, start.u)
            else:
                near = _superposed(others, loads.rhs) if others else None
            return None if near is None else loads.guess(near)

        return cls(problem, loads, system.solve(loads.rhs, guess, timings), timings)

    @classmethod
    def check_analysis(cls, problem: Problem, analysis: Transient | None) -> None:
        """Refuses an analysis that the problem cannot have, or the lack of one that it needs."""
        if analysis is not None:
            raise ValueError(f"{type(problem).__name__} cannot be followed in time.")

    @classmethod
    def _solved(
        cls, problem: Problem, settings: Settings, place: Place, degree: int, start: "State | None"
    ) -> Self:
        return cls.on_system(cls.system_type(problem, settings, place, degree), problem, start)

    @classmethod
    def fits(cls, system: System[Any], problem: Problem) -> bool:
        """Whether one solve on the system of another case gives that of this one."""
        return system.has_coefficients_of(problem)

    @classmethod
    def _in_cases(
        cls, problem: Problem, settings: Settings, place: Place, degree: int, start: "State | None"
    ) -> Self:
        """Returns the last, which has the earlier ones."""
        states: list[Self] = []
        for own, near in zip_longest(problem.cases.values(), start.moments if start else ()):
            if states and cls.fits(system := states[-1].system, own):
                others = [state for state in states if state.system is system]
                states.append(cls.on_system(system, own, near, others[-_MOST_SUPERPOSED:]))
            else:
                states.append(cls._solved(own, settings, system if states else place, degree, near))
        states[-1].timings = dict(sum((Counter(state.timings) for state in states), Counter[str]()))
        in_sequence(states, partial(cls.on_grid, problem))
        return states[-1]

    @classmethod
    def on_grid(
        cls,
        problem: Problem,
        settings: Settings,
        place: Place,
        degree: int,
        start: "State | None" = None,
        *,
        is_last: bool = True,
    ) -> Self:
        """Sets up a system, which keeps its preconditioner unless this solve `is_last` on it.

        Warnings are kept in `issued`, and not given.
        """
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                solve = cls._in_cases if problem.cases else cls._solved
                state = solve(problem, settings, place, degree, start)
            except Exception as error:
                failure = error
            else:
                for own in state.moments if is_last else ():
                    own.system.release_preconditioner()
                state.timings = state.system.timings | state.timings
                state.issued = tuple(cast(Warning, one.message) for one in caught)
                return state
        for one in caught:  # They may explain the failure.
            warnings.warn(one.message, stacklevel=3)
        raise failure

    @property
    def moments(self) -> tuple[Self, ...]:
        """The states at all times that were asked for, or in all cases, or this one alone."""
        return (*self.earlier, self)

    @property
    def case(self) -> str | None:
        return self.problem.case

    @property
    def severity(self) -> tuple[float, ...]:
        """It is greatest in the worst case."""
        return ()

    @property
    def when(self) -> str:
        """Words that tell it from the other `moments`, with a space before them."""
        if self.time is not None:
            return f" at t = {self.time:g} s"
        return "" if self.case is None else f" in the case {self.case!r}"

    def __repr__(self) -> str:
        space, phases = self.space, ", ".join(f"{k} {t:.2f}" for k, t in self.timings.items())
        cells = " x ".join(map(str, self.system.layout.coarsest.cells))
        return (
            f"{type(self).__name__} of {self.n_dofs:,} unknowns ({self.method}, {space.kind}, "
            f"degree {space.degree}, {cells} cells)\n"
            f"  {self.iterations} iterations, relative residual {self.residual:.1e}\n"
            f"  {sum(self.timings.values()):.2f} s: {phases}"
        ) + "".join(f"\n  {note}" for note in self.notes)

    def __call__(self, x: ArrayLike) -> Floats:
        """The values at points of shape (dim, n) in the true domain, or at one point."""
        return self._at(self.space.evaluate, x)

    def gradient(self, x: ArrayLike) -> Floats:
        """The gradients, [(component,) axis(, point)]."""
        return self._at(self.space.gradient, x) / self._metres

    def _at(self, evaluate: Callable[[Floats, ArrayLike], Floats], x: ArrayLike) -> Floats:
        points = np.asarray(x)
        is_one = points.shape == (self.space.dim,)
        columns = points[:, None] if is_one else points
        values = evaluate(self.u, columns)
        # A solve that takes this one as its data samples up to a cell's diagonal beyond the shape.
        diagonal = math.hypot(*self.system.layout.coarsest.spacing)
        outside = columns[:, ~self.problem.shape.contains(columns)]
        if place := self.system.bodies.far_outside(outside, diagonal):
            warnings.warn(
                f"The point {place}, so the value there means nothing. Keep only the points for "
                "which shape.contains is true.",
                stacklevel=3,
            )
        return values[..., 0][()] if is_one else values

    @cached_property
    def probe_points(self) -> Floats:
        """Where the probes are read, (dim, n): one that names its body just inside that."""
        return self.system.bodies.probe_points(self.problem)

    def _at_probes(self) -> Floats:
        """The values there, followed back to the points that were given."""
        x, values = self.probe_points, self(self.probe_points)
        if (steps := np.reshape(self.problem.probes, x.shape[::-1]).T - x).any():
            values = values + (self.space.gradient(self.u, x) * steps).sum(axis=-2)
        return values

    @classmethod
    def check_spectra(cls, problem: Problem, wanted: Sequence[Modes | Buckling]) -> None:
        if wanted:
            raise ValueError(
                f"{type(problem).__name__} has no {type(wanted[0]).__name__}. Leave that out."
            )

    def derivative(self, goal: Goal, found: "State") -> Derivative:
        """How a goal of the state `found`, which is on the same cells, depends on the shape."""
        raise ValueError(f"{goal.label!r} has no sensitivity. Leave it out.")

    def add_sensitivities(self, lower: "State") -> Mapping[str, Sensitivity]:
        """While it has its solver, and beside the solution of one degree less."""
        for label in self.system.settings.sensitivities[len(self.sensitivities) :]:
            goals = {name: goal for goal, _ in goal_results(self.record()) for name in goal.labels}
            with timed(self.timings, "sensitivities", self.system.settings.rank):
                rough = Sensitivity(label, lower.operator, lower.derivative(goals[label], self))
                own = Sensitivity(label, self.operator, self.derivative(goals[label], self), rough)
            self.sensitivities = {**self.sensitivities, label: own}
        return self.sensitivities

    def doubts(self) -> list[str]:
        """Warnings on what its data are used for. It raises if the solution cannot be."""
        return []

    def check_model(self) -> None:
        """Adds the warnings and notes on how its conditions and bodies lie. It is collective."""
        found = [
            finding
            for state in (*self.causes(), self)
            if isinstance(own := state.operator.discretisation, PieceDiscretisation)
            for finding in findings(state.loads.statement, own.coverage())
        ]
        # Several bodies that do not touch have a warning of their own.
        own = self.operator.discretisation
        if isinstance(own, PieceDiscretisation) and len(self.system.bodies) == 1:
            found += pieces_apart(own.islands().n_islands)
        doubts = [text for state in (*self.causes(), self) for text in state.doubts()]
        warned = dict.fromkeys([*(one.text for one in found if one.is_warning), *doubts])
        self.issued += tuple(map(UserWarning, warned)) * (self.space.domain.part.rank == 0)
        self.notes += tuple(dict.fromkeys(one.text for one in found if not one.is_warning))

    @cached_property
    def volume(self) -> float:
        """The volume of the domain as it was solved on; for SBM the active cells and their gaps."""
        return self.operator.sampling.volume() * self._volume_unit

    @property
    def _volume_unit(self) -> float:
        return self._metres**self.space.dim

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings that the solve gave; under MPI, on this rank."""
        return tuple(map(str, self.issued))

    def l2_error(self, exact: Field) -> float:
        """The norm of `u - exact` over the true domain; for SBM, as in the paper, the active cells.

        For a vector, `exact` gives shape (components, n).
        """
        space, sampling = self.space, self.operator.sampling

        def component(number: int, x: Floats) -> Floats:
            return sample(exact, x, "exact", (space.components,))[number]

        errors = [
            sampling.l2_error(own, partial(component, number) if space.components > 1 else exact)
            for number, own in enumerate(space.split(self.u))
        ]
        return math.hypot(*errors) * math.sqrt(self._volume_unit)

    @abstractmethod
    def record(self) -> Record:
        """The results of its physics, in the order in which they are shown."""

    def time_record(self) -> Record:
        at_time = Result("time", "At time", self.time, "s", ".6g", is_headline=True)
        return [at_time] * (self.time is not None)

    def full_record(self) -> Record:
        """The same, after the volume."""
        units = Units(self.problem)
        volume = Result("volume", units.volume_name, lambda: self.volume, units.volume, ".4g")
        case = [Result("case", "Case", self.case, is_headline=True)] * (self.case is not None)
        record, wanted = self.record(), self.sensitivities
        changes = sensitivity_record(wanted, record, self.problem.length_unit) if wanted else ()
        return [*case, *self.time_record(), volume, *record, *changes]

    def goal_values(self) -> dict[Goal, Any]:
        """The results whose errors are estimated."""
        return goal_values(self.record(), self.system.settings.goals)

    def values_of(self, goals: Collection[Goal]) -> dict[Goal, Any]:
        """Its own values of those goals of another state that it has."""
        named = [goal.label for goal in goals if not goal.read]
        return goal_values(self.record(), named) | {g: g.read(self) for g in goals if g.read}

    def asides(self) -> dict[Goal, Any]:
        """Results that are reported with an error, but are no part of `error_parts`."""
        return {}

    def scales(self) -> dict[str, float]:
        """What the goals' errors are relative to, by name. By default that is the largest goal."""
        scales: dict[str, float] = {}
        for goal, value in self.goal_values().items():
            scales[goal.scale] = max(scales.get(goal.scale, 0.0), float(np.linalg.norm(value)))
        return {name: scale or 1.0 for name, scale in scales.items()}

    def signs(self) -> Signs:
        """The signs of error that it shows by itself, on a uniform grid."""
        return Signs(self.scales())

    def unresolved(self, indicators: TreeIndicators) -> Floats:
        """For each piece of a tree, the energy of features that are too narrow for it."""
        return np.zeros(1)

    def causes(self) -> "list[State]":
        """The solutions on the same cells from which its loads were made."""
        return []

    def comparisons(self) -> list[Comparison]:
        """The first is on a grid that lies otherwise on the part, and resolves about as much."""
        degree = self.space.degree
        lower = Comparison(1, degree - 1, 0.35) if degree > 1 else Comparison(2, 2, 2.0)
        return [Comparison(1.27, degree, 2.0), lower]

    def suspect_points(self) -> list[tuple[float, ...]]:
        """Where the error is sought, beside random points."""
        return []

    @staticmethod
    def local_values(layout: Layout, u: Floats, x: Floats) -> Floats:
        """What differs most between two solutions where the error comes from, as [entry, point]."""
        return layout.values_or_nan(u, x)


def _superposed(states: Sequence[State], rhs: Floats) -> Floats:
    """The sum of their solutions that is nearest in energy. A case is often a sum of others."""
    dot, loads = states[0].space.dot, [*(state.loads.rhs for state in states), rhs]
    products = np.array([[dot(state.u, load) for load in loads] for state in states])
    weights = np.linalg.lstsq(products[:, :-1], products[:, -1], rcond=1e-7)[0]
    return np.asarray(sum(w * state.u for w, state in zip(weights, states, strict=True)))
