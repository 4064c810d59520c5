"""One solve, on a given grid and at a given degree."""

import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, cast

from sbm_core import Domain, Grid
from sbm_core.backend import Form, Partitioner
from sbm_geometry.backend import Regions

from ._installation import GET_MPI
from ._linear.multigrid import Multigrid
from ._models import ElasticModel, HeatModel
from ._physics.elasticity import Elasticity
from ._physics.heat import Poisson
from ._physics.placement import regions_of
from ._progress import notice_of_compiling
from ._results.heat import Solution
from ._results.solution import BaseSolution
from ._sizing import refuse_if_too_large


class _Ground(NamedTuple):
    """What a solve has found on its grid, and another there need not find again."""

    domain: Domain
    regions: Regions


@dataclass(frozen=True)
class Task:
    """The arguments of `solve` but for the grid and the degree. Solving keeps back the warnings."""

    problem: Poisson | Elasticity
    kind: str
    method: str
    threshold: float | None
    form: Form | None
    rtol: float
    max_iterations: int
    comm: Any
    rivals_rtol: float = 1e-5  # Of the estimate's own solves, unless `rtol` asks for many digits.

    @property
    def rank(self) -> int:
        return 0 if self.comm is None else int(self.comm.rank)

    def solve(
        self, place: Grid | _Ground, degree: int, start: BaseSolution | None = None
    ) -> BaseSolution:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                solution = self._solve(place, degree, start)
            except Exception as error:
                failure = error
            else:
                solution.issued = tuple(_as_warning(one.message) for one in caught)
                return solution
        for one in caught:  # They may explain the failure.
            warnings.warn(one.message, stacklevel=3)
        raise failure

    def _solve(
        self, place: Grid | _Ground, degree: int, start: BaseSolution | None
    ) -> BaseSolution:
        problem, partition, kind = self.problem, _partition(self.comm), self.kind
        domain, regions = (None, regions_of(problem)) if isinstance(place, Grid) else place
        grid = place if isinstance(place, Grid) else place.domain.grid
        timings: dict[str, float] = {}
        timed = partial(_timed, timings, self.rank)

        with timed("geometry"):
            has_sbm_argument = kind == "dg" or self.threshold is not None or self.form is not None
            asked = "sbm" if self.method == "auto" and has_sbm_argument else self.method
            model = (
                HeatModel(problem, regions, asked, grid, partition)
                if isinstance(problem, Poisson)
                else ElasticModel(problem, regions, asked)
            )
            threshold = 0.5 if self.threshold is None else self.threshold
            chosen = model.method(degree, kind, threshold, self.form)
            domain = domain or chosen.domain(problem.shape, model.bodies.divided, grid, partition)
        refuse_if_too_large(domain, degree, kind, chosen.strip_width(domain.dim), model.components)
        with timed("operator"):
            operator = chosen.operator(domain, model.coefficients)
        with timed("right-hand side"):
            equations = model.equations(operator, partial(self._solve_heat, domain, degree))
        with timed("preconditioner"):
            multigrid = Multigrid(operator)
        with timed("iterations"):
            guess = None if start is None else operator.sampling.interpolated(start.space, start.u)
            result = multigrid.solve(
                equations.rhs,
                rtol=self.rtol,
                max_iterations=self.max_iterations,
                guess=None if guess is None else equations.rest_of(guess),
            )
        again = partial(self._solve_again, model.name, _Ground(domain, regions), asked == "auto")
        return model.solution(equations, result, timings, again)

    def _solve_heat(self, domain: Domain, degree: int, heat: Poisson) -> Solution:
        task = replace(self, problem=heat, method="cutfem")
        return cast(Solution, Task._solve(task, _Ground(domain, regions_of(heat)), degree, None))

    def _solve_again(
        self,
        method: str,
        ground: _Ground,
        was_chosen: bool,
        grid: Grid,
        degree: int,
        by_cut_cells: bool,
    ) -> BaseSolution:
        """Cut cells keep the thin parts and the sharp edges that the other methods may lose.

        Where the method `was_chosen`, it suits the shape, and may be chosen on a coarser grid.
        """
        task, own = replace(self, method=method), ground.domain.grid
        # Only conjugate gradients bound the error itself.
        if method == "cutfem" and degree <= 3 and not self.problem.needs_digits:
            task = replace(task, rtol=max(self.rtol, min(1000 * self.rtol, self.rivals_rtol)))
        if by_cut_cells and method == "sbm" and was_chosen and grid.n_cells < own.n_cells:
            task = replace(task, method="auto")
        elif by_cut_cells and method != "cutfem":
            task = replace(task, method="cutfem", kind="cg", threshold=None, form=None)
        return task.solve(ground if grid is own and task.method == method else grid, degree)


def _as_warning(message: Warning | str) -> Warning:
    return message if isinstance(message, Warning) else UserWarning(message)


def _partition(comm: Any) -> Partitioner | None:
    if comm is None:
        return None
    try:
        from sbm_parallel import Partition
    except ImportError as error:
        raise ImportError(f"comm= needs the package sbm-parallel. {GET_MPI}") from error
    return Partition(comm)


@contextmanager
def _timed(timings: dict[str, float], rank: int, phase: str) -> Iterator[None]:
    start = time.perf_counter()
    with notice_of_compiling(rank):
        yield
    timings[phase] = time.perf_counter() - start
