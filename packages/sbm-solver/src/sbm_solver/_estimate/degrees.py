"""The error of each result on refined cells, piece by piece, from a solution of one degree less.

What the last degree changed is about what is left where the solution is singular. Where it is
smooth far less is left, and the residual tells how much. To that come the features that are
narrower than their piece. Each is weighed by the result's dual solution.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import cache, cached_property
from hashlib import sha1
from itertools import islice, pairwise
from typing import NamedTuple, cast

import numpy as np

from sbm_core import Space
from sbm_core.backend import Floats, Load
from sbm_cutfem.backend import Gain, Peaks, TreeDomain, TreeIndicators

from .._results.record import Goal, OwnField
from .._results.state import State

# The share of a piece's change that is left, over the root of its residual's energy to its gain's.
_LEFT = 2.5
# The two gains may be orthogonal in a piece by chance. The next degree's need not be.
_LEAST_COSINE = 0.05
_DUALS_AT_ONCE = 12
_FLAT, _LEAST_PLATEAU = 0.03, 8  # Of the scale, and in pieces.
_NEAR_THE_TOP = 0.1  # Of the scale. A lower peak that is resolved is not the highest.


class Shares(NamedTuple):
    """Each piece's share of a result's error, in the result's unit, and the `duals` that weigh it.

    The `resolved` shares are seen by polynomials, and the `narrow` ones are not. They are those of
    the field `u`, whose narrow features have the energies `by_axis`.
    """

    resolved: Floats
    narrow: Floats
    duals: list[Floats]
    u: Floats
    by_axis: Floats

    @property
    def total(self) -> float:
        """The two mostly tell of the same error."""
        return float(max(self.resolved.sum(), self.narrow.sum()))

    @property
    def by_piece(self) -> Floats:
        """They add up to the `total`."""
        larger = np.maximum(self.resolved, self.narrow)
        return np.asarray(larger * (self.total / (larger.sum() or 1)))


class _Residuals(NamedTuple):
    """Of one solution: `left` is the share of the `gain` that is still missing.

    `narrow[piece, axis]` and `at_walls` are energies of the residual. The latter is a lower bound.
    """

    u: Floats
    gain: Gain
    narrow: Floats
    left: Floats
    at_walls: Floats

    @classmethod
    def of(cls, state: State, lower: State, mode: OwnField | None = None) -> "_Residuals":
        indicators, u = cast(TreeIndicators, state.operator.indicators), mode.u if mode else state.u
        gain = indicators.gain(u, lower.space, mode.lower if mode else lower.u)
        unresolved = indicators.unresolved(u, Load()) if mode else state.unresolved(indicators)
        narrow = np.zeros((len(gain.energies), state.space.dim)) + unresolved
        most, least = indicators.at_walls(u)
        left = np.minimum(
            _LEFT * np.sqrt((most + narrow.sum(axis=1)) / (gain.energies + 1e-300)), 1
        )
        if state.space.degree % 2 == 0:  # The jumps then tell little.
            left[:] = 1
        return cls(u, gain, narrow, left, least)


class _Weighing(NamedTuple):
    """A result's derivatives at both degrees, between which it had this `change`.

    That of a lower peak counts only as far as its error exceeds its `shortfall`. The result
    may be a value at one `point`.
    """

    loads: list[tuple[Floats, Floats]]
    change: float
    is_slope: bool = False
    shortfall: float = 0.0
    point: tuple[float, ...] | None = None


class _Dual(NamedTuple):
    """A dual solution `u`. For each piece it has the `energies` of that and of its `gains` over the
    lower degree, the `products` of those gains with the solution's, and the energy of its `jumps`.
    """

    u: Floats
    products: Floats
    gains: Floats
    energies: Floats
    jumps: Callable[[], Floats]

    @classmethod
    def of(
        cls, indicators: TreeIndicators, gain: Gain, u: Floats, space: Space, lower: Floats
    ) -> "_Dual":
        own, jumps = indicators.gain(u, space, lower), cache(lambda: indicators.at_walls(u)[1])
        return cls(u, indicators.products(own.values, gain.forces), own.energies, own.whole, jumps)


class DegreeErrors:
    """Of a `state`, from the `lower` one on the same cells. All ranks use it together."""

    def __init__(self, state: State, lower: State) -> None:
        self.state, self.lower = state, lower
        self.indicators = cast(TreeIndicators, state.operator.indicators)
        self.values, self._scales = state.goal_values(), state.scales()
        self._theirs = lower.values_of([goal for goal in self.values if not goal.read])
        self._causes = list(map(_Residuals.of, state.causes(), lower.causes()))
        self.shape = len(cast(TreeDomain, state.space.domain).pieces), state.space.dim

    @cached_property
    def _own(self) -> _Residuals:
        return _Residuals.of(self.state, self.lower)

    def add_asides(self) -> list[Goal]:
        self.values |= (asides := self.state.asides())
        return list(asides)

    def scale(self, goal: Goal) -> float:
        """What the goal's error is relative to."""
        return max(
            self._scales[goal.scale], float(np.linalg.norm(self.values[goal])) * goal.is_own_scale
        )

    def shares(self, goals: Iterable[Goal]) -> Iterator[tuple[Goal, Shares]]:
        """The dual problems of a few goals are solved together, and equal ones only once."""
        waiting: list[tuple[Goal, list[_Weighing]]] = []
        goals = list(goals)
        yield from ((goal, self._of_mode(goal, *goal.mode())) for goal in goals if goal.mode)
        for goal, following in pairwise([*(goal for goal in goals if not goal.mode), None]):
            assert goal is not None
            waiting.append((goal, [self._weighing(goal), *self._of_other_peaks(goal)]))
            loads = [pair for _, some in waiting for one in some for pair in one.loads]
            if following is None or len(loads) >= _DUALS_AT_ONCE:
                duals = iter(self._duals(loads))
                for own, weighings in waiting:
                    found = (
                        self._weighed(one, [*islice(duals, len(one.loads))]) for one in weighings
                    )
                    yield own, max(found, key=lambda shares: shares.total)
                waiting = []

    def _of_mode(self, goal: Goal, mode: OwnField, factor: float) -> Shares:
        """A mode is its own dual solution."""
        if mode.found is None:
            own, value = _Residuals.of(self.state, self.lower, mode), self.values[goal]
            change = abs(value - self._theirs.get(goal, value)) / factor
            energies = own.gain.energies
            dual = _Dual(mode.u, energies, energies, own.gain.whole, lambda: own.at_walls)
            found = self._weighed(_Weighing([], change), [dual], own)
            mode.found = found._replace(
                resolved=factor * found.resolved, narrow=factor * found.narrow
            )
        return cast(Shares, mode.found)

    def _weighing(self, goal: Goal) -> _Weighing:
        value = self.values[goal]
        change = float(np.linalg.norm(np.subtract(value, self._theirs.get(goal, value))))
        loads: list[tuple[Floats, Floats]] = []
        if goal.derivatives and (change or goal.read) and not goal.is_given:
            loads = [*zip(goal.derivatives(self.state), goal.derivatives(self.lower), strict=True)]
        if loads and goal.extreme and self.state.time:  # The lower degree's may be an overshoot.
            change = self._change(*loads[0])
        if goal.read and self._causes:  # Without those, its doubt covers what the products do not.
            change = abs(value - goal.read(self.lower))
        return _Weighing(loads, change, goal.is_slope, point=goal.extreme and goal.extreme[2])

    def _change(self, higher: Floats, lower: Floats) -> float:
        """Of a linear result with these derivatives."""
        state, other = self.state, self.lower
        return abs(state.space.dot(higher, state.u) - other.space.dot(lower, other.u))

    def _duals(self, loads: list[tuple[Floats, Floats]]) -> list[_Dual]:
        if not loads:
            return []
        marks = self.state.space.domain.part.collect(
            [sha1(higher.tobytes()).digest() for higher, _ in loads]
        )
        names = list(zip(*marks, strict=True))
        different = dict(zip(names, loads, strict=True))
        states, given = (self.state, self.lower), zip(*different.values(), strict=True)
        solved = (s.system.duals(own, s.dual_shift) for s, own in zip(states, given, strict=True))
        found = {
            name: _Dual.of(self.indicators, self._own.gain, higher, self.lower.space, lower)
            for name, higher, lower in zip(different, *solved, strict=True)
        }
        return [found[name] for name in names]

    def _weighed(
        self, weighing: _Weighing, duals: list[_Dual], of_mode: _Residuals | None = None
    ) -> Shares:
        (u, gain, narrow, left, at_walls), change = of_mode or self._own, weighing.change
        products, (gains, energies, jumps) = [0 * left], np.zeros((3, len(left)))
        for dual in duals:
            products.append(dual.products)
            gains, energies = gains + dual.gains, energies + dual.energies
            if not weighing.is_slope:  # The dual of a slope jumps far more than it errs.
                jumps = jumps + dual.jumps()
        near = self._reached(weighing.point)
        gains, energies, jumps = near**2 * np.array([gains, energies, jumps])
        changes = near * np.linalg.norm(products, axis=0)
        resolved = left * np.maximum(changes, _LEAST_COSINE * np.sqrt(gains * gain.energies))
        # Both gains vanish in a piece about whose middle the solutions are even. The jumps do not.
        resolved = np.maximum(resolved, _LEFT * np.sqrt(at_walls * jumps))
        # What the products do not explain is that of the boundary's terms, or of the loads' causes.
        others = [(own.gain.energies, own.left) for own in self._causes if not of_mode]
        weights, shares = max(
            others or [(changes if changes.any() else gain.energies, left)],
            key=lambda own: own[0].sum(),
        )
        rest = max(change - changes.sum(), 0) * shares * weights / (weights.sum() or 1)
        # The dual is taken to be as poorly resolved as the solution.
        missed = narrow.sum(axis=1)
        missed = missed * np.sqrt(energies / (gain.whole + 1e-12 * missed + 1e-300))
        found = Shares(resolved + rest, missed, [dual.u for dual in duals], u, narrow)
        share = max(1 - weighing.shortfall / (found.total + 1e-300), 0)
        return found._replace(resolved=share * found.resolved, narrow=share * missed)

    def _reached(self, point: tuple[float, ...] | None) -> Floats:
        """How much of each piece a point can have felt by now (Davies, J. Anal. Math. 58, 1992).

        The dual solutions reach further, since a few shifts serve all times.
        """
        if point is None or np.isinf(self.state.reach):
            return np.ones(1)
        return np.exp(-((self.indicators.distances(np.array([point])) / self.state.reach) ** 2))

    def on_plateau(self, goal: Goal) -> Shares | None:
        """Early in a transient, an extreme may lie anywhere on a plateau.

        These are the shares in the sum of its pieces' means, and so in the value nearest to each.
        """
        if goal.extreme is None or self.state.time is None:
            return None
        sign, body, _ = goal.extreme
        is_high = self._peaks.tops(sign, body) > sign * self.values[goal] - _FLAT * self.scale(goal)
        if is_high.sum() < _LEAST_PLATEAU:
            return None
        both = (cast(TreeIndicators, s.operator.indicators) for s in (self.state, self.lower))
        higher, lower = (own.of_means(is_high) for own in both)
        return self._weighed(_Weighing([], 0.0), self._duals([(higher, lower)]))

    def _of_other_peaks(self, goal: Goal) -> Iterator[_Weighing]:
        """An extreme may truly lie elsewhere, at a peak that is less well resolved."""
        if goal.extreme is None:
            return
        (sign, body, place), states = goal.extreme, (self.state, self.lower)
        top, scale = sign * self.values[goal], self.scale(goal)
        floors = top - _NEAR_THE_TOP * scale, top
        rivals = self._peaks.rivals(sign, body, place, floors)
        for value, (point, other, _) in goal.runners_up:
            rivals += [(point, cast(int, other), sign * value)] * (sign * value > floors[0])
            rivals += self._peaks.rivals(sign, other, point, floors)
        for point, own, value in rivals:
            higher, lower = (
                cast(TreeIndicators, s.operator.indicators).at_point(point, own)[0] for s in states
            )
            change = self._change(higher, lower)
            yield _Weighing([(higher, lower)], change, False, max(top - value, 0), point)

    @cached_property
    def _peaks(self) -> Peaks:
        return self.indicators.peaks(self.state.u, self._own.narrow.sum(axis=1))
