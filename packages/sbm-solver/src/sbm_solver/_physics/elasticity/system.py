"""An elastic problem on one space, and its loads there."""

import warnings
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, ClassVar, cast

import numpy as np

from sbm_core.backend import Coefficients, Field, Floats, Islands, sample
from sbm_cutfem.backend import PieceDiscretisation, PieceSampling

from ..._linear.krylov import KrylovResult
from ..._problem.units import metres_of
from ..._progress import Timings
from ..._system.sizing import DEFAULT_CELLS
from ..._system.system import Guess, LoadCase, System
from ..heat.problem import Poisson
from ..heat.solution import Solution
from .conditions import Moment
from .loads.boundary_data import ElasticBoundary
from .loads.spreading import Region
from .problem import Elasticity
from .solids import Solids
from .statement import ElasticStatement
from .supports.free_motions import FreeMotions
from .supports.rigid import Supported

_FAR, _MUCH = 0.1, 0.1  # Of the part's size, and of the unknowns.


class ElasticSystem(System[Elasticity]):
    """`areas` are those of the regions that take a total force."""

    statement_type = ElasticStatement
    vibrations: Any = None  # All load cases have the same.
    default_cells: ClassVar = DEFAULT_CELLS | {3: 40}  # For about as many unknowns as a scalar.

    @staticmethod
    def n_components(dim: int) -> int:
        return dim

    def coefficients(self, problem: Elasticity) -> Coefficients:
        solids, boundary = Solids(problem, self.bodies), ElasticBoundary(problem, self.regions)
        return Coefficients(
            *(solids.moduli, solids.laws, boundary.is_constrained, boundary.nothing),
            held=boundary.held,
            springs=boundary.springs,
        )

    def _prepare(self) -> None:
        super()._prepare()
        self.sampling = cast(PieceSampling, self.operator.sampling)
        if self.problem.materials or len(self.bodies) > 1:
            self.bodies.refuse_lost_materials(self.problem, self.body_volumes)
            self._warn_of_lone_bodies("no force is carried")
        boundary, part = ElasticBoundary(self.problem, self.regions), self.space.domain.part
        at_rest = partial(self.sampling.boundary_fluxes, np.zeros(self.space.n_dofs))
        units = boundary.totals(at_rest(boundary.unit_forces), part, (self.space.dim,))
        self.areas = units[:, 0]
        self.free = FreeMotions(self.operator, boundary)
        self.heats: dict[int, Solution] = {}
        self._rules: dict[int, Region] = {}
        self._refuse_held_moments()
        if Solids(self.problem, self.bodies).is_nearly_incompressible:
            self.advice = "Check too that no Poisson's ratio is over 0.49."

    def _refuse_held_moments(self) -> None:
        conditions = self.problem.conditions
        for number in (n for n in self.regions.loads if isinstance(conditions[n], Moment)):
            parts = cast(PieceDiscretisation, self.operator.discretisation).surface.parts
            under = {own.region for own in parts if number in own.loads}
            if all(n < len(conditions) and conditions[n].holds_all for n in under):
                raise ValueError(
                    f"{self.regions.names[number]} lies on a face that a support holds, which "
                    "cannot turn, and so passes no moment to the part. Put it on another face."
                )

    def rule_on(self, number: int) -> Region:
        if number not in self._rules:
            _, x, weights, (normals,) = Supported.of(self.sampling, Islands(1, None), number, None)
            self._rules[number] = Region(self.regions.names[number], x.T, weights, normals.T)
        return self._rules[number]

    @cached_property
    def densities(self) -> Floats:
        """Per unit of the coordinates."""
        given = Solids(self.problem, self.bodies).required_densities("a natural frequency")
        return np.array(given) * metres_of(self.problem) ** self.space.dim

    @cached_property
    def center_of_gravity(self) -> tuple[float, ...]:
        space, ones = self.space.scalar, np.ones(self.space.scalar.n_dofs)
        masses, corner = (
            self.space.split(self.mass(np.ones(self.space.n_dofs)))[0],
            self.layout.coarsest.lower,
        )
        moments = [space.dot(masses, x - low) for x, low in zip(space.nodes(), corner, strict=True)]
        return tuple((corner + np.array(moments) / space.dot(masses, ones)).tolist())

    def solve(self, rhs: Floats, guess: Guess, timings: Timings) -> KrylovResult:
        solve = partial(super().solve, timings=timings)
        result = solve(rhs, guess)
        return replace(result, u=self.free.unpinned(result.u, lambda own: solve(own, None).u))

    def balance(self, rhs: Floats) -> None:
        self.free.balance(rhs)


class ElasticLoads(LoadCase[Elasticity]):
    """`strain` is the thermal one at the nodes, in the unit of u. `heat` may be its cause."""

    system: ElasticSystem

    def __init__(self, system: ElasticSystem, problem: Elasticity) -> None:
        super().__init__(system, problem)
        self.solids, self.heat = Solids(problem, system.bodies), self._solved_heat()
        self.boundary = ElasticBoundary(problem, system.regions)
        self.boundary.areas, assemble = system.areas, system.operator.discretisation.load
        self.boundary.rule_on = system.rule_on
        self.strain = self._thermal_strain()
        self.typical_expansion = 0.0 if self.strain is None else self._typical(self.strain)
        self.load = self.boundary.load(self.solids.body_forces, self.strain)
        self.forces = assemble(self.boundary.forces(self.solids.body_forces))
        self.rhs = self.forces + assemble(self.load._replace(flux=0.0, body_sources=()))
        self.is_loaded = bool(system.space.norm(self.rhs))
        each = map(assemble, self.boundary.each_force(self.solids.body_forces))
        system.free.refuse_unbalanced(each, problem)
        system.free.balance(self.rhs)
        self.notes += self.boundary.notes + system.free.notes * (
            self.is_loaded or not system.settings.spectra
        )

    def _solved_heat(self) -> Solution | None:
        if not isinstance(heat := self.problem.temperature, Poisson):
            return None
        system, settings = self.system, replace(self.system.settings, method="cutfem", spectra=())
        # The load cases may share it.
        if (solution := system.heats.get(id(heat))) is None:
            solution = Solution.on_grid(heat, settings, system, system.space.degree)
            system.heats[id(heat)] = solution
            for warning in solution.issued:
                warnings.warn(warning, stacklevel=2)
        return solution

    def _thermal_strain(self) -> Floats | None:
        problem, nodes = self.problem, self.system.space.scalar.nodes
        if self.solids.expansions is None:
            return None
        given = cast(Field, problem.temperature)
        temperatures = self.heat.u if self.heat else sample(given, nodes(), "temperature")
        expansions = self.solids.expansions[self.system.sampling.bodies_of_nodes()]
        return expansions * (temperatures - problem.reference_temperature) * metres_of(problem)

    def _typical(self, values: Floats) -> float:
        """Finds their usual size by medians, since values beyond the material may be wild."""
        middle = np.median(np.abs(values)) if len(values) else 0.0
        total, count = self.system.space.domain.part.sum([middle * len(values), len(values)])
        return float(total / count)

    def notes_on(self, u: Floats) -> list[str]:
        """Notes a displacement that is too large. Without a unit, any scale may be meant."""
        size = self.system.layout.coarsest.longest_side * metres_of(self.problem)
        n_far, count = self.system.space.domain.part.sum(
            [int((np.abs(u) > _FAR * size).sum()), len(u)]
        )
        if self.problem.length_unit is None or n_far <= _MUCH * count:
            return []
        return [
            "Much of the part moves by over a tenth of its size, where this linear model does not "
            "hold. Check the units: young is in Pa, a force in N and a displacement in m."
        ]

    def field(self, solved: Floats) -> Floats:
        """Facets may resist the drift, so reactions are read from the field `as_solved`."""
        self.as_solved = super().field(solved)
        if not self.system.free.notes:
            return self.as_solved
        return super().field(self.system.free.without_drift(solved.copy()))

    def guess(self, u: Floats) -> Floats | None:
        return None if self.system.free.notes else u
