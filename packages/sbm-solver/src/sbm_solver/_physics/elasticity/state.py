"""The results of an elastic problem."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sbm_core.backend import Floats, Load, as_points

from ..._results.state import State
from .problem import Elasticity
from .stresses.raw import Peaks, Stresses, find_peaks, von_mises
from .stresses.singularities import singularity_near
from .system import ElasticLoads, ElasticSystem

_EVEN = 1.02  # A stress that is the same everywhere has its largest value anywhere.
_ROUND_OFF = 1e-5  # Of the displacement. A rigid motion has no strain but that.
_OF_EXPANSION = 1e-3  # Free expansion leaves no stress, of which any error would be a large share.


class StressedBody(NamedTuple):
    name: str
    volume: float
    max_von_mises: float


class ElasticState(State):
    system_type, load_type = ElasticSystem, ElasticLoads
    problem: Elasticity
    loads: ElasticLoads

    def __init__(self, problem: Elasticity, loads: ElasticLoads, *solved: Any) -> None:
        super().__init__(problem, loads, *solved)
        self.heat, self._stresses = loads.heat, Stresses(loads, self.u, self._metres)
        earlier = self.heat.notes if self.heat else ()
        self.notes = tuple(dict.fromkeys([*earlier, *self.notes, *loads.notes_on(self.u)]))

    def stress(self, x: ArrayLike) -> Floats:
        """With shape (dim, dim, n), at points (dim, n) of the true domain, or at one point."""
        dim = self.space.dim
        return self._at(lambda _, points: self._tensors(points).T[:dim, :dim], x)

    def von_mises(self, x: ArrayLike) -> Floats:
        """The von Mises stress at points. In plane strain it includes that across the plane."""
        return self._at(lambda _, points: von_mises(self._tensors(points)), x)

    def _tensors(self, x: ArrayLike) -> Floats:
        return self._stresses.at(as_points(x, self.space.dim))

    @cached_property
    def compliance(self) -> float:
        """The work of the forces, f . u. Given displacements and heat add none of their own."""
        return self.space.dot(self.loads.forces, self.u)

    @cached_property
    def forces(self) -> Floats:
        """For each condition, the total that it exerts on the part."""
        samples = self.operator.sampling.boundary_fluxes(self.u, self.loads.load)
        return self.loads.boundary.totals(samples, self.space.domain.part, (self.space.dim,))[:-1]

    @cached_property
    def total_body_force(self) -> Floats:
        """The integral of the body forces, which the `forces` balance."""
        scalar, load = self.space.scalar, Load(body_sources=self.loads.load.body_sources)
        parts = self.space.split(self.operator.discretisation.load(load))
        return np.array([scalar.dot(part, np.ones(scalar.n_dofs)) for part in parts])

    @property
    def reactions(self) -> Floats:
        """Those `forces` that are the supports', in their order. They balance the loads."""
        return self.forces[self.loads.boundary.supports]

    @cached_property
    def probes(self) -> Floats:
        """The displacements at the problem's probes, as rows."""
        return self(self._probe_points).T

    @cached_property
    def probe_stresses(self) -> Floats:
        """The stresses at the problem's probes, as [probe, axis, axis]."""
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
        """The largest von Mises stress on the true surface and inside. See `stress_caveat`."""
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
        if self.max_von_mises <= max(_EVEN * self.typical_stress, self._least_stress):
            return None
        place = singularity_near(self.loads, np.array(self.max_von_mises_point))
        return (
            place and f"within a cell of {place}, where stress is unbounded and does not converge"
        )

    @cached_property
    def bodies(self) -> tuple[StressedBody, ...]:
        volumes = self.system.body_volumes * self._volume_unit
        rows = zip(self.system.bodies.names, volumes.tolist(), self._peaks.stresses, strict=True)
        return tuple(StressedBody(name, size, peak.value) for name, size, peak in rows if size > 0)

    @cached_property
    def _peaks(self) -> Peaks:
        return find_peaks(self.loads, self._stresses)

    @property
    def _least_strain(self) -> float:
        """A smaller strain may be round-off."""
        size = self.system.layout.coarsest.longest_side
        of_motion = _ROUND_OFF * (self.max_displacement or 1.0) / size
        return float(max(of_motion, _OF_EXPANSION * self.loads.typical_expansion))

    @property
    def _least_stress(self) -> float:
        return float(self.loads.solids.youngs.min()) * self._least_strain / self._metres
