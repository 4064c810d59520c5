"""Towards a tolerance on uniform grids, for the paper's methods: each next grid and degree."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from sbm_core import Grid
from sbm_geometry import Shape

from .._estimate.rivals import SMALL, RivalEstimate
from .._linear.krylov import ConvergenceError
from .._results.record import check_goals
from .._results.state import Step
from .._solution import BaseSolution
from .._system.sizing import grid_around
from .task import SURE, Limit, Task

_FIRST_CELLS, _MOST_SOUNDED = {2: 48, 3: 10}, 20_000
_FIRST_UNKNOWNS = 1.6 * SMALL  # The estimate of a smaller solve costs more than this one does.

_AIM = 0.75  # Of the target: a near miss costs a whole further step.
_USUAL_RATE, _LEAST_RATE, _SMOOTH_RATE = 1.6, 1.2, 2.5
_SLOWING = 0.85  # On finer grids, more of the error is that of sharp edges.
_LEAST_GROWTH, _MOST_GROWTH = {2: 1.6, 3: 1.4}, {2: 6.0, 3: 3.0}
_LEAST_GAIN = 1.5  # Of a step that did refine where the error sits.
_WORTH_A_STEP = 1.2  # Times finer.
# Of the next solve beside the last one: per unknown, and per byte of the operator.
_BYTES_PER_UNKNOWN, _BYTES_PER_STORED = 350, 7
_FLAT = 1.15  # Cells this much longer than thick were flattened by a sheet.


def uniform_steps(task: Task) -> Iterator[tuple[BaseSolution, bool]]:
    """Yields ever finer solutions, and whether each will do, until it raises `Limit`."""
    shape, grid, degree = task.problem.shape, task.grid, task.degree
    rtol = min(task.settings.comparison_rtol, task.tolerance / 200)
    solve = partial(
        task.physics.on_grid, task.problem, replace(task.settings, comparison_rtol=rtol)
    )
    solution = None
    if grid is None and task.cells is None:
        components = task.physics.system_type.n_components(shape.dim)
        with suppress(ValueError, ConvergenceError):  # A coarse grid may miss a patch or a part.
            solution = solve(_first_grid(shape, degree, components), degree)
    solution = solution or solve(grid or grid_around(shape, task.cells), degree)
    check_goals(solution.record(), task.settings.goals)
    choice = _GridChoice(shape, task.target, keeps_proportions=grid is not None)
    while True:
        if task.tolerance / SURE < solution.error_estimate <= task.target:
            cast(RivalEstimate, solution._estimate).confirm()  # noqa: SLF001
        yield solution, solution.error_estimate <= task.target
        room, limit = task.room(solution, _BYTES_PER_UNKNOWN, _BYTES_PER_STORED)
        if (growth := room ** (1 / shape.dim)) < _WORTH_A_STEP:
            raise Limit(limit)
        solution = solve(*choice.after(solution, growth), solution)


def _first_grid(shape: Shape, degree: int, components: int) -> Grid:
    cells, per_cell = _FIRST_CELLS[shape.dim], components * degree**shape.dim
    while (grid := grid_around(shape, cells)).n_cells < _MOST_SOUNDED:
        x = grid.points(np.indices(grid.cells).reshape(grid.dim, -1) + 0.5)
        count = np.count_nonzero(shape.level_set(x) < grid.spacing.max() / 2)
        if per_cell * count * (1 + 1 / (degree * np.array(grid.cells))).prod() > _FIRST_UNKNOWNS:
            break
        cells += cells // 4
    return grid


class _GridChoice:
    """Aims at a `target` of the estimate, with nearly cubic cells unless it `keeps_proportions`."""

    def __init__(self, shape: Shape, target: float, *, keeps_proportions: bool) -> None:
        self._shape, self._target, self._keeps_proportions = shape, target, keeps_proportions

    def after(self, solution: BaseSolution, room: float) -> tuple[Grid, int]:
        """Chooses the next grid, which is at most `room` times finer, and the next degree."""
        steps, grid, last = solution.steps, solution.system.layout.coarsest, solution.space.degree
        is_thin = grid.spacing < grid.spacing.max() / _FLAT
        if not self._keeps_proportions and is_thin.any() and _is_stuck(steps):
            self._keeps_proportions = True
            return _scaled(grid, np.where(is_thin, min(room**grid.dim, _MOST_GROWTH[3]), 1)), last
        degree = _next_degree(solution)
        rate = _rate(steps) if degree == last else _SMOOTH_RATE
        wanted = (steps[-1].error_estimate / (_AIM * self._target)) ** (1 / rate)
        growth = _growth(wanted, room, grid.dim) * last / degree
        if self._keeps_proportions:
            return _scaled(grid, [growth] * grid.dim), degree
        count = max(grid.cells)
        cubic = grid_around(self._shape, max(int(growth * count), count + (growth > 1)))
        cells = np.maximum(cubic.cells, grid.cells if growth >= 1 else 1)
        return Grid(grid.lower, grid.upper, cells.tolist()), degree


def _scaled(grid: Grid, factors: Iterable[float]) -> Grid:
    cells = [math.ceil(factor * n) for factor, n in zip(factors, grid.cells, strict=True)]
    return Grid(grid.lower, grid.upper, cells)


def _is_stuck(steps: tuple[Step, ...]) -> bool:
    """Cubic cells may leave a sheet with as few across as before, and the error may sit there."""
    if len(steps) < 2 or min(steps[-1].cells) > min(steps[-2].cells):
        return False
    return steps[-1].error_estimate > steps[-2].error_estimate / _LEAST_GAIN


def _next_degree(solution: BaseSolution) -> int:
    """Per unknown, degree 3 is far better than 2 if the solution is smooth, and else no better."""
    space = solution.space
    if space.kind == "dg" or solution.method == "paper-cutfem":  # They would need much memory.
        return space.degree
    return max(space.degree, 3 if cast(RivalEstimate, solution._estimate).is_smooth else 2)  # noqa: SLF001


def _rate(steps: tuple[Step, ...]) -> float:
    """The power of the cells' size with which the estimate will fall."""
    last, usual = steps[-1], _USUAL_RATE if steps[-1].degree < 3 else _SMOOTH_RATE
    if len(steps) < 2 or steps[-2].degree != last.degree or max(steps[-2].cells) == max(last.cells):
        return usual
    gain = steps[-2].error_estimate / last.error_estimate
    growth = max(last.cells) / max(steps[-2].cells)
    return min(max(_SLOWING * math.log(gain, growth), _LEAST_RATE), last.degree + 1)


def _growth(wanted: float, room: float, dim: int) -> float:
    """Of several steps the last is the longest, so that the others cost little beside it."""
    least, longest = _LEAST_GROWTH[dim], _MOST_GROWTH[dim]
    goal = min(max(wanted, least), room)
    if goal <= longest:
        return goal
    return min(max(goal / longest, least), longest)
