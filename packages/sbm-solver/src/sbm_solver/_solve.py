"""From a problem to its solution."""

import warnings
from typing import Any, Literal, overload

from sbm_core import Grid
from sbm_core.backend import Form, as_integer, check_element

from ._linear.krylov import check_stopping_rule
from ._methods import METHODS
from ._one_grid import Task
from ._physics.elasticity import Elasticity
from ._physics.heat import Poisson
from ._refinement import MOST_UNKNOWNS, ToleranceError, as_tolerance, refine
from ._results.elastic import ElasticSolution
from ._results.heat import Solution
from ._results.solution import BaseSolution
from ._sizing import DEFAULT_ELASTIC_CELLS, grid_around


@overload
def solve(
    problem: Poisson, cells: int | None = ..., degree: int = ..., **options: Any
) -> Solution: ...
@overload
def solve(
    problem: Elasticity, cells: int | None = ..., degree: int = ..., **options: Any
) -> ElasticSolution: ...
def solve(  # type: ignore[misc]
    problem: Poisson | Elasticity,
    cells: int | None = None,
    degree: int = 2,
    *,
    tolerance: float | str | None = None,
    max_unknowns: int = MOST_UNKNOWNS,
    grid: Grid | None = None,
    kind: Literal["cg", "dg"] = "cg",
    method: Literal["auto", "sbm", "cutfem", "paper-cutfem"] = "auto",
    threshold: float | None = None,
    form: Form | None = None,
    rtol: float = 1e-8,
    max_iterations: int = 200,
    comm: Any = None,
) -> BaseSolution:
    """Solves `problem` by a Krylov method and multigrid, or raises `ConvergenceError`.

    The grid has `cells` cells along the shape's longest side, by default 128 in 2D and 64 in 3D,
    or there 40 for `Elasticity`. With `grid` instead, the domain is the shape within its box.

    With `tolerance`, such as 0.01 or "1%", that grid is the first, by default a coarse one. It is
    refined, and the degree raised where that helps, until `error_estimate` is safely below the
    tolerance. If memory or `max_unknowns` comes first, `ToleranceError` has the best `solution`.

    `method="auto"` takes the shifted boundary method for smooth Dirichlet problems on one body that
    the grid resolves, or if one of its arguments is given, and otherwise cut cells. Only those tell
    bodies apart. SBM uses the cells that are inside to at least `threshold`, by default 0.5. Its
    `form` is by default `Nitsche(truncated=True)`, or at threshold 1 the paper's `Nitsche()`.

    With an mpi4py communicator `comm`, all its ranks must make this call, and then use the solution
    together.
    """
    if not isinstance(problem, Poisson | Elasticity):
        raise TypeError(
            f"problem must be Poisson(...) or Elasticity(...), got {type(problem).__name__}."
        )
    if method not in ("auto", *METHODS):
        raise ValueError(
            f'method must be "auto", "paper-cutfem", "sbm" or "cutfem", got {method!r}.'
        )
    if grid is not None and cells is not None:
        raise ValueError("Both cells and grid are given. Leave out one of them.")
    check_element(degree, kind)
    check_stopping_rule(rtol, max_iterations)
    task = Task(problem, kind, method, threshold, form, rtol, max_iterations, comm)
    if tolerance is None:
        if cells is None and isinstance(problem, Elasticity) and problem.shape.dim == 3:
            cells = DEFAULT_ELASTIC_CELLS
        return _with_warnings(task.solve(grid or grid_around(problem.shape, cells), degree))
    goal = as_tolerance(tolerance)
    if as_integer(max_unknowns, "max_unknowns") < 1:
        raise ValueError(f"max_unknowns must be at least 1, got {max_unknowns}.")
    try:
        return _with_warnings(refine(task, grid, cells, degree, goal, max_unknowns))
    except ToleranceError as error:
        _with_warnings(error.solution)
        raise


def _with_warnings(solution: BaseSolution) -> BaseSolution:
    for warning in solution.issued:
        warnings.warn(warning, stacklevel=3)
    return solution
