"""The equations of a problem on one space, with a solver for any number of right-hand sides."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar, Generic, NamedTuple, TypeAlias, cast

import numpy as np

from sbm_core import Domain, Grid, Space
from sbm_core.backend import Coefficients, Floats, Layout, Partitioner, Touch
from sbm_cutfem.backend import ElementIntegrals, PieceDiscretisation, Start, tree_domain
from sbm_geometry.backend import Regions

from .._linear.krylov import ConvergenceError, KrylovResult
from .._linear.multigrid.cycle import Multigrid
from .._problem.bodies import Bodies
from .._problem.placement import Placement, regions_of
from .._problem.problem import Problem
from .._problem.statement import Stated, Statement
from .._progress import Timings, timed
from .methods import Settings
from .sizing import DEFAULT_CELLS, refuse_if_too_large

_MOST_KEPT = 4  # Preconditioners.

# It finds a start for the iterations, which factors do not need.
Guess: TypeAlias = Callable[[], Floats | None] | None


class Finer(NamedTuple):
    """A `domain` that was refined from that of a `system`."""

    system: "System[Any]"
    domain: Domain

    @property
    def grid(self) -> Grid:
        return self.system.layout.coarsest


def _lie_alike(first: Problem, second: Problem) -> bool:
    """Whether they have the same shape, and the same kinds of condition on the same places."""

    def places(problem: Problem) -> list[object]:
        conditions = [(type(c), c.patches, c.where) for c in problem.conditions]
        return [
            type(problem),
            problem.shape,
            problem.length_unit,
            len(problem.boundary),
            conditions,
        ]

    return first is second or places(first) == places(second)


class System(ABC, Generic[Stated]):
    """All that does not depend on the loads. All ranks use it together.

    It is set up on a grid or a tree, or on a domain that is cut already; see `Place`.
    `timings` are those of the set-up.
    """

    statement_type: ClassVar[type[Statement[Any]]] = Statement
    default_cells: ClassVar[Mapping[int, int]] = DEFAULT_CELLS
    advice = ""  # What may be the cause if the iterations fail.

    def __init__(self, problem: Stated, settings: Settings, place: "Place", degree: int) -> None:
        self.problem, self.settings, partition = problem, settings, settings.partition()
        given = Finer(place, place.space.domain) if isinstance(place, System) else place
        known = given if isinstance(given, Finer) else None
        is_twin = known and _lie_alike(known.system.problem, problem)
        is_twin = is_twin and known and known.system.problem.names_bodies == problem.names_bodies
        twin = known.system if known and is_twin else None
        # A domain keeps its surface divided into the regions of each problem that it has met.
        self._met: list[tuple[Problem, Regions]] = known.system._met if known else []  # noqa: SLF001
        if not (met := [regions for other, regions in self._met if _lie_alike(other, problem)]):
            self._met.append((problem, regions_of(problem)))
        self.regions: Regions = met[0] if met else self._met[-1][1]
        self.timings: Timings = {}
        with timed(self.timings, "geometry", settings.rank):
            is_divided = problem.names_bodies or settings.asked in ("auto", "cutfem")
            self.bodies: Bodies = (
                twin.bodies if twin else Bodies(problem.shape, is_divided=is_divided)
            )
            if twin is None or twin.problem is not problem:
                self.bodies.check_probes(problem)
            grid = given if isinstance(given, Grid) else given.grid
            self.method = self._method_name(grid, partition)
            self._coefficients = self.coefficients(problem)
            method = settings.make_method(self.method, degree)
            shapes = problem.shape, self.bodies.divided
            if isinstance(given, Start):
                domain: Domain = tree_domain(*shapes, self.regions, given, partition)
            else:
                domain = known.domain if known else method.domain(*shapes, grid, partition)
        width, components = method.strip_width(domain.dim), self.n_components(domain.dim)
        if domain.is_uniform:
            refuse_if_too_large(domain, degree, settings.kind, width, components)
        with timed(self.timings, "operator", settings.rank):
            self.operator = method.operator(domain, self._coefficients)
            self.space: Space = self.operator.space
            self.layout: Layout = self.operator.layout
            self._prepare()
        self._method, self._multigrids = method, dict[float, Multigrid]()
        self._lent: Multigrid | None = None
        if twin and twin.space.domain is domain and twin.space.degree == degree:
            self._lent = twin._multigrids.get(0.0)  # noqa: SLF001

    @staticmethod
    def n_components(dim: int) -> int:
        return 1

    @abstractmethod
    def coefficients(self, problem: Stated) -> Coefficients:
        """The data of the operator, on this system's `bodies` and `regions`."""

    def _method_name(self, grid: Grid, partition: Partitioner | None) -> str:
        if self.settings.asked not in ("auto", "cutfem"):
            raise ValueError(
                f"{type(self.problem).__name__} is solved on cut cells, not by "
                f"{self.settings.asked!r}. Leave out method, kind, threshold and form."
            )
        return "cutfem"

    def _prepare(self) -> None:
        """Checks the model on its domain, and takes away what the operator leaves free."""
        Placement(self.problem.conditions, self.regions).refuse_unused(self.space.domain.part)

    @cached_property
    def body_volumes(self) -> Floats:
        return self.operator.sampling.body_volumes()

    @cached_property
    def touches(self) -> list[Touch]:
        return self.operator.sampling.touches(np.zeros(self.space.n_dofs))

    def _warn_of_lone_bodies(self, effect: str) -> None:
        touches, volumes = self.touches, self.body_volumes
        if self.space.domain.part.rank == 0:
            self.bodies.warn_of_lone_bodies(touches, volumes, effect)

    def may_serve(self, other: Problem) -> bool:
        """Whether its cells suit another problem, which may differ in all its data."""
        return _lie_alike(self.problem, other) and self.problem.names_bodies == other.names_bodies

    def has_coefficients_of(self, other: Stated) -> bool:
        return self.coefficients(other) == self._coefficients

    def check_loads_of(self, other: Stated) -> None:
        """Refuses a problem that differs from this system's in more than its loads and probes."""

        if (
            not _lie_alike(other, self.problem)
            or (other.names_bodies and not self.problem.names_bodies)
            or not self.has_coefficients_of(other)
        ):
            raise ValueError(
                "This problem differs from the system's in its shape, its materials, or the kinds "
                "and places of its conditions. Only the loads may. Set up a system of its own."
            )
        self.bodies.check_probes(other)

    def solve(self, rhs: Floats, guess: Guess, timings: Timings) -> KrylovResult:
        """Solves for one right-hand side. The first call builds the preconditioner."""
        settings = self.settings
        multigrid = self._preconditioner(timings)
        try:
            with timed(timings, "iterations", settings.rank):
                start = guess() if guess and not multigrid.is_direct else None
                return multigrid.solve(
                    rhs, rtol=settings.rtol, max_iterations=settings.max_iterations, guess=start
                )
        except ConvergenceError as error:
            error.args = (f"{error} {self.advice}".rstrip(),)
            raise

    def _preconditioner(self, timings: Timings, shift: float = 0.0) -> Multigrid:
        """For A + shift M. Those that were used last are kept."""
        if (found := self._multigrids.pop(shift, None)) is None:
            for oldest in list(self._multigrids)[: 1 - _MOST_KEPT]:
                del self._multigrids[oldest]
            with timed(timings, "preconditioner", self.settings.rank):
                operator = self.operator
                if shift:
                    given = self._coefficients._replace(shifts=(shift * self.densities).tolist())
                    operator = self._method.operator(self.space.domain, given)
                found = Multigrid.like(None if shift else self._lent, operator)
                self._lent = None
        self._multigrids[shift] = found
        return found

    def roughly(self, rows: Sequence[Floats] | Floats, shift: float = 0.0) -> list[Floats]:
        """Solves (A + shift M) u = b for each row: to a few digits, or exactly by factors."""
        found = self._preconditioner({}, shift).solve_roughly(np.array(rows))
        return list(map(self.space.numbering.with_ghosts, found))

    def duals(self, derivatives: Sequence[Floats], shift: float = 0.0) -> list[Floats]:
        """The dual solutions of results, to the few digits that weighing an error takes."""
        rows = np.array(derivatives)
        for rhs in () if shift else rows:
            self.balance(rhs)
        return self.roughly(rows, shift)

    @property
    def densities(self) -> Floats:
        """What the mass matrix M integrates in each body."""
        return np.ones(len(self.bodies))

    @property
    def integrals(self) -> ElementIntegrals:
        return cast(PieceDiscretisation, self.operator.discretisation).integrals

    def mass(self, u: Floats) -> Floats:
        """M u, of a vector with its ghost entries."""
        return self.integrals.mass(u, self.densities)

    def ends(self, u: Floats) -> tuple[float, float]:
        """About the least and the greatest value of a scalar, found quickly."""
        lows, highs = self.integrals.ranges(u)
        return float(lows.min()), float(highs.max())

    def means(self, u: Floats) -> Floats:
        """Those of a scalar in this rank's elements, but for slivers."""
        return self.integrals.means(u)

    def balance(self, rhs: Floats) -> None:
        """Takes out of a dual problem's loads what would move a part as a whole."""

    def release_preconditioner(self) -> None:
        """Frees the preconditioner, which takes most of the memory. Results do not need it."""
        self._multigrids.clear()


# A grid; the start of a tree; or a domain that is cut already: a system's own, or a finer one.
Place: TypeAlias = Grid | Start | System[Any] | Finer


class LoadCase(Generic[Stated]):
    """The loads of one problem on a system. A physics sets the `rhs`, and adds to the `notes`."""

    rhs: Floats

    def __init__(self, system: System[Stated], problem: Stated) -> None:
        self.system, self.problem = system, problem

    @cached_property
    def statement(self) -> Statement[Any]:
        return self.system.statement_type(self.problem, self.system.bodies)

    @cached_property
    def notes(self) -> list[str]:
        return self.statement.notes()

    def field(self, solved: Floats) -> Floats:
        """Turns what the system solved for into the field, with its ghost entries."""
        return self.system.space.numbering.with_ghosts(solved)

    def guess(self, u: Floats) -> Floats | None:
        """What the system would have to give for this field, if that is known."""
        return u
