"""Signs of error that a solution shows by itself, and the scales that make errors relative."""

from typing import NamedTuple

import numpy as np

from sbm_core.backend import Floats, Part, Samples, sample

from .._equations import Equations
from .readings import Solved
from .rough_data import at_jumps, at_peaks

_OF_JUMPS = 1.5  # The cells' mean conductivity understates the flux through a layer.
_ROUND_OFF = 1e-12


class Case(NamedTuple):
    """A solution with its `equations`, and its `rise` over their offset."""

    solution: Solved
    equations: Equations
    rise: Floats


class Feature(NamedTuple):
    error: float
    point: tuple[float, ...]


class Signs:
    """`feature` is the worst that is narrower than a cell, and `boundary` the energy missed there.

    Values of u are measured against its `span`, and heats against the `throughput`.
    """

    def __init__(self, case: Case) -> None:
        solution, equations, rise = case
        space, discretisation = solution.space, equations.operator.discretisation
        part, assembly = space.domain.part, equations.assembly
        peaks, gross = at_peaks(space, assembly)
        self.span, self.throughput = _scales(solution, equations, gross)
        load, energy = equations.conditions.load(*assembly.sources), self.span * self.throughput
        self.boundary = discretisation.missed_energy(rise, load) / energy

        narrow = _largest([peaks, *discretisation.unresolved(rise, load)], part)
        jumps = at_jumps(space, assembly, rise)
        of_jumps = min(_OF_JUMPS * float(part.sum(jumps.values.sum())) / energy, 1.0)
        both = (
            narrow._replace(error=narrow.error / self.span),
            _largest([jumps], part)._replace(error=of_jumps),
        )
        self.feature = Feature(both[0].error + both[1].error, max(both).point)


def _largest(found: list[Samples], part: Part) -> Feature:
    own = [
        Feature(float(values.max()), tuple(x[:, values.argmax()].tolist()))
        for x, values, _ in found
        if values.size
    ]
    return Feature(*max(part.collect(max(own, default=(0.0, ())))))


def _scales(solution: Solved, equations: Equations, gross: float) -> tuple[float, float]:
    """The span of u with the levels that drive it, and the heat that passes through the part."""
    domain, ends = solution.space.domain, [solution.min, solution.max]
    levels = np.r_[
        ends, equations.conditions.levels(domain.part), [0.0] * (solution.problem.reaction != 0)
    ]
    span = max(float(np.ptp(levels)), _ROUND_OFF * float(np.abs(levels).max())) or 1.0
    # Heat may enter and leave through one condition. Then the range of u tells how much.
    x, size = (
        np.transpose([solution.max_point]),
        np.subtract(domain.grid.upper, domain.grid.lower).max(),
    )
    k = min(float(sample(k, x, "conductivity")[0]) for k in equations.assembly.conductivities)
    conductance = abs(k) * equations.operator.discretisation.volume() / size**2
    least = conductance * max(ends[1] - ends[0], _ROUND_OFF**0.5 * span)
    return span, max(sum(map(abs, solution.fluxes)) / 2, gross / 2, float(least))
