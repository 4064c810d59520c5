"""The estimate: a sum of signs of error, which do not all vanish by chance.

The weights were chosen on the first half of benchmarks/known_answers.py.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from sbm_core import Grid
from sbm_core.backend import Floats, Samples, sample

from .._equations import Equations
from .._output.sampling import values_or_nan
from .readings import Readings, Solved
from .rough_data import at_jumps, at_peaks

# Solves the same problem on a grid at a degree, and if the last is true, by cut cells.
SolveOn = Callable[[Grid, int, bool], Solved]

# A grid this much coarser lies otherwise on the part, and yet resolves about as much.
_COARSER = 1.27
_OF_COARSER_GRID, _OF_LOWER_DEGREE, _OF_BOUNDARY, _OF_JUMPS = 2.5, 0.5, 0.25, 1.5
_ROUND_OFF = 1e-12
_N_POINTS = 4000


class Estimate:
    """`parts` has the relative error of each reading. All ranks must use it together."""

    def __init__(
        self, solution: Solved, equations: Equations, rise: Floats, solve_on: SolveOn
    ) -> None:
        space, discretisation = solution.space, equations.operator.discretisation
        self._solution, self._part, grid = solution, space.domain.part, space.domain.grid
        assembly, own = equations.assembly, Readings.of(solution)
        peaks, gross = at_peaks(space, assembly)
        span, throughput = _scales(solution, equations, gross)
        load, energy = equations.conditions.load(*assembly.sources), span * throughput

        unseen = [peaks, *discretisation.unresolved(rise, load)]
        self._feature = self._largest([some._replace(values=some.values / span) for some in unseen])
        jumps = at_jumps(space, assembly, rise)
        of_jumps = _OF_JUMPS * float(self._part.sum(jumps.values.sum())) / energy
        common = self._feature[0] + of_jumps
        common += _OF_BOUNDARY * discretisation.missed_energy(rise, load) / energy
        if of_jumps > self._feature[0]:
            self._feature = of_jumps, self._largest([jumps])[1]

        coarser = _coarser(grid)
        other = solve_on(coarser, space.degree, True)
        by_grid = own.differences(Readings.of(other), span, throughput)
        self._other = other.space, other.u
        del other
        other_degree = (grid, space.degree - 1) if space.degree > 1 else (_coarser(coarser), 2)
        by_degree = own.differences(Readings.of(solve_on(*other_degree, False)), span, throughput)
        weight = _OF_LOWER_DEGREE if space.degree > 1 else _OF_COARSER_GRID
        self.parts = {
            label: _OF_COARSER_GRID * by_grid[label]
            + weight * by_degree[label]
            + common * (label not in own.given)
            for label in by_grid
        }

    def _largest(self, found: list[Samples]) -> tuple[float, tuple[float, ...]]:
        own = [
            (float(s.values.max()), tuple(s.x[:, s.values.argmax()].tolist()))
            for s in found
            if s.values.size
        ]
        return max(self._part.collect(max(own, default=(0.0, ()))))

    @cached_property
    def point(self) -> tuple[float, ...]:
        """At a feature that the cells miss, or else where the two grids' solutions differ most."""
        size, place = self._feature
        if size > max(self.parts.values()) / 4:
            return place
        solution, shape = self._solution, self._solution.problem.shape
        grid = solution.space.domain.grid
        x = np.random.default_rng(0).uniform(grid.lower, grid.upper, (_N_POINTS, grid.dim)).T
        x = np.hstack(
            [
                x[:, shape.level_set(x) < 0],
                shape.closest_point(x),
                np.transpose([solution.max_point]),
            ]
        )
        x = x[:, ((grid.lower <= x.T) & (grid.upper >= x.T)).all(axis=1)]
        own, other = (
            values_or_nan(*field, x) for field in ((solution.space, solution.u), self._other)
        )
        return tuple(x[:, np.argmax(np.abs(own - other))].tolist())  # A part that SBM lost wins.


def _coarser(grid: Grid) -> Grid:
    cells = np.maximum(np.round(np.array(grid.cells) / _COARSER).astype(int), 1)
    if tuple(cells) == grid.cells:
        cells[cells.argmax()] += 1  # There is nothing coarser to learn from.
    return Grid(grid.lower, grid.upper, cells.tolist())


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
