"""Finer and finer grids, until the estimate of the error meets a tolerance."""

import math
import time
from dataclasses import replace
from typing import Any

from sbm_core import Grid
from sbm_core.backend import as_number, available_memory, format_point

from ._grid_choice import GridChoice, first_grid
from ._linear.krylov import ConvergenceError
from ._one_grid import Task
from ._physics.heat import Poisson
from ._progress import show_step
from ._results.solution import BaseSolution, Step
from ._sizing import grid_around

MOST_UNKNOWNS = 10_000_000

_MARGIN = 1.25  # The estimate must be this much below the tolerance, since it may be a little low.
_SURE = 3.0  # Unless it is this much below, it gets a second opinion.
_WORTH_A_STEP = 1.2  # Times finer.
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
    components = 1 if isinstance(task.problem, Poisson) else shape.dim
    try:
        return task.solve(first_grid(shape, degree, components), degree)
    except (ValueError, ConvergenceError):  # Our coarse grid may have missed a patch or a part.
        return task.solve(grid_around(shape, None), degree)


def refine(
    task: Task, grid: Grid | None, cells: int | None, degree: int, tolerance: float, most: int
) -> BaseSolution:
    """With at `most` about so many unknowns."""
    steps: list[Step] = []
    start, target = time.perf_counter(), tolerance / _MARGIN
    task = replace(task, rivals_rtol=min(task.rivals_rtol, tolerance / 200))
    solution = _first_solution(task, grid, cells, degree)
    choice = GridChoice(task.problem.shape, target, keeps_proportions=grid is not None)
    while True:
        if tolerance / _SURE < solution.error_estimate <= target:
            solution._estimate.confirm()  # noqa: SLF001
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
        try:
            finer = task.solve(*choice.after(solution, room), solution)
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
        f"unknowns the estimated error is {100 * estimate:.3g}% ({worst}), and {limit}. The error "
        f"sits near {format_point(solution.error_point)}. Allow more unknowns or a larger "
        "tolerance. If a sharp edge or a small feature is there, round or widen it.",
        solution,
    )


def _room(solution: BaseSolution, most: int) -> tuple[float, str]:
    """How much finer the next grid may be, and what says so."""
    space, stored = solution.space, sum(solution.operator.memory().values())
    part, need = space.domain.part, _BYTES_PER_UNKNOWN * space.n_dofs + _BYTES_PER_STORED * stored
    fits = float(part.least(available_memory() / max(float(part.sum_on_node(need)), 1)))
    limits = [
        (most / solution.n_dofs, f"max_unknowns={most:,} allows no finer grid"),
        (fits, "a finer grid would not fit in memory"),
    ]
    factor, reason = min(limits)
    return math.pow(factor, 1 / space.dim), reason
