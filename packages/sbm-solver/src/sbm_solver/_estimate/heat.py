"""What users read off a heat solution, and the signs of error that it shows by itself."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from sbm_core import Space
from sbm_core.backend import Floats, format_point, sample

from .._equations.heat import HeatEquations
from .._physics.heat import Poisson
from .._physics.placement import labels_of
from .._physics.statements import Neumann
from .readings import Feature, Reading, Rival, Signs, largest
from .rough_data import at_jumps, at_peaks

_LEAST_SHARE = 0.05  # Of the heat that passes through. A smaller flux may well be zero.
_OF_JUMPS = 1.5  # The cells' mean conductivity understates the flux through a layer.
_OF_MISSED = 1.5
_ROUND_OFF = 1e-12


class Solved(Protocol):
    problem: Poisson
    space: Space
    u: Floats

    @property
    def min(self) -> float: ...
    @property
    def max(self) -> float: ...
    @property
    def max_point(self) -> tuple[float, ...]: ...
    @property
    def fluxes(self) -> Sequence[float]: ...
    @property
    def probes(self) -> Sequence[float]: ...
    @property
    def bodies(self) -> Sequence[Any]: ...
    @property
    def contacts(self) -> Sequence[Any]: ...


class HeatCase:
    """A solution with its `equations`, and its `rise` over their offset."""

    def __init__(self, solution: Solved, equations: HeatEquations, rise: Floats) -> None:
        self._solution, self._equations, self._rise = solution, equations, rise
        self.shape, self.space, self.u = solution.problem.shape, solution.space, solution.u

    def top(self) -> tuple[float, ...]:
        return self._solution.max_point

    def readings(self) -> dict[str, Reading]:
        solution, problem = self._solution, self._solution.problem
        values = {"min": solution.min, "max": solution.max}
        if problem.shape.bodies and len(solution.bodies) > 1:
            values |= {f"max in {body.name}": body.max for body in solution.bodies}
        for point, value in zip(problem.probes, solution.probes, strict=True):
            values[f"probe at {format_point(point)}"] = value
        found = {label: Reading(value, "span") for label, value in values.items()}
        fluxes = zip(labels_of(problem), solution.fluxes, problem.boundary, strict=True)
        for label, flux, condition in fluxes:
            is_given = isinstance(condition, Neumann)
            found[f"flux through {label}"] = Reading(flux, "heat", True, is_given)
        for contact in solution.contacts:
            found[f"heat from {' to '.join(contact.between)}"] = Reading(contact.heat, "heat", True)
        return found

    def rivals(self) -> list[Rival]:
        degree = self.space.degree
        lower = Rival(1, degree - 1, 0.35) if degree > 1 else Rival(2, 2, 2.0)
        return [Rival(1.27, degree, 2.0), lower]

    def signs(self) -> Signs:
        space, equations, rise = self.space, self._equations, self._rise
        part, assembly = space.domain.part, equations.assembly
        peaks, gross = at_peaks(space, assembly)
        span, throughput = _scales(self._solution, equations, gross)
        load, energy = equations.conditions.load(*assembly.sources), span * throughput
        boundary = (
            _OF_MISSED
            / space.degree
            * equations.operator.indicators.boundary_misfit(rise, load)
            / energy
        )

        narrow = largest(
            [peaks, *equations.operator.indicators.narrow_patch_errors(rise, load)], part
        )
        jumps = at_jumps(space, assembly, rise)
        of_jumps = min(_OF_JUMPS * float(part.sum(jumps.values.sum())) / energy, 1.0)
        both = (
            narrow._replace(error=narrow.error / span),
            largest([jumps], part)._replace(error=of_jumps),
        )
        feature = Feature(both[0].error + both[1].error, max(both).point)
        return Signs({"span": span, "heat": _LEAST_SHARE * throughput}, boundary, feature)


def _scales(solution: Solved, equations: HeatEquations, gross: float) -> tuple[float, float]:
    """The span of u with the levels that drive it, and the heat that passes through the part."""
    domain, ends = solution.space.domain, [solution.min, solution.max]
    levels = np.r_[
        ends, equations.conditions.levels(domain.part), [0.0] * (solution.problem.reaction != 0)
    ]
    span = max(float(np.ptp(levels)), _ROUND_OFF * float(np.abs(levels).max())) or 1.0
    # Heat may enter and leave through one condition. Then the range of u tells how much.
    x, size = np.transpose([solution.max_point]), domain.grid.longest_side
    k = min(float(sample(k, x, "conductivity")[0]) for k in equations.assembly.conductivities)
    conductance = abs(k) * equations.operator.sampling.volume() / size**2
    least = conductance * max(ends[1] - ends[0], _ROUND_OFF**0.5 * span)
    return span, max(sum(map(abs, solution.fluxes)) / 2, gross / 2, float(least))
