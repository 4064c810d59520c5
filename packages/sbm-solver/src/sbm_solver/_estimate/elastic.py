"""What users read off an elastic solution, and the signs of error that it shows by itself."""

from typing import Protocol

import numpy as np

from sbm_core import Space
from sbm_core.backend import Floats, format_point

from .._equations.elastic import ElasticEquations
from .._physics.elasticity import Elasticity
from .._physics.placement import labels_of
from .._physics.units import metres_of
from .readings import Reading, Rival, Signs, largest

_LEAST_SHARE = 0.05  # Of the energy, or of the forces that pass through. Less may well be zero.
_OF_MISSED = 0.5
_ROUND_OFF = 1e-5  # Of the displacement. A rigid motion has no strain but that.
_OF_EXPANSION = 1e-3  # Free expansion leaves no stress, of which any error would be a large share.


class Solved(Protocol):
    problem: Elasticity
    space: Space
    u: Floats

    @property
    def compliance(self) -> float: ...
    @property
    def reactions(self) -> Floats: ...
    @property
    def max_displacement(self) -> float: ...
    @property
    def max_von_mises_point(self) -> tuple[float, ...]: ...
    @property
    def typical_stress(self) -> float: ...
    @property
    def probes(self) -> Floats: ...
    @property
    def probe_stresses(self) -> Floats: ...


class ElasticCase:
    def __init__(self, solution: Solved, equations: ElasticEquations) -> None:
        self._solution, self._equations = solution, equations
        self.shape, self.space, self.u = solution.problem.shape, solution.space, solution.u

    def top(self) -> tuple[float, ...]:
        return self._solution.max_von_mises_point

    @property
    def _least_strain(self) -> float:
        grid, span = self.space.domain.grid, self._solution.max_displacement or 1.0
        of_motion = _ROUND_OFF * span / grid.longest_side
        return float(max(of_motion, _OF_EXPANSION * self._equations.typical_expansion))

    @property
    def least_stress(self) -> float:
        """Less may be round-off."""
        young = float(self._equations.solids.youngs.min())
        return young * self._least_strain / metres_of(self._solution.problem)

    def readings(self) -> dict[str, Reading]:
        solution, problem = self._solution, self._solution.problem
        found = {"displacement": Reading(solution.max_displacement, "displacement")}
        if solution.compliance:
            found["compliance"] = Reading(solution.compliance, "energy", True)
        probes = zip(problem.probes, solution.probes, solution.probe_stresses, strict=True)
        for point, value, stress in probes:
            found[f"probe at {format_point(point)}"] = Reading(value, "displacement")
            found[f"stress at {format_point(point)}"] = Reading(stress, "stress", True)
        labels = labels_of(problem)
        for number, force in zip(self._equations.loading.supports, solution.reactions, strict=True):
            found[f"reaction at {labels[number]}"] = Reading(force, "force", True)
        return found

    def rivals(self) -> list[Rival]:
        """A lower degree would be far too stiff in bending, and degree 1 is so on any grid."""
        degree = self.space.degree
        last = Rival(2, degree, 0.3) if degree > 1 else Rival(2, 2, 2.0)
        return [Rival(1.27, degree, 1.4), Rival(1.55, degree, 0.8), last]

    def signs(self) -> Signs:
        solution, equations, domain = self._solution, self._equations, self.space.domain
        discretisation, span = equations.operator.discretisation, solution.max_displacement or 1.0
        density = self.least_stress * self._least_strain
        least = (
            density * metres_of(solution.problem) ** (domain.dim - 1) * equations.sampling.volume()
        )
        energy = max(discretisation.bulk_energy(self.u), abs(solution.compliance), least)
        force = max(np.linalg.norm(solution.reactions, axis=1).sum() / 2, energy / span)
        scales = {
            "displacement": span,
            "energy": _LEAST_SHARE * energy,
            "force": _LEAST_SHARE * force,
            "stress": max(solution.typical_stress, self.least_stress),
        }
        missed = equations.operator.indicators.boundary_misfit(self.u, equations.load)
        boundary = _OF_MISSED / self.space.degree * missed / energy
        narrow = largest(
            equations.operator.indicators.narrow_patch_errors(self.u, equations.load), domain.part
        )
        return Signs(scales, boundary, narrow._replace(error=narrow.error / span))
