"""Towards a tolerance on cut cells: solve, indicate, mark and refine."""

import math
import re
import warnings
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from sbm_core import Grid
from sbm_core.backend import Bools, Floats
from sbm_cutfem.backend import Start, TreeDomain

from .._estimate.degrees import DegreeErrors
from .._estimate.steps import History, StepEstimate
from .._progress import Interrupted
from .._results.record import Goal, check_goals
from .._solution import BaseSolution
from .._system.methods import Settings
from .._system.sizing import grid_around
from .._system.system import Finer, Place
from .marking import priorities
from .task import SURE, Limit, Singular, Task

_LEAST_DEGREE = 3  # Degree 1 is too stiff to tell anything of the error at degree 2.
# Along the longest side. Functions are sampled cell by cell, so they get more.
_FIRST_CELLS, _FOR_FUNCTIONS = 4, {2: 24, 3: 6}
_MOST_AT_FIRST = 400_000  # Unknowns, if the part filled its box.
# Of the part's size, times the root of the tolerance. The facets' error is about its square.
_SAG = {2: 1e-4, 3: 4e-3}
_BYTES_PER_UNKNOWN, _BYTES_PER_STORED = 2500, 3
_WORTH_A_STEP = 0.2  # Of the marked pieces.
_MOST_STEPS = 60
_FOR_SENSITIVITIES = 3.0  # Times the tolerance, and of the largest of a goal.
_FINEST = 0.002  # No lower tolerance counts for those, since facets may cost as much.
_LOWERED, _MOST_LOWERED = 4.0, 2  # For those the target may fall so much, and so often.
_IN_TIME = 0.05  # Of the tolerance.
_MOST_NEW = 5  # Times to watch, at each step.
_FACETS = (
    "smaller cells would take the kinks between the flat facets there for notches. The facets of a "
    "STEP file follow the cells, so use one, or export finer facets"
)
_CONFIRMING = 3  # Steps. On the first cells, a finite peak may lie beside a singular edge.


def is_too_fine(task: Task, grid: Grid) -> bool:
    """Whether a grid has too many cells to be the coarsest."""
    components = task.physics.system_type.n_components(grid.dim)
    return grid.n_cells * components * max(task.degree, _LEAST_DEGREE) ** grid.dim > _MOST_AT_FIRST


def _start(task: Task) -> Start:
    shape, dim = task.problem.shape, task.problem.shape.dim
    count = _FOR_FUNCTIONS[dim] if task.problem.has_functions else _FIRST_CELLS
    grid = task.grid or grid_around(shape, count if task.cells is None else task.cells)
    is_fitted = task.grid is None and (task.cells is None or is_too_fine(task, grid))
    while is_too_fine(task, grid):
        grid = Grid(grid.lower, grid.upper, [math.ceil(n / 2) for n in grid.cells])
    return Start(grid, is_fitted, _SAG[dim] * math.sqrt(min(task.tolerance, 0.01)))


class LocalSteps:
    """Iterating yields ever finer solutions, and whether each will do, until it raises `Limit`.

    Of a transient's times only some are estimated at each step, until those meet the target.
    """

    def __init__(self, task: Task) -> None:
        self._task, self._histories = task, defaultdict[int, History](History)
        self._singular: dict[Goal, list[float]] = {}
        self._of_facets: dict[Goal, float] = {}
        self._at_first: tuple[Warning, ...] | None = None
        self._watched: set[int] = set()
        self._last: tuple[BaseSolution, BaseSolution] | None = None
        self._unfinished: dict[int, tuple[DegreeErrors, StepEstimate]] = {}
        self._finished: set[int] = set()

    def __iter__(self) -> Iterator[tuple[BaseSolution, bool]]:
        task = self._task
        solution = self._solve(task.start.system if task.start else _start(task), task.start)
        # A first step that is not sure is followed by one that is worth comparing with it.
        is_borne_out = task.start is not None
        target = (
            task.target if is_borne_out or self._error() > task.target else task.tolerance / SURE
        )
        aims = [task.target]
        for _ in range(_MOST_STEPS):
            if self._error() <= target:
                if len(aims) <= _MOST_LOWERED and self._are_sensitivities_rough():
                    aims.append(target := self._error() / _LOWERED)
                else:
                    self._estimate_the_rest(target)
            yield solution, self._error() <= target
            wanted = []
            for errors, estimate in self._unfinished.values():
                self._refuse_singular_goals(errors, estimate)
                wanted.append(priorities(errors, estimate, target))
            finer = _refined(
                task, solution, *(np.max(own, axis=0) for own in zip(*wanted, strict=True))
            )
            for state in solution, errors.lower:
                state.system.release_preconditioner()
            solution, target = self._solve(Finer(solution.system, finer), solution), aims[-1]
        raise Limit(f"{_MOST_STEPS} steps did not lower it enough")

    def _error(self) -> float:
        return max(estimate.error for _, estimate in self._unfinished.values())

    def _are_sensitivities_rough(self) -> bool:
        """They converge more slowly than their goals, most of all beside a singular edge."""
        found = (
            own.roughness
            for errors, _ in self._unfinished.values()
            for own in errors.state.add_sensitivities(errors.lower).values()
        )
        return max(found, default=0) > _FOR_SENSITIVITIES * max(self._task.tolerance, _FINEST)

    def _estimate(self, number: int) -> StepEstimate:
        """Of the last solution at one of its times."""
        assert self._last is not None
        state, lower = (own.moments[number] for own in self._last)
        errors = DegreeErrors(state, lower)
        state._estimate = estimate = StepEstimate(errors, self._histories[number])  # noqa: SLF001
        self._unfinished[number] = errors, estimate
        return estimate

    def _finish(self, number: int) -> None:
        errors, estimate = self._unfinished.pop(number)
        settings = self._task.settings
        estimate.complete(errors, with_others=not (settings.is_one_of_many and settings.goals))
        errors.state.add_sensitivities(errors.lower)
        self._finished.add(number)

    def _estimate_the_rest(self, target: float) -> None:
        """A few times that miss the target are watched from now on. The others are let go."""
        assert self._last is not None
        rest = sorted({*range(len(self._last[0].moments))} - {*self._unfinished, *self._finished})
        for place, number in enumerate(rest):
            if self._estimate(number).error > target:
                few = rest[place : place + _MOST_NEW]
                self._watched |= {number, *(n for n in few[1:] if self._estimate(n).error > target)}
                return
            self._finish(number)

    def _refuse_singular_goals(self, errors: DegreeErrors, estimate: StepEstimate) -> None:
        """The model names the place. The steps confirm that the peak stays there, and grows."""
        for goal, doubt in estimate.doubts.items():
            values = [*self._singular.get(goal, ()), errors.values[goal]] * bool(doubt.obstacle)
            self._singular[goal] = values
            if (
                not values
                and self._of_facets.get(goal, 0)
                > self._task.target * errors.scale(goal)
                < doubt.of_facets
            ):
                raise Limit(_FACETS)
            self._of_facets[goal] = doubt.of_facets
            if len(values) >= _CONFIRMING and values[-1] > max(values[:-1]):
                raise Singular(f"The goal {goal.label!r} is singular: {doubt.obstacle}.")

    def _solve(self, place: Place, start: BaseSolution | None) -> BaseSolution:
        task, degree = self._task, max(self._task.degree, _LEAST_DEGREE)
        solve, settings = partial(task.physics.on_grid, task.problem, is_last=False), task.settings
        settings = replace(settings, accuracy_in_time=_IN_TIME * min(task.tolerance, 0.02))
        rough = replace(settings, rtol=max(settings.rtol, task.tolerance / 1e4))
        settings = rough if settings.rtol >= Settings.rtol else settings  # Users may ask for more.
        try:
            lower = solve(rough, place, degree - 1, start)
        except Interrupted:  # The lower degree alone has no estimate.
            raise Interrupted from None
        if self._at_first is None:
            self._at_first = lower.issued
            check_goals(lower.record(), task.settings.sensitivities)
            check_goals(lower.record(), task.settings.goals)
            self._watched = _spread_out([moment.time or 0.0 for moment in lower.moments])
        is_reused = start is not None and place is start.system
        solution = solve(settings, place if is_reused else lower.system, degree, lower)
        solution.issued = _joined(solution.issued, self._at_first)
        self._last, self._unfinished, self._finished = (solution, lower), {}, set()
        for number in sorted(self._watched):
            self._estimate(number)
        return solution

    def finish(self, solution: BaseSolution) -> None:
        """Gives the last solution the errors of its other results, and frees its solver."""
        if self._last and self._last[0] is solution:
            self._estimate_the_rest(math.inf)
            for number in list(self._unfinished):
                self._finish(number)
            if not self._task.settings.is_one_of_many:
                solution.system.release_preconditioner()


def _spread_out(times: list[float]) -> set[int]:
    """The numbers of the last time, of the first, and of about one in each decade between."""
    chosen = [len(times) - 1]
    for number in reversed(range(len(times) - 1)):
        chosen += [number] * (times[number] <= times[chosen[-1]] / 10)
    return {0, *chosen}


def _joined(last: tuple[Warning, ...], first: tuple[Warning, ...]) -> tuple[Warning, ...]:
    """Those about the surface come only at the first step. The others differ in their numbers."""
    kinds = {re.sub(r"[-+.\de]", "", str(warning)) for warning in last}
    return (*(w for w in first if re.sub(r"[-+.\de]", "", str(w)) not in kinds), *last)


def _refined(task: Task, solution: BaseSolution, wanted: Floats, for_slopes: Bools) -> TreeDomain:
    """With as many of the `wanted` divisions as there is room for, the most urgent first."""
    room, limit = task.room(solution, _BYTES_PER_UNKNOWN, _BYTES_PER_STORED)
    space, domain = solution.space, cast(TreeDomain, solution.space.domain)
    urgencies = np.sort(wanted.max(axis=1)[wanted.any(axis=1)])[::-1]
    count = len(urgencies)
    while room > 1 and count > _WORTH_A_STEP * len(urgencies):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Finer facets would repeat those about the surface.
            finer = domain.refined(wanted >= urgencies[count - 1], for_slopes)
        if finer is None:
            raise Limit("the cells there are as small as the part's facets and digits allow")
        growth = space.components * finer.n_nodes(space.degree) / solution.n_dofs
        if growth <= room:
            return finer
        count = int(0.8 * count * (room - 1) / (growth - 1))
    raise Limit(limit)
