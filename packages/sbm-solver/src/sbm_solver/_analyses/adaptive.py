"""Finer and finer grids, until the estimate of the error meets a tolerance."""

import math
import time
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from sbm_core import Grid
from sbm_core.backend import as_number, available_memory, format_point

from .._linear.krylov import ConvergenceError
from .._problem.problem import Problem
from .._progress import show_step
from .._results.state import Step
from .._solution import BaseSolution
from .._system.methods import Settings
from .._system.sizing import grid_around
from .grid_choice import GridChoice, first_grid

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
    """Reads a fraction, or a text such as "0.01" or "1%"."""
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


def refine(
    physics: type[BaseSolution],
    problem: Problem,
    settings: Settings,
    first: tuple[Grid | None, int | None, int],
    tolerance: float,
    most: int,
) -> BaseSolution:
    """Starts from the `first` grid or count of cells, and degree, and stops at `most` unknowns."""
    steps: list[Step] = []
    (grid, cells, degree), shape = first, problem.shape
    start, target = time.perf_counter(), tolerance / _MARGIN
    settings = replace(settings, comparison_rtol=min(settings.comparison_rtol, tolerance / 200))
    solve = partial(physics.on_grid, problem, settings)
    solution = None
    if grid is None and cells is None:
        components = physics.system_type.n_components(shape.dim)
        with suppress(ValueError, ConvergenceError):  # A coarse grid may miss a patch or a part.
            solution = solve(first_grid(shape, degree, components), degree)
    solution = solution or solve(grid or grid_around(shape, cells), degree)
    choice = GridChoice(shape, target, keeps_proportions=grid is not None)
    while True:
        if tolerance / _SURE < solution.error_estimate <= target:
            solution._estimate.confirm()  # noqa: SLF001
        own, estimate = solution.system.layout.coarsest, solution.error_estimate
        seconds = time.perf_counter() - start
        steps.append(Step(own.cells, solution.space.degree, solution.n_dofs, seconds, estimate))
        solution.steps, solution.tolerance = tuple(steps), tolerance
        show_step(settings.rank, str(steps[-1]))
        if estimate <= target:
            return solution
        room, limit = _room(solution, most)
        if room < _WORTH_A_STEP:
            break
        start = time.perf_counter()
        try:
            finer = solve(*choice.after(solution, room), solution)
            finer.error_parts  # noqa: B018 (It may be the estimate that does not fit.)
        except (MemoryError, ConvergenceError) as error:
            if settings.comm is not None and isinstance(error, MemoryError):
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
