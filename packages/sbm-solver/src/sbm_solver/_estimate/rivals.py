"""The estimate on a uniform grid: differences from other solves, and the signs of error in one.

The weights were chosen on the first set of problems that benchmarks/error_estimate.py runs.
"""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from sbm_core import Grid

from .._results.signs import Comparison
from .._results.state import State
from .estimate import Estimate

# Nothing coarser than a small solve says much, while a finer one takes a fraction of a second.
SMALL, _UNKNOWNS_OF_FINER = 6000, 24_000
_LEAST_FINER, _MOST_FINER = 2.0, 8.0
# If the error falls only like the cells' size, the finer solve has half of it left.
_OF_FINER_GRID = 2.0
_SECOND_OPINION = 1.45, 1.3  # How much wider its cells are, and its weight.
_SMOOTH = 0.05  # Of the estimate, that signs of rough features may make up.
_N_POINTS = 4000


class RivalEstimate(Estimate):
    """All ranks must use it together."""

    def __init__(self, state: State) -> None:
        # Not the solution itself, which holds this: a cycle would keep both from being freed.
        self._type, self._problem, self._system = type(state), state.problem, state.system
        self._rerun = state.rerun or partial(self._type.on_grid, state.problem)
        self._u, self._suspects, space = state.u, state.suspect_points(), state.space
        grid, asides = state.system.layout.coarsest, state.asides()
        own = state.goal_values() | asides
        self.goals, comparisons = state.system.settings.goals, state.comparisons()
        if is_small := space.n_global_dofs <= SMALL:
            growth = (_UNKNOWNS_OF_FINER / space.n_global_dofs) ** (1 / space.dim)
            finer = min(max(growth, _LEAST_FINER), _MOST_FINER)
            degree = max(space.degree, comparisons[-1].degree)
            comparisons = [Comparison(1 / finer, degree, _OF_FINER_GRID)]
        (wider, degree, weight), *rest = comparisons
        other = self._solve(_scaled(grid, wider, may_refine=False), degree, by_cut_cells=True)
        signs = (other if is_small else state).signs()
        self._own, self._least_scales = own, signs.scales
        self.scales = {}
        terms = [self._changes(other, weight)]
        self._other, self._feature = (other.system.layout, other.u), signs.feature
        del other
        for wider, degree, weight in rest:
            place = grid if wider == 1 else _scaled(grid, wider, may_refine=wider >= 2)
            terms.append(self._changes(self._solve(place, degree, by_cut_cells=False), weight))

        # A narrow patch shows in both.
        common = max(signs.feature.error, signs.boundary * (_OF_FINER_GRID if is_small else 1))
        common += state.error_in_time
        self.parts = {
            goal.label: common * (not goal.is_given) + sum(term[goal.label] for term in terms)
            for goal in own
        }
        for goal, doubt in ((goal, goal.doubt()) for goal in own if goal.doubt):
            self.parts[goal.label] += doubt.error / max(signs.scales[goal.scale], own[goal])
        self.asides = {goal.label: self.parts.pop(goal.label) for goal in asides}
        self._first = None if is_small else terms[0]
        self.is_smooth = common < _SMOOTH * self.error

    def _solve(self, grid: Grid, degree: int, *, by_cut_cells: bool) -> State:
        """Cut cells keep the thin parts and the sharp edges that the other methods may lose.

        A method that was chosen suits the shape, and may be chosen again on a coarser grid.
        """
        system, method, own = self._system, self._system.method, self._system.layout.coarsest
        settings = replace(system.settings, method=method)
        was_chosen = system.settings.asked == "auto"
        # Only conjugate gradients bound the error itself.
        if method == "cutfem" and degree <= 3 and not self._problem.needs_digits:
            loose = min(1000 * settings.rtol, settings.comparison_rtol)
            settings = replace(settings, rtol=max(settings.rtol, loose))
        if by_cut_cells and method == "sbm" and was_chosen and grid.n_cells < own.n_cells:
            settings = replace(settings, method="auto")
        elif by_cut_cells and method != "cutfem":
            settings = replace(settings, method="cutfem", kind="cg", threshold=None, form=None)
        place = system if grid is own and settings.method == method else grid
        return self._rerun(settings, place, degree)

    def _changes(self, other: State, weight: float) -> dict[str, float]:
        """The weighted relative change of each goal. The largest of its `scales` so far is kept."""
        found, theirs = {}, other.values_of(self._own)
        for goal, value in self._own.items():
            # A contact that one grid lacks carries nothing there.
            compared = theirs[goal] if goal in theirs else np.multiply(value, not goal.is_own_scale)
            change, *sizes = (
                float(np.linalg.norm(v)) for v in (np.subtract(value, compared), value, compared)
            )
            scale = max([self._least_scales[goal.scale], *sizes * goal.is_own_scale])
            found[goal.label] = weight * change / scale
            self.scales[goal.label] = max(self.scales.get(goal.label, 0), float(scale))
        return found

    def confirm(self) -> None:
        """Two grids may be wrong alike by chance. If one more differs further, that counts."""
        if self._first is not None:
            system, (wider, weight) = self._system, _SECOND_OPINION
            grid = _scaled(system.layout.coarsest, wider, may_refine=True)
            second = self._changes(
                self._solve(grid, system.space.degree, by_cut_cells=True), weight
            )
            for label in self.parts:
                self.parts[label] += max(second[label] - self._first[label], 0)
            self._first = None

    @cached_property
    def point(self) -> tuple[float, ...]:
        """At a feature that the cells miss, or else where the two grids' solutions differ most."""
        if self._feature.error > self.error / 4:
            return self._feature.point
        shape, layout = self._problem.shape, self._system.layout
        grid = layout.coarsest
        x = np.random.default_rng(0).uniform(grid.lower, grid.upper, (_N_POINTS, grid.dim)).T
        x = np.hstack([x[:, shape.level_set(x) < 0], shape.closest_point(x)])
        is_in_grid = ((grid.lower <= x.T) & (grid.upper >= x.T)).all(axis=1)
        x = np.column_stack([*self._suspects, x[:, is_in_grid]])
        own, other = (self._type.local_values(*f, x) for f in ((layout, self._u), self._other))
        changes = np.linalg.norm(own - other, axis=0)
        return tuple(x[:, changes.argmax()].tolist())  # A part that SBM lost wins.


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
