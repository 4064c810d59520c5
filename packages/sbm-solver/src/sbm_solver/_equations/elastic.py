"""An elastic problem's discrete equations."""

from functools import partial
from typing import cast

import numpy as np

from sbm_core.backend import DiscreteOperator, Floats, Load, sample
from sbm_cutfem.backend import PieceSampling

from .._physics.elasticity import Elasticity
from .._physics.heat import Poisson
from .._physics.hooke import Hooke
from .._physics.loading import Loading
from .._physics.solids import Solids
from .._physics.units import metres_of, notes_on_units
from .free_motions import FreeMotions

_NEARLY_INCOMPRESSIBLE = Hooke(0.45).thermal_pressure  # A thin sheet never is.
_FAR, _MUCH = 0.1, 0.1  # Of the part's size, and of the unknowns.


class ElasticEquations:
    """`rhs` is the right-hand side. `strain` is the thermal one at the nodes, in the unit of u."""

    method = "cutfem"

    def __init__(
        self,
        problem: Elasticity,
        solids: Solids,
        loading: Loading,
        operator: DiscreteOperator,
        temperatures: Floats | None,
    ) -> None:
        """A heat problem's `temperatures` are given, at the nodes."""
        self.solids, self.loading, self.operator = solids, loading, operator
        self._problem, self._space, self._part = problem, operator.space, operator.space.domain.part
        self.notes, discretisation = notes_on_units(problem), operator.discretisation
        self.sampling = sampling = cast(PieceSampling, operator.sampling)
        if problem.plane is None and self._space.dim == 2:
            self.notes.append(
                'The stress is taken as plane. For a long prism, set plane = "strain".'
            )
        if any(law.thermal_pressure > _NEARLY_INCOMPRESSIBLE for law in solids.laws):
            self.notes.append(
                "With Poisson's ratio over 0.45, normal stresses may be far less accurate than "
                "displacements. Use probes, whose error is estimated, and degree 3."
            )
        loading.refuse_unused(self._part)
        at_rest = np.zeros(self._space.n_dofs)
        if problem.materials or len(solids) > 1:
            solids.refuse_lost_materials(volumes := sampling.body_volumes())
            solids.warn_of_lone_bodies(sampling.touches(at_rest), volumes, self._part.rank)
        loading.areas = self._totals(at_rest, loading.unit_forces)[:, 0]
        loading.warn_of_hidden_forces(partial(sampling.boundary_fluxes, at_rest), self._part)
        self.strain = self._thermal_strain(temperatures)
        self.typical_expansion = 0.0 if self.strain is None else self._typical(self.strain)
        self.load = loading.load(solids.body_forces, self.strain)
        self._forces = discretisation.load(loading.forces(solids.body_forces))
        self.rhs = self._forces + discretisation.load(self.load._replace(flux=0.0, body_sources=()))
        self._free = FreeMotions(operator, loading, self._forces, metres_of(problem))
        self._free.balance(self.rhs)
        self.notes += self._free.notes

    def _thermal_strain(self, temperatures: Floats | None) -> Floats | None:
        problem, space = self._problem, self._space.scalar
        if problem.temperature is None:
            return None
        if not isinstance(problem.temperature, Poisson):
            temperatures = sample(problem.temperature, space.nodes(), "temperature")
        assert temperatures is not None
        expansions = self.solids.expansions[self.sampling.bodies_of_nodes()]
        return expansions * (temperatures - problem.reference_temperature) * metres_of(problem)

    def _typical(self, values: Floats) -> float:
        """Of their size. By medians, since those beyond the material may be wild."""
        middle = np.median(np.abs(values)) if len(values) else 0.0
        total, count = self._part.sum([middle * len(values), len(values)])
        return float(total / count)

    def notes_on(self, u: Floats) -> list[str]:
        """Without a unit, a problem may be scaled in any way."""
        size = self.operator.layout.coarsest.longest_side * metres_of(self._problem)
        n_far, count = self._part.sum([int((np.abs(u) > _FAR * size).sum()), len(u)])
        if self._problem.length_unit is None or n_far <= _MUCH * count:
            return []
        return [
            "Much of the part moves by over a tenth of its size, where this linear model does not "
            "hold. Check the units: young is in Pa, a force in N and a displacement in m."
        ]

    def rise(self, solved: Floats) -> Floats:
        """The displacement, with its ghost entries."""
        return self._space.numbering.with_ghosts(self._free.without_drift(solved))

    def rest_of(self, u: Floats) -> Floats | None:
        """What the equations would have to give for this u, if that is known."""
        return None if self._free.notes else u

    def work(self, u: Floats) -> float:
        return self._space.dot(self._forces, u)

    def forces(self, u: Floats) -> Floats:
        """What each condition exerts on the part."""
        return self._totals(u, self.load)[:-1]

    def _totals(self, u: Floats, load: Load) -> Floats:
        samples = self.operator.sampling.boundary_fluxes(u, load)
        return self.loading.totals(samples, self._part, (self._space.dim,))
