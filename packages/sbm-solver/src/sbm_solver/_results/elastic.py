"""The result of `solve` for an elastic problem."""

import math
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sbm_core.backend import Field, Floats, Load, as_points, sample

from .._equations.elastic import ElasticEquations
from .._estimate.elastic import ElasticCase
from .._linear.krylov import KrylovResult
from .._output.elastic import ElasticFields, Largest, Temperature
from .._physics.elasticity import Elasticity
from .heat import Solution
from .singularities import singularity_near
from .solution import BaseSolution, SolveOn
from .stress import Peaks, Stresses, find_peaks, von_mises

_EVEN = 1.02  # A stress that is the same everywhere has its largest value anywhere.


class StressedBody(NamedTuple):
    name: str
    volume: float
    max_von_mises: float


class ElasticSolution(BaseSolution):
    """Of an `Elasticity` problem. Calling it gives displacements, with shape (dim, n).

    If the temperature is that of a heat problem, `heat` is its solution on this grid.
    """

    problem: Elasticity

    def __init__(
        self,
        problem: Elasticity,
        heat: Solution | None,
        equations: ElasticEquations,
        result: KrylovResult,
        timings: dict[str, float],
        solve_on: SolveOn | None = None,
    ) -> None:
        super().__init__(problem, equations, result, timings, solve_on)
        self.problem, self._equations, self.heat = problem, equations, heat
        self.u = equations.rise(result.u)
        self._stresses = Stresses(equations, self.u, self._metres)
        self.notes += tuple(equations.notes_on(self.u))
        if heat is not None:
            self.notes = tuple(dict.fromkeys(heat.notes + self.notes))

    def stress(self, x: ArrayLike) -> Floats:
        """With shape (dim, dim, n), at points (dim, n) of the true domain, or at one point."""
        dim = self.space.dim
        return self._at(lambda _, points: self._tensors(points).T[:dim, :dim], x)

    def von_mises(self, x: ArrayLike) -> Floats:
        """In plane strain it includes the stress across the plane."""
        return self._at(lambda _, points: von_mises(self._tensors(points)), x)

    def _tensors(self, x: ArrayLike) -> Floats:
        return self._stresses.at(as_points(x, self.space.dim))

    def l2_error(self, exact: Field) -> float:
        """Of the displacement over the true domain. `exact` gives shape (dim, n)."""
        space, sampling = self.space, self.operator.sampling

        def component(axis: int, x: Floats) -> Floats:
            return sample(exact, x, "exact", (space.dim,))[axis]

        errors = [
            sampling.l2_error(own, partial(component, axis))
            for axis, own in enumerate(space.split(self.u))
        ]
        return math.hypot(*errors) * math.sqrt(self._volume_unit)

    @cached_property
    def compliance(self) -> float:
        """The work of the forces, f . u. Given displacements and heat add none of their own."""
        return self._equations.work(self.u)

    @cached_property
    def forces(self) -> Floats:
        """For each condition, the total that it exerts on the part."""
        return self._equations.forces(self.u)

    @cached_property
    def total_body_force(self) -> Floats:
        """The integral of the body forces, which the `forces` balance."""
        scalar, load = self.space.scalar, Load(body_sources=self._equations.load.body_sources)
        parts = self.space.split(self.operator.discretisation.load(load))
        return np.array([scalar.dot(part, np.ones(scalar.n_dofs)) for part in parts])

    @property
    def reactions(self) -> Floats:
        """Those `forces` that are the supports', in their order. They balance the loads."""
        return self.forces[self._equations.loading.supports]

    @cached_property
    def probes(self) -> Floats:
        """The displacements at the problem's probes, as rows."""
        return self(self._probe_points).T

    @cached_property
    def probe_stresses(self) -> Floats:
        """[probe, axis, axis]"""
        return self.stress(self._probe_points).T

    @property
    def _probe_points(self) -> Floats:
        return np.reshape(self.problem.probes, (-1, self.space.dim)).T

    @property
    def max_displacement(self) -> float:
        return self._peaks.displacement.value

    @property
    def max_displacement_point(self) -> tuple[float, ...]:
        return self._peaks.displacement.point

    @property
    def max_von_mises(self) -> float:
        """Over the true surface and the inside. See `stress_caveat`."""
        return max(self._peaks.stresses).value

    @property
    def max_von_mises_point(self) -> tuple[float, ...]:
        return max(self._peaks.stresses).point

    @property
    def typical_stress(self) -> float:
        """The root mean square of the von Mises stresses among which the largest is sought."""
        return self._peaks.typical

    @cached_property
    def stress_caveat(self) -> str | None:
        """Why `max_von_mises` means little, if it lies where the model's stress has no bound."""
        if self.max_von_mises <= max(_EVEN * self.typical_stress, self._case().least_stress):
            return None
        place = singularity_near(self._equations, np.array(self.max_von_mises_point))
        return (
            place and f"within a cell of {place}, where stress is unbounded and does not converge"
        )

    @cached_property
    def bodies(self) -> tuple[StressedBody, ...]:
        volumes = self.operator.sampling.body_volumes() * self._volume_unit
        rows = zip(
            self._equations.solids.names, volumes.tolist(), self._peaks.stresses, strict=True
        )
        return tuple(StressedBody(name, size, peak.value) for name, size, peak in rows if size > 0)

    @cached_property
    def _peaks(self) -> Peaks:
        return find_peaks(self._equations, self._stresses)

    def _case(self) -> ElasticCase:
        return ElasticCase(self, self._equations)

    def _shown(self) -> ElasticFields:
        peaks, temperature = np.array([peak.value for peak in self._peaks.stresses]), None
        if (heat := self.heat) is not None:
            temperature = Temperature(heat.space.numbering.with_ghosts(heat.u), heat.min, heat.max)
        return ElasticFields(
            self.problem,
            self._equations,
            partial(self._stresses.bounded, peaks),
            Largest(self.max_displacement, self.max_von_mises, bool(self.stress_caveat)),
            temperature,
        )
