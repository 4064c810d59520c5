"""The estimate: differences from other solves, and what the best of them still shows of error.

The weights were chosen on the first halves of benchmarks/known_answers.py and known_stresses.py.
"""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from sbm_core import Grid, Space
from sbm_core.backend import Floats, Layout

from .readings import Case, Rival, differences

# Solves the same problem on a grid at a degree, and if the last is true, by cut cells.
SolveOn = Callable[[Grid, int, bool], Case]

# Nothing coarser than a small solve says much, while a finer one takes a fraction of a second.
SMALL, _UNKNOWNS_OF_FINER = 6000, 24_000
_LEAST_FINER, _MOST_FINER = 2.0, 8.0
# If the error falls only like the cells' size, the finer solve has half of it left.
_OF_FINER_GRID = 2.0
_SECOND_OPINION = 1.45, 1.3  # How much wider its cells are, and its weight.
_SMOOTH = 0.05  # Of the estimate, that signs of rough features may make up.
_N_POINTS = 4000


class Estimate:
    """`parts` has the relative error of each reading. All ranks must use it together."""

    def __init__(self, case: Case, solve_on: SolveOn) -> None:
        # Not the solution itself, which holds this: a cycle would keep both from being freed.
        space, self._shape = case.space, case.shape
        self._own, self._top = (space, case.u), case.top()
        grid, own, rivals = space.domain.grid, case.readings(), case.rivals()
        if is_small := space.n_global_dofs <= SMALL:
            growth = (_UNKNOWNS_OF_FINER / space.n_global_dofs) ** (1 / space.dim)
            finer = min(max(growth, _LEAST_FINER), _MOST_FINER)
            rivals = [Rival(1 / finer, max(space.degree, rivals[-1].degree), _OF_FINER_GRID)]
        (wider, degree, weight), *rest = rivals
        other = solve_on(_scaled(grid, wider, may_refine=False), degree, True)
        signs = (other if is_small else case).signs()
        weighted = [(weight, other.readings())]
        self._other, self._feature = (other.space, other.u), signs.feature
        del other
        for wider, degree, weight in rest:
            place = grid if wider == 1 else _scaled(grid, wider, may_refine=wider >= 2)
            weighted.append((weight, solve_on(place, degree, False).readings()))

        # A narrow patch shows in both.
        common = max(signs.feature.error, signs.boundary * (_OF_FINER_GRID if is_small else 1))
        self.parts = {label: common * (not one.is_given) for label, one in own.items()}
        self._changes = partial(differences, own, scales=signs.scales)
        terms = [self._changes(readings, weight) for weight, readings in weighted]
        for label in own:
            self.parts[label] += sum(term[label] for term in terms)
        self._first, self._solve_on = None if is_small else terms[0], solve_on
        self.is_smooth = common < _SMOOTH * max(self.parts.values())

    def confirm(self) -> None:
        """Two grids may be wrong alike by chance. If one more differs further, that counts."""
        if self._first is not None:
            space, (wider, weight) = self._own[0], _SECOND_OPINION
            grid = _scaled(space.domain.grid, wider, may_refine=True)
            second = self._changes(self._solve_on(grid, space.degree, True).readings(), weight)
            for label, change in self._first.items():
                self.parts[label] += max(second[label] - change, 0)
            self._first = None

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
        own, other = (_local_state(*f, x) for f in (self._own, self._other))
        changes = np.linalg.norm(own - other, axis=0)
        return tuple(x[:, changes.argmax()].tolist())  # A part that SBM lost wins.


def _local_state(space: Space, u: Floats, x: Floats) -> Floats:
    """Values, or for a displacement its strains: it is most wrong far from the cause."""
    if space.components == 1:
        return Layout(space).values_or_nan(u, x)
    slopes = space.gradient(u, x)
    return np.asarray((slopes + slopes.swapaxes(0, 1)).reshape(-1, x.shape[1]))


def _scaled(grid: Grid, wider: float, *, may_refine: bool) -> Grid:
    """If it `may_refine`, a single cell across a sheet becomes two: there is nothing coarser."""
    own = np.array(grid.cells)
    cells = np.maximum(np.round(own / wider).astype(int), 1 + (may_refine & (own == 1)))
    if wider < 1:  # Long, thin cells slow the solver.
        cubic = np.ceil(own * grid.spacing / grid.spacing.max() / wider - 1e-3).astype(int)
        cells = np.minimum(cells, np.maximum(cubic, 2 * own))
    if tuple(cells) == grid.cells:
        cells[cells.argmax()] += 1
    return Grid(grid.lower, grid.upper, cells.tolist())
