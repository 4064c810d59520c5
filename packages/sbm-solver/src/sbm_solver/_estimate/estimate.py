"""The estimate: differences from other solves, and what the best of them still shows of error.

The weights were chosen on the first half of benchmarks/known_answers.py.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from sbm_core import Grid

from .._output.sampling import values_or_nan
from .readings import Case, differences

# Solves the same problem on a grid at a degree, and if the last is true, by cut cells.
SolveOn = Callable[[Grid, int, bool], Case]

# Nothing coarser than a small solve says much, while a finer one takes a fraction of a second.
SMALL, _UNKNOWNS_OF_FINER = 6000, 24_000
_LEAST_FINER, _MOST_FINER = 2.0, 8.0
# If the error falls only like the cells' size, the finer solve has half of it left.
_OF_FINER_GRID = 2.0
# A grid this much coarser lies otherwise on the part, and yet resolves about as much.
_COARSER = 1.27
_OF_COARSER_GRID, _OF_LOWER_DEGREE = 2.0, 0.35
_N_POINTS = 4000


class Estimate:
    """`parts` has the relative error of each reading. All ranks must use it together."""

    def __init__(self, case: Case, solve_on: SolveOn) -> None:
        # Not the solution itself, which holds this: a cycle would keep both from being freed.
        space, self._shape = case.space, case.shape
        self._own, self._top = (space, case.u), case.top()
        grid, degree, own = space.domain.grid, space.degree, case.readings()
        if is_small := space.n_global_dofs <= SMALL:
            growth = (_UNKNOWNS_OF_FINER / space.n_global_dofs) ** (1 / space.dim)
            other = solve_on(
                _scaled(grid, np.clip(growth, _LEAST_FINER, _MOST_FINER)), degree, True
            )
        else:
            other = solve_on(_scaled(grid, 1 / _COARSER), degree, True)
        signs = (other if is_small else case).signs()
        weighted = [(_OF_FINER_GRID if is_small else _OF_COARSER_GRID, other.readings())]
        self._other, self._feature = (other.space, other.u), signs.feature
        del other
        if not is_small and degree > 1:
            weighted.append((_OF_LOWER_DEGREE, solve_on(grid, degree - 1, False).readings()))
        elif not is_small:
            coarse = solve_on(_scaled(grid, 1 / 2), 2, False)
            weighted.append((_OF_COARSER_GRID, coarse.readings()))

        # A narrow patch shows in both.
        common = max(signs.feature.error, signs.boundary * (_OF_FINER_GRID if is_small else 1))
        self.parts = {label: common * (not one.is_given) for label, one in own.items()}
        for weight, readings in weighted:
            for label, change in differences(own, readings, signs.scales).items():
                self.parts[label] += weight * change

    @cached_property
    def point(self) -> tuple[float, ...]:
        """At a feature that the cells miss, or else where the two grids' solutions differ most."""
        if self._feature.error > max(self.parts.values()) / 4:
            return self._feature.point
        shape, grid = self._shape, self._own[0].domain.grid
        x = np.random.default_rng(0).uniform(grid.lower, grid.upper, (_N_POINTS, grid.dim)).T
        x = np.hstack([x[:, shape.level_set(x) < 0], shape.closest_point(x)])
        is_in_grid = ((grid.lower <= x.T) & (grid.upper >= x.T)).all(axis=1)
        x = np.c_[self._top, x[:, is_in_grid]]
        own, other = (values_or_nan(*f, x) for f in (self._own, self._other))
        changes = np.linalg.norm(np.atleast_2d(own - other), axis=0)
        return tuple(x[:, changes.argmax()].tolist())  # A part that SBM lost wins.


def _scaled(grid: Grid, factor: float) -> Grid:
    cells = np.maximum(np.round(factor * np.array(grid.cells)).astype(int), 1)
    if tuple(cells) == grid.cells:
        cells[cells.argmax()] += 1  # There is nothing coarser to learn from.
    return Grid(grid.lower, grid.upper, cells.tolist())
