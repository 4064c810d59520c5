"""Finer and finer cells, until the estimate of the error meets a tolerance."""

import time
from dataclasses import replace
from itertools import chain, islice
from typing import Any

from sbm_core.backend import as_number

from .._linear.krylov import ConvergenceError
from .._progress import Interrupted, show_step
from .._report.wording import Wording
from .._results.record import title_of
from .._results.state import Step
from .._solution import BaseSolution
from .._system.sizing import grid_around
from .local_steps import LocalSteps, is_too_fine
from .task import Limit, Singular, Task
from .uniform_steps import uniform_steps

MOST_UNKNOWNS = 10_000_000
_INTERRUPTED = "the run was interrupted"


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


def refine(task: Task) -> BaseSolution:
    """Cut cells are refined where the goals need it, and the paper's methods everywhere."""
    local, found = LocalSteps(task), uniform_steps(task)
    if task.settings.asked in ("auto", "cutfem"):
        local = LocalSteps(task._replace(settings=replace(task.settings, method="cutfem")))
        given = task.grid or (
            task.cells is not None and grid_around(task.problem.shape, task.cells)
        )
        # A fine grid that users ask for may well do as it is.
        is_single = not (
            task.settings.analysis
            or task.problem.cases
            or task.settings.sensitivities
            or task.start
        )
        may_do = given and is_too_fine(task, given) and is_single
        found = chain(islice(found, int(bool(may_do))), local)
    steps: list[Step] = []
    solution, start, limit, refusal = None, time.perf_counter(), "", ""
    try:
        for solution, will_do in found:
            cells, seconds = solution.system.layout.coarsest.cells, time.perf_counter() - start
            error = _worst(solution).error_estimate
            steps.append(Step(cells, solution.space.degree, solution.n_dofs, seconds, error))
            solution.steps, solution.tolerance, start = (
                tuple(steps),
                task.tolerance,
                time.perf_counter(),
            )
            show_step(task.settings.rank, str(steps[-1]))
            if will_do:
                break
    except Singular as singular:
        refusal = str(singular)
    except Limit as reached:
        limit = str(reached)
    except Interrupted:
        if solution is None:
            raise
        limit = _INTERRUPTED
    except (MemoryError, ConvergenceError) as failed:
        # The other ranks may not have run out of memory.
        if solution is None or (task.settings.comm is not None and isinstance(failed, MemoryError)):
            raise
        if getattr(failed, "runs_away", False):  # Then the coarser solution is simply wrong.
            raise
        limit = f"the next solve failed: {str(failed).rstrip('.')}"
    assert solution is not None
    start = time.perf_counter()
    local.finish(solution)
    solution.steps = (
        *steps[:-1],
        steps[-1]._replace(seconds=steps[-1].seconds + time.perf_counter() - start),
    )
    if limit or refusal:
        solution.failure = refusal or _refusal(task, _worst(solution), limit)
        raise (Interrupted if limit == _INTERRUPTED else ToleranceError)(solution.failure, solution)
    return solution


def _worst(solution: BaseSolution) -> BaseSolution:
    """The state at that time, of those that have an estimate, whose error is the largest."""
    known = (state for state in solution.moments if state is solution or "_estimate" in vars(state))
    return max(known, key=lambda state: state.error_estimate)


def _refusal(task: Task, solution: BaseSolution, limit: str) -> str:
    estimate, bodies = solution._estimate, solution.system.bodies  # noqa: SLF001
    body = f", in {bodies.name_at(estimate.point)!r}" if len(bodies) > 1 else ""
    is_met = [error <= task.target for error in estimate.parts.values()]
    advice = (
        ", or name the results that matter as goals" if any(is_met) and not estimate.goals else ""
    )
    return (
        f"The tolerance of {100 * task.tolerance:.3g}% was not met for sure: with "
        f"{solution.n_dofs:,} unknowns the estimated error is {100 * estimate.error:.3g}% "
        f"({title_of(solution.record(), estimate.worst)}{solution.when}), and {limit}. That error "
        f"sits near {Wording(solution).place(estimate.point)}{body}. Allow more unknowns "
        f"or a larger tolerance{advice}."
    )
