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
from ._methods import METHODS, choose_method, make_method
from ._physics.assembly import Assembly
from ._physics.conditions import Conditions
from ._physics.heat import Poisson
from ._physics.units import per_unit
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

    `method="auto"` takes the shifted boundary method for smooth Dirichlet problems on one body that
    the grid resolves, or if one of its arguments is given, and otherwise cut cells. Only those tell
    bodies apart. SBM uses the cells that are inside to at least `threshold`, by default 0.5. Its
    `form` is by default `Nitsche(truncated=True)`, or at threshold 1 the paper's `Nitsche()`.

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
    scaled, partition = per_unit(problem), _partition(comm)
    conditions = Conditions(scaled.boundary, problem.shape)
    timings: dict[str, float] = {}
    timed = partial(_timed, timings, 0 if comm is None else comm.rank)

    with timed("geometry"):
        has_sbm_argument = kind == "dg" or threshold is not None or form is not None
        asked = "sbm" if method == "auto" and has_sbm_argument else method
        has_materials = bool(problem.materials or problem.contacts)
        assembly = Assembly(scaled, is_divided=has_materials or asked in ("auto", "cutfem"))
        name = (
            choose_method(scaled, assembly, conditions, grid, partition)
            if asked == "auto"
            else asked
        )
        chosen = make_method(
            name, assembly, degree, kind, 0.5 if threshold is None else threshold, form
        )
        domain = chosen.domain(problem.shape, grid, partition)
    refuse_if_too_large(domain, degree, kind, chosen.strip_width(domain.dim))
    with timed("operator"):
        operator = chosen.operator(
            domain,
            conductivity=assembly.conductivities[0],
            reaction=scaled.reaction,
            dirichlet=conditions.dirichlet,
            robin=conditions.robin,
            insulated=conditions.insulated,
        )
    with timed("right-hand side"):
        equations = Equations(scaled, assembly, conditions, name, operator)
        if (asked, name) != ("auto", "sbm"):  # That choice has ruled them out.
            warn_of_jumps(domain, assembly)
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
