"""One solve, on a given grid and at a given degree."""

import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from sbm_core import Grid
from sbm_core.backend import Form, Partitioner

from ._equations import Equations
from ._guess import interpolated
from ._jumps import warn_of_jumps
from ._linear.multigrid import Multigrid
from ._methods import choose_method, make_method
from ._physics.assembly import Assembly
from ._physics.conditions import Conditions
from ._physics.heat import Poisson
from ._physics.units import per_unit
from ._progress import notice_of_compiling
from ._results.solution import Solution
from ._sizing import refuse_if_too_large


@dataclass(frozen=True)
class Task:
    """The arguments of `solve` but for the grid and the degree. Solving keeps back the warnings."""

    problem: Poisson
    kind: str
    method: str
    threshold: float | None
    form: Form | None
    rtol: float
    max_iterations: int
    comm: Any

    @property
    def rank(self) -> int:
        return 0 if self.comm is None else int(self.comm.rank)

    def solve(self, grid: Grid, degree: int, start: Solution | None = None) -> Solution:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                solution = self._solve(grid, degree, start)
            except Exception as error:
                failure = error
            else:
                solution.issued = tuple(_as_warning(one.message) for one in caught)
                return solution
        for one in caught:  # They may explain the failure.
            warnings.warn(one.message, stacklevel=3)
        raise failure

    def _solve(self, grid: Grid, degree: int, start: Solution | None) -> Solution:
        problem, scaled, partition = self.problem, per_unit(self.problem), _partition(self.comm)
        conditions = Conditions(scaled.boundary, problem.shape)
        timings: dict[str, float] = {}
        timed, kind, threshold = partial(_timed, timings, self.rank), self.kind, self.threshold

        with timed("geometry"):
            has_sbm_argument = kind == "dg" or threshold is not None or self.form is not None
            name = asked = "sbm" if self.method == "auto" and has_sbm_argument else self.method
            has_materials = bool(problem.materials or problem.contacts)
            assembly = Assembly(scaled, is_divided=has_materials or asked in ("auto", "cutfem"))
            if asked == "auto":
                name = choose_method(scaled, assembly, conditions, grid, partition)
            threshold = 0.5 if threshold is None else threshold
            chosen = make_method(name, assembly, degree, kind, threshold, self.form)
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
            guess = None if start is None else interpolated(start.space, start.u, operator)
            result = multigrid.solve(
                equations.rhs,
                rtol=self.rtol,
                max_iterations=self.max_iterations,
                guess=None if guess is None else equations.rest_of(guess),
            )
        return Solution(
            problem,
            equations,
            result,
            timings,
            partial(self._solve_again, name, grid if asked == "auto" else None),
        )

    def _solve_again(
        self, method: str, chosen_on: Grid | None, grid: Grid, degree: int, by_cut_cells: bool
    ) -> Solution:
        """Cut cells keep the thin parts and the sharp edges that the other methods may lose.

        Where the method was `chosen_on` a grid, it suits the shape, and may be chosen on a coarser.
        """
        task = replace(self, method=method)
        if not self.problem.materials:  # A contrast needs the digits.
            task = replace(task, rtol=max(self.rtol, min(100 * self.rtol, 1e-6)))
        if by_cut_cells and method == "sbm" and chosen_on and grid.n_cells < chosen_on.n_cells:
            task = replace(task, method="auto")
        elif by_cut_cells and method != "cutfem":
            task = replace(task, method="cutfem", kind="cg", threshold=None, form=None)
        return task.solve(grid, degree)


def _as_warning(message: Warning | str) -> Warning:
    return message if isinstance(message, Warning) else UserWarning(message)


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
