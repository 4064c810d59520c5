"""Finer and finer grids, until the estimate of the error meets a tolerance."""

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np

from sbm_core import Grid
from sbm_core.backend import as_number, available_memory, format_point

from ._estimate.estimate import SMALL
from ._linear.krylov import ConvergenceError
from ._one_grid import Task
from ._physics.heat import Poisson
from ._progress import show_step
from ._results.solution import BaseSolution, Step
from ._sizing import grid_around

MOST_UNKNOWNS = 10_000_000

_FIRST_CELLS, _MOST_SOUNDED = {2: 48, 3: 10}, 20_000
_MARGIN = 1.25  # The estimate must be this much below the tolerance, since it may be a little low.
_USUAL_RATE, _LEAST_RATE, _SMOOTH_RATE, _AIM = 1.6, 1.2, 2.5, 0.75
_SLOWING = 0.85  # On finer grids, more of the error is that of sharp edges.
_FIRST_UNKNOWNS = 1.6 * SMALL  # The estimate of a smaller solve costs more than this one does.
_LEAST_GROWTH, _MOST_GROWTH = {2: 1.6, 3: 1.4}, {2: 6.0, 3: 3.0}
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


def _first_grid(task: Task, degree: int) -> Grid:
    shape, cells = task.problem.shape, _FIRST_CELLS[task.problem.shape.dim]
    per_cell = degree**shape.dim * (1 if isinstance(task.problem, Poisson) else shape.dim)
    while (grid := grid_around(shape, cells)).n_cells < _MOST_SOUNDED:
        x = grid.points(np.indices(grid.cells).reshape(grid.dim, -1) + 0.5)
        count = np.count_nonzero(shape.level_set(x) < grid.spacing.max() / 2)
        if per_cell * count * (1 + 1 / (degree * np.array(grid.cells))).prod() > _FIRST_UNKNOWNS:
            break
        cells += cells // 4
    return grid


def _first_solution(task: Task, grid: Grid | None, cells: int | None, degree: int) -> BaseSolution:
    shape = task.problem.shape
    if grid is not None or cells is not None:
        return task.solve(grid or grid_around(shape, cells), degree)
    try:
        return task.solve(_first_grid(task, degree), degree)
    except (ValueError, ConvergenceError):  # Our coarse grid may have missed a patch or a part.
        return task.solve(grid_around(shape, None), degree)


def _finer(task: Task, grid: Grid, growth: float, *, is_given: bool) -> Grid:
    if is_given:
        return Grid(grid.lower, grid.upper, [math.ceil(growth * n) for n in grid.cells])
    count = max(grid.cells)
    return grid_around(task.problem.shape, max(int(growth * count), count + (growth > 1)))


def refine(
    task: Task, grid: Grid | None, cells: int | None, degree: int, tolerance: float, most: int
) -> BaseSolution:
    """With at `most` about so many unknowns."""
    steps: list[Step] = []
    start, target = time.perf_counter(), tolerance / _MARGIN
    task = replace(task, rivals_rtol=min(task.rivals_rtol, tolerance / 200))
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
        room, limit = _room(solution, most)
        if room < _WORTH_A_STEP:
            break
        start = time.perf_counter()
        degree = _next_degree(solution)
        rate = _rate(steps) if degree == space.degree else _SMOOTH_RATE
        growth = _growth((estimate / (_AIM * target)) ** (1 / rate), room, space.dim)
        own = _finer(task, own, growth * space.degree / degree, is_given=grid is not None)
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


def _next_degree(solution: BaseSolution) -> int:
    """Per unknown, degree 3 is far better than 2 if the solution is smooth, and else no better."""
    space = solution.space
    if space.kind == "dg" or solution.method == "paper-cutfem":  # They would need much memory.
        return space.degree
    return max(space.degree, 3 if solution._estimate.is_smooth else 2)  # noqa: SLF001


def _rate(steps: list[Step]) -> float:
    """The power of the cells' size with which the estimate will fall."""
    last, usual = steps[-1], _USUAL_RATE if steps[-1].degree < 3 else _SMOOTH_RATE
    if len(steps) < 2 or steps[-2].degree != last.degree or steps[-2].cells == last.cells:
        return usual
    gain, growth = (
        steps[-2].error_estimate / last.error_estimate,
        max(last.cells) / max(steps[-2].cells),
    )
    return min(max(_SLOWING * math.log(gain, growth), _LEAST_RATE), last.degree + 1)


def _growth(wanted: float, room: float, dim: int) -> float:
    """Of several steps the last is the longest, so that the others cost little beside it."""
    least, longest = _LEAST_GROWTH[dim], _MOST_GROWTH[dim]
    goal = min(max(wanted, least), room)
    if goal <= longest:
        return goal
    return min(max(goal / longest, least), longest)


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
