"""What each physics adds to one solve: a method, coefficients, equations and a solution."""

from collections.abc import Callable
from typing import Any

from sbm_core import Grid
from sbm_core.backend import DIFFUSION, Coefficients, DiscreteOperator, Partitioner
from sbm_geometry.backend import Regions

from ._equations.elastic import ElasticEquations
from ._equations.heat import HeatEquations
from ._equations.jumps import warn_of_jumps
from ._methods import Method, choose_method, make_method
from ._physics.assembly import Assembly
from ._physics.conditions import Conditions
from ._physics.elasticity import Elasticity
from ._physics.heat import Poisson
from ._physics.loading import Loading
from ._physics.solids import Solids
from ._physics.units import per_unit
from ._results.elastic import ElasticSolution
from ._results.heat import Solution

# Solves a heat problem on the domain and at the degree of the solve in hand.
SolveHeat = Callable[[Poisson], Solution]


class HeatModel:
    components = 1

    def __init__(
        self, problem: Poisson, regions: Regions, asked: str, grid: Grid, split: Partitioner | None
    ) -> None:
        self._problem, self._scaled, self._asked = problem, per_unit(problem), asked
        self._conditions = conditions = Conditions(self._scaled.boundary, regions)
        is_divided = bool(problem.materials or problem.contacts) or asked in ("auto", "cutfem")
        self._assembly, self.name = Assembly(self._scaled, is_divided=is_divided), asked
        if asked == "auto":
            self.name = choose_method(self._scaled, self._assembly, conditions, grid, split)
        self.bodies = bodies = self._assembly
        self.coefficients = Coefficients(
            bodies.conductivities,
            [DIFFUSION] * len(bodies),
            conditions.dirichlet,
            conditions.robin,
            self._scaled.reaction,
            conditions.insulated,
            resistances=bodies.resistances,
        )

    def method(self, *settings: Any) -> Method:
        return make_method(self.name, self._assembly, *settings)

    def equations(self, operator: DiscreteOperator, solve_heat: SolveHeat) -> HeatEquations:
        found = HeatEquations(self._scaled, self._assembly, self._conditions, self.name, operator)
        found.notes += self._assembly.notes_on_defaults(self._problem)
        if (self._asked, self.name) != ("auto", "sbm"):  # That choice has ruled them out.
            warn_of_jumps(operator.space.domain, self._assembly)
        return found

    def solution(self, *found: Any) -> Solution:
        return Solution(self._problem, *found)


class ElasticModel:
    name = "cutfem"

    def __init__(self, problem: Elasticity, regions: Regions, asked: str) -> None:
        if asked not in ("auto", self.name):
            raise ValueError(
                f"Elasticity is solved on cut cells, not by {asked!r}. Leave out method, kind, "
                "threshold and form."
            )
        self._problem, self.components = problem, problem.shape.dim
        self._solids, self._loading = Solids(problem), Loading(problem, regions)
        self._heat: Solution | None = None
        self.bodies, loading = self._solids, self._loading
        self.coefficients = Coefficients(
            self._solids.moduli,
            self._solids.laws,
            loading.is_support,
            loading.nothing,
            held=loading.held,
        )

    def method(self, *settings: Any) -> Method:
        return make_method(self.name, self._solids, *settings)

    def equations(self, operator: DiscreteOperator, solve_heat: SolveHeat) -> ElasticEquations:
        if isinstance(self._problem.temperature, Poisson):
            self._heat = solve_heat(self._problem.temperature)
        temperatures = None if self._heat is None else self._heat.u
        return ElasticEquations(self._problem, self._solids, self._loading, operator, temperatures)

    def solution(self, *found: Any) -> ElasticSolution:
        return ElasticSolution(self._problem, self._heat, *found)
