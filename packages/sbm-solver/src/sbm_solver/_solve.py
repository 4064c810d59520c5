"""From a problem to its solution."""

import warnings
from collections.abc import Iterable
from contextlib import nullcontext
from dataclasses import replace
from typing import Any, Literal

from sbm_core import Grid
from sbm_core.backend import Form, as_integer, check_element

from ._analyses.adaptive import MOST_UNKNOWNS, ToleranceError, as_tolerance, refine
from ._analyses.task import Task
from ._linear.krylov import check_stopping_rule
from ._physics import physics_of
from ._problem.analyses import Analysis, Transient
from ._problem.problem import Problem, listed
from ._progress import Interrupted, interruptible
from ._results.record import check_goals
from ._solution import BaseSolution
from ._system.methods import METHODS, Settings
from ._system.sizing import grid_around

_FOR_SENSITIVITIES = 0.01


def solve(
    problem: Problem,
    cells: int | None = None,
    degree: int = 2,
    *,
    tolerance: float | str | None = None,
    goals: Iterable[str] | str = (),
    max_unknowns: int = MOST_UNKNOWNS,
    grid: Grid | None = None,
    kind: Literal["cg", "dg"] = "cg",
    method: Literal["auto", "sbm", "cutfem", "paper-cutfem"] = "auto",
    threshold: float | None = None,
    form: Form | None = None,
    rtol: float = 1e-8,
    max_iterations: int = 200,
    comm: Any = None,
    analysis: Analysis | Iterable[Analysis] | None = None,
    sensitivities: Iterable[str] | str = (),
    start: BaseSolution | None = None,
    is_one_of_many: bool = False,
) -> BaseSolution:
    """Solves `problem` by a Krylov method and multigrid, or raises `ConvergenceError`.

    The grid has `cells` cells along the shape's longest side, by default 128 in 2D and 64 in 3D,
    or there 40 for a displacement. With `grid` instead, the domain is the shape within its box.

    With `tolerance`, such as 0.01 or "1%", cells are refined where the error arises, until
    `error_estimate` is safely below it. They start from that grid, or by default from a coarse one
    that suits the part. If memory or `max_unknowns` comes first, `ToleranceError` has the best
    `solution`. `goals` names the results that both are about, such as "max in die"; by default
    they are about all of `error_parts`.

    Without a tolerance, `method="auto"` takes the shifted boundary method for smooth Dirichlet
    problems on one body that the grid resolves. It also does if one of that method's arguments is
    given, and otherwise takes cut cells. Only those tell bodies apart, and are refined locally. SBM
    uses the cells that are inside to at least `threshold`, by default 0.5. Its `form` is by default
    `Nitsche(truncated=True)`, or at threshold 1 the paper's `Nitsche()`.

    With `analysis=Transient(...)` it follows a heat problem in time, and returns the state at the
    last of the times. Its `transient` has those at all of them, and the tolerance holds for each.
    Ctrl-C then raises `Interrupted`, with what is done.

    `analysis=Modes(6)` adds natural frequencies, and `Buckling(2)` load factors; a list has both.
    If loads name a `case`, it returns the worst case, whose `cases` has them all.

    `sensitivities` names results whose derivatives by the shape are wanted. Those need a
    tolerance, which is then 1% by default.

    It may `start` from the cells of the solution of a problem that differs only in its data, on the
    same shape object. A solution that `is_one_of_many` keeps its factors for that, and with `goals`
    has only their errors.

    With an mpi4py communicator `comm`, all its ranks must make this call, and then use the solution
    together.
    """
    physics = physics_of(problem).solution_type
    if method not in ("auto", *METHODS):
        raise ValueError(
            f'method must be "auto", "paper-cutfem", "sbm" or "cutfem", got {method!r}.'
        )
    if grid is not None and cells is not None:
        raise ValueError("Both cells and grid are given. Leave out one of them.")
    check_element(degree, kind)
    check_stopping_rule(rtol, max_iterations)
    settings = Settings(kind, method, threshold, form, rtol, max_iterations, comm, _as_goals(goals))
    asked = listed(analysis or (), Analysis, "analysis must list Transient, Modes or Buckling")
    if len({*map(type, asked)}) < len(asked):
        raise ValueError("analysis has two of a kind. Give each only once.")
    in_time = next((own for own in asked if isinstance(own, Transient)), problem.analysis)
    spectra = tuple(own for own in asked if own is not in_time)
    settings = replace(settings, analysis=in_time, spectra=spectra, is_one_of_many=is_one_of_many)
    if wanted := _as_goals(sensitivities):
        settings, tolerance = (
            replace(settings, sensitivities=wanted),
            tolerance or _FOR_SENSITIVITIES,
        )
        if settings.asked not in ("auto", "cutfem") or in_time:
            raise ValueError(
                "sensitivities need cut cells and a steady problem. Leave out the transient, and "
                "method, kind, threshold and form."
            )
        settings = replace(
            settings, goals=tuple(dict.fromkeys(settings.goals + wanted)) if goals else ()
        )
    physics.check_spectra(problem, spectra)
    physics.check_analysis(problem, settings.analysis)
    try:
        with interruptible() if settings.analysis else nullcontext():
            solution = _solved(
                Task(physics, problem, settings, grid, cells, degree, 0.0, max_unknowns, start),
                tolerance,
            )
    except (ToleranceError, Interrupted) as error:
        if isinstance(error.solution, physics):
            error.solution = _finished(error.solution)
        else:  # The times of a coupled problem are not what was asked for.
            error.solution = None
        raise
    return _finished(solution)


def _solved(task: Task, tolerance: float | str | None) -> BaseSolution:
    physics, problem, settings, grid, cells, degree, _, most, start = task
    if start and not (isinstance(start, physics) and start.system.may_serve(problem)):
        start = None
    if start and start.cases:
        start = next(iter(start.cases.values()))
    if tolerance is None:
        count = physics.system_type.default_cells[problem.shape.dim] if cells is None else cells
        grid = grid or grid_around(problem.shape, count)
        is_same = start and not start.steps and start.system.layout.coarsest == grid
        is_same = is_same and start and (start.method, start.space.degree) == ("cutfem", degree)
        if start and is_same and settings.asked in ("auto", "cutfem"):
            cut = replace(settings, method="cutfem")
            solution = physics.on_grid(problem, cut, start.system, degree, start)
        else:
            solution = physics.on_grid(problem, settings, grid, degree)
        check_goals(solution.record() if settings.goals else (), settings.goals)
        return solution
    share = as_tolerance(tolerance)
    if as_integer(most, "max_unknowns") < 1:
        raise ValueError(f"max_unknowns must be at least 1, got {most}.")
    is_refined = (
        start and not start.space.domain.is_uniform and settings.asked in ("auto", "cutfem")
    )
    return refine(task._replace(tolerance=share, start=start if is_refined else None))


def _as_goals(goals: Iterable[str] | str) -> tuple[str, ...]:
    labels = (goals,) if isinstance(goals, str) else goals
    return tuple(dict.fromkeys(listed(labels, str, 'goals must list labels such as "max"')))


def _finished(solution: BaseSolution) -> BaseSolution:
    solution.check_model()
    if solution.case is not None:
        solution = solution.worst_case()
    for warning in solution.issued:
        warnings.warn(warning, stacklevel=3)
    return solution
