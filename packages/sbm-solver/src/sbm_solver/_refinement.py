"""Finer and finer grids, until the estimate of the error meets a tolerance."""

import math
import time
from typing import Any

from sbm_core import Grid
from sbm_core.backend import as_number, available_memory, format_point

from ._linear.krylov import ConvergenceError
from ._one_grid import Task
from ._progress import show_step
from ._results.solution import BaseSolution, Step
from ._sizing import grid_around

MOST_UNKNOWNS = 10_000_000

_FIRST_CELLS = {2: 64, 3: 12}
_MARGIN = 1.25  # The estimate must be this much below the tolerance, since it may be a little low.
_USUAL_RATE, _AIM = 1.6, 0.75
_LEAST_GROWTH, _MOST_GROWTH = 1.5, {2: 6.0, 3: 3.0}
_WORTH_A_STEP = 1.2
# Of the next solve beside the last one: per unknown, and per byte of the operator.
_BYTES_PER_UNKNOWN, _BYTES_PER_STORED = 350, 7


class ToleranceError(RuntimeError):
    """A limit came before the tolerance. `solution` is the best one found, with its estimate."""

    def __init__(self, message: str, solution: BaseSolution) -> None:
        super().__init__(message)
        self.solution: Any = solution  # Of the problem's physics.


def as_tolerance(value: float | str) -> float:
    """From a fraction, or a text such as "0.01" or "1%"."""
    if isinstance(value, str):
        try:
            number = float(value.strip().removesuffix("%")) / (100 if "%" in value else 1)
        except ValueError:
            raise ValueError(
                f'tolerance must be a fraction such as 0.01, or "1%", got {value!r}.'
            ) from None
    else:
        number = as_number(value, "tolerance")
    if not 0 < number < 1:
        raise ValueError(
            f'tolerance must lie between 0 and 1, got {value!r}. For 1%, give 0.01 or "1%".'
        )
    return number


def _first_solution(task: Task, grid: Grid | None, cells: int | None, degree: int) -> BaseSolution:
    shape = task.problem.shape
    if grid is not None or cells is not None:
        return task.solve(grid or grid_around(shape, cells), degree)
    try:
        return task.solve(grid_around(shape, _FIRST_CELLS[shape.dim]), degree)
    except (ValueError, ConvergenceError):  # Our coarse grid may have missed a patch or a part.
        return task.solve(grid_around(shape, None), degree)


def _finer(task: Task, grid: Grid, growth: float, *, is_given: bool) -> Grid:
    if is_given:
        return Grid(grid.lower, grid.upper, [math.ceil(growth * n) for n in grid.cells])
    return grid_around(task.problem.shape, max(int(growth * max(grid.cells)), max(grid.cells) + 1))


def refine(
    task: Task, grid: Grid | None, cells: int | None, degree: int, tolerance: float, most: int
) -> BaseSolution:
    """With at `most` about so many unknowns."""
    steps: list[Step] = []
    start, target = time.perf_counter(), tolerance / _MARGIN
    solution = _first_solution(task, grid, cells, degree)
    while True:
        space, estimate = solution.space, solution.error_estimate
        own = space.domain.grid
        steps.append(
            Step(own.cells, space.degree, solution.n_dofs, time.perf_counter() - start, estimate)
        )
        solution.steps, solution.tolerance = tuple(steps), tolerance
        show_step(task.rank, str(steps[-1]))
        if estimate <= target:
            return solution
        wanted = (estimate / (_AIM * target)) ** (1 / _USUAL_RATE)
        room, limit = _room(solution, most)
        if room < _WORTH_A_STEP:
            break
        start = time.perf_counter()
        own = _finer(task, own, _growth(wanted, room, space.dim), is_given=grid is not None)
        try:
            finer = task.solve(own, degree, solution)
            finer.error_parts  # noqa: B018 (It may be the estimate that does not fit.)
        except (MemoryError, ConvergenceError) as error:
            if task.comm is not None and isinstance(error, MemoryError):
                raise  # The other ranks may not have met it.
            limit = f"the next solve failed: {str(error).rstrip('.')}"
            break
        solution = finer
    worst = max(solution.error_parts, key=solution.error_parts.__getitem__)
    raise ToleranceError(
        f"The tolerance of {100 * tolerance:.3g}% was not met for sure: with {solution.n_dofs:,} "
        f"unknowns the estimated error is {100 * estimate:.2g}% ({worst}), and {limit}. The error "
        f"sits near {format_point(solution.error_point)}. Round a sharp edge or widen a small "
        "feature there, or allow a larger tolerance.",
        solution,
    )


def _growth(wanted: float, room: float, dim: int) -> float:
    """Of several steps the last is the longest, so that the others cost little beside it."""
    goal, longest = min(max(wanted, _LEAST_GROWTH), room), _MOST_GROWTH[dim]
    if goal <= longest:
        return goal
    return min(max(goal / longest, _LEAST_GROWTH), longest)


def _room(solution: BaseSolution, most: int) -> tuple[float, str]:
    """How much finer the next grid may be, and what says so."""
    space, stored = solution.space, sum(solution.operator.memory().values())
    part, need = space.domain.part, _BYTES_PER_UNKNOWN * space.n_dofs + _BYTES_PER_STORED * stored
    # Ranks may all be on one machine.
    fits = min(part.collect(available_memory())) / float(part.sum(need))
    limits = [
        (most / solution.n_dofs, f"max_unknowns={most:,} allows no finer grid"),
        (fits, "a finer grid would not fit in memory"),
    ]
    factor, reason = min(limits)
    return math.pow(factor, 1 / space.dim), reason
