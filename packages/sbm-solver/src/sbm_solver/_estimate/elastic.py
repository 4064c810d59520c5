"""What users read off an elastic solution, and the signs of error that it shows by itself."""

from typing import Protocol

import numpy as np

from sbm_core import Space
from sbm_core.backend import Floats, format_point

from .._equations.elastic import ElasticEquations
from .._physics.elasticity import Elasticity
from .._physics.placement import labels_of
from .._physics.units import metres_of
from .readings import Reading, Signs, largest

_LEAST_SHARE = 0.05  # Of the energy, or of the forces that pass through. Less may well be zero.
_ROUND_OFF = 1e-5  # Of the displacement. A rigid motion has no strain but that.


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
    def max_displacement_point(self) -> tuple[float, ...]: ...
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
        return self._solution.max_displacement_point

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

    def signs(self) -> Signs:
        solution, equations, domain = self._solution, self._equations, self.space.domain
        discretisation, span = equations.operator.discretisation, solution.max_displacement or 1.0
        size = np.subtract(domain.grid.upper, domain.grid.lower).max()
        least_strain, metres = _ROUND_OFF * span / size, metres_of(solution.problem)
        young = float(equations.solids.youngs.min())
        least = young * metres ** (domain.dim - 2) * least_strain**2 * discretisation.volume()
        energy = max(discretisation.bulk_energy(self.u), abs(solution.compliance), least)
        force = max(np.linalg.norm(solution.reactions, axis=1).sum() / 2, energy / span)
        scales = {
            "displacement": span,
            "energy": _LEAST_SHARE * energy,
            "force": _LEAST_SHARE * force,
            "stress": max(solution.typical_stress, young * least_strain / metres),
        }
        boundary = discretisation.missed_energy(self.u, equations.load) / energy
        narrow = largest(discretisation.unresolved(self.u, equations.load), domain.part)
        return Signs(scales, boundary, narrow._replace(error=narrow.error / span))
