"""From a problem to its solution."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, Literal

from sbm_core import Grid
from sbm_core.backend import Form, Partitioner, check_element

from ._equations import Equations
from ._jumps import warn_of_jumps
from ._linear.krylov import check_stopping_rule
from ._linear.multigrid import Multigrid
from ._methods import METHODS, choose_method
from ._physics.conditions import Conditions
from ._physics.heat import Poisson
from ._progress import notice_of_compiling
from ._results.solution import Solution
from ._sizing import grid_around, refuse_if_too_large


def solve(
    problem: Poisson,
    cells: int | None = None,
    degree: int = 2,
    *,
    grid: Grid | None = None,
    kind: Literal["cg", "dg"] = "cg",
    method: Literal["auto", "sbm", "cutfem", "paper-cutfem"] = "auto",
    threshold: float | None = None,
    form: Form | None = None,
    rtol: float = 1e-8,
    max_iterations: int = 200,
    comm: Any = None,
) -> Solution:
    """Solves `problem` by a Krylov method and multigrid, or raises `ConvergenceError`.

    The grid has `cells` cells along the shape's longest side, by default 128 in 2D and 64 in 3D.
    With `grid` instead, the domain is the shape within that grid's box.

    `method="auto"` takes the shifted boundary method for smooth Dirichlet problems on shapes that
    the grid resolves, or if one of its arguments is given, and otherwise cut cells. SBM uses the
    cells that are inside to at least `threshold`, by default 0.5. Its `form` is by default
    `Nitsche(truncated=True)`, or at threshold 1 the paper's `Nitsche()`.

    With an mpi4py communicator `comm`, all its ranks must make this call, and then use the solution
    together.
    """
    if not isinstance(problem, Poisson):
        raise TypeError(f"problem must be Poisson(shape, ...), got {type(problem).__name__}.")
    if method not in ("auto", *METHODS):
        raise ValueError(
            f'method must be "auto", "paper-cutfem", "sbm" or "cutfem", got {method!r}.'
        )
    if grid is not None and cells is not None:
        raise ValueError("Both cells and grid are given. Leave out one of them.")
    check_element(degree, kind)
    check_stopping_rule(rtol, max_iterations)
    grid = grid_around(problem.shape, cells) if grid is None else grid
    conditions, partition = Conditions(problem.boundary), _partition(comm)
    timings: dict[str, float] = {}
    timed = partial(_timed, timings, 0 if comm is None else comm.rank)

    with timed("geometry"):
        name: str = method
        if method == "auto":
            has_sbm_argument = kind == "dg" or threshold is not None or form is not None
            name = (
                "sbm" if has_sbm_argument else choose_method(problem, conditions, grid, partition)
            )
        chosen = METHODS[name](degree, kind, 0.5 if threshold is None else threshold, form)
        domain = chosen.domain(problem.shape, grid, partition)
    refuse_if_too_large(domain, degree, kind, chosen.strip_width(domain.dim))
    with timed("operator"):
        operator = chosen.operator(
            domain,
            conductivity=problem.conductivity,
            reaction=problem.reaction,
            dirichlet=conditions.dirichlet,
            robin=conditions.robin,
            insulated=conditions.insulated,
        )
    with timed("right-hand side"):
        equations = Equations(problem, conditions, name, operator)
        warn_of_jumps(domain, problem)
    with timed("preconditioner"):
        multigrid = Multigrid(operator)
    with timed("iterations"):
        result = multigrid.solve(equations.rhs, rtol=rtol, max_iterations=max_iterations)
    return Solution(problem, equations, result, timings)


def _partition(comm: Any) -> Partitioner | None:
    if comm is None:
        return None
    try:
        from sbm_parallel import Partition
    except ImportError as error:
        raise ImportError(
            "comm= needs the package sbm-parallel. In a clone: pip install "
            "'packages/sbm-parallel[mpich]'"
        ) from error
    return Partition(comm)


@contextmanager
def _timed(timings: dict[str, float], rank: int, phase: str) -> Iterator[None]:
    start = time.perf_counter()
    with notice_of_compiling(rank):
        yield
    timings[phase] = time.perf_counter() - start
