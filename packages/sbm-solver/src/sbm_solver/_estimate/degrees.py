"""The error of each result on refined cells, piece by piece, from a solution of one degree less.

What the last degree changed is about what is left where the solution is singular. Where it is
smooth far less is left, and the residual tells how much. To that come the features that are
narrower than their piece. Each is weighed by the result's dual solution.
"""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from sbm_core.backend import Floats
from sbm_cutfem.backend import Gain, Peaks, TreeIndicators

from .._results.record import Goal
from .._results.state import State

# The share of a piece's change that is left, over the root of its residual's energy to its gain's.
_LEFT = 2.5
# The two gains may be orthogonal in a piece by chance. The next degree's need not be.
_LEAST_COSINE = 0.05
_NEAR_THE_TOP = 0.1  # Of the scale. A lower peak that is resolved is not the highest.


class Shares(NamedTuple):
    """Each piece's share of a result's error, in the result's unit, and the `duals` that weigh it.

    The `resolved` shares are seen by polynomials, and the `narrow` ones are not.
    """

    resolved: Floats
    narrow: Floats
    duals: list[Floats]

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

    gain: Gain
    narrow: Floats
    left: Floats
    at_walls: Floats

    @classmethod
    def of(cls, state: State, lower: State) -> "_Residuals":
        indicators = cast(TreeIndicators, state.operator.indicators)
        gain = indicators.gain(state.u, lower.space, lower.u)
        narrow = np.zeros((len(gain.energies), state.space.dim)) + state.unresolved(indicators)
        most, least = indicators.at_walls(state.u)
        left = np.minimum(
            _LEFT * np.sqrt((most + narrow.sum(axis=1)) / (gain.energies + 1e-300)), 1
        )
        if state.space.degree % 2 == 0:  # The jumps then tell little.
            left[:] = 1
        return cls(gain, narrow, left, least)


class DegreeErrors:
    """Of a `state`, from the `lower` one on the same cells. All ranks use it together."""

    def __init__(self, state: State, lower: State) -> None:
        self.state, self.lower = state, lower
        self.indicators = cast(TreeIndicators, state.operator.indicators)
        self.values, self._scales = state.goal_values(), state.scales()
        self._theirs = lower.values_of([goal for goal in self.values if not goal.read])
        self._own = _Residuals.of(state, lower)
        self._causes = list(map(_Residuals.of, state.causes(), lower.causes()))
        self.narrow = self._own.narrow

    def add_asides(self) -> list[Goal]:
        self.values |= (asides := self.state.asides())
        return list(asides)

    def scale(self, goal: Goal) -> float:
        """What the goal's error is relative to."""
        return max(
            self._scales[goal.scale], float(np.linalg.norm(self.values[goal])) * goal.is_own_scale
        )

    def shares(self, goal: Goal) -> Shares:
        value = self.values[goal]
        change = float(np.linalg.norm(np.subtract(value, self._theirs.get(goal, value))))
        loads: Iterable[tuple[Floats, Floats]] = ()
        if goal.derivatives and (change or goal.read) and not goal.is_given:
            loads = zip(goal.derivatives(self.state), goal.derivatives(self.lower), strict=True)
        if goal.read and self._causes:  # Without those, its doubt covers what the products do not.
            change = abs(value - goal.read(self.lower))
        return max(
            [self._weighed(loads, change, is_slope=goal.is_slope), *self._of_other_peaks(goal)],
            key=lambda own: own.total,
        )

    def _weighed(
        self, loads: Iterable[tuple[Floats, Floats]], change: float, *, is_slope: bool = False
    ) -> Shares:
        """For a result with these derivatives at both degrees, between which it had this change."""
        gain, narrow, left, at_walls = self._own
        products, (gains, energies, jumps), duals = [0 * left], np.zeros((3, len(left))), []
        for higher, lower in loads:
            duals.append(self.state.system.dual(higher))
            dual = self.indicators.gain(duals[-1], self.lower.space, self.lower.system.dual(lower))
            products.append(self.indicators.products(dual.values, gain.forces))
            gains, energies = gains + dual.energies, energies + dual.whole
            if not is_slope:  # The dual of a slope jumps far more than it errs.
                jumps = jumps + self.indicators.at_walls(duals[-1])[1]
        changes = np.linalg.norm(products, axis=0)
        resolved = left * np.maximum(changes, _LEAST_COSINE * np.sqrt(gains * gain.energies))
        # Both gains vanish in a piece about whose middle the solutions are even. The jumps do not.
        resolved = np.maximum(resolved, _LEFT * np.sqrt(at_walls * jumps))
        # What the products do not explain is that of the boundary's terms, or of the loads' causes.
        others = [(own.gain.energies, own.left) for own in self._causes]
        weights, shares = max(
            others or [(changes if changes.any() else gain.energies, left)],
            key=lambda own: own[0].sum(),
        )
        rest = max(change - changes.sum(), 0) * shares * weights / (weights.sum() or 1)
        # The dual is taken to be as poorly resolved as the solution.
        missed = narrow.sum(axis=1)
        return Shares(
            resolved + rest,
            missed * np.sqrt(energies / (gain.whole + 1e-12 * missed + 1e-300)),
            duals,
        )

    def _of_other_peaks(self, goal: Goal) -> Iterator[Shares]:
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
            change = self.state.space.dot(higher, self.state.u) - self.lower.space.dot(
                lower, self.lower.u
            )
            resolved, narrow, duals = found = self._weighed([(higher, lower)], abs(change))
            share = max(1 - max(top - value, 0) / (found.total + 1e-300), 0)
            yield Shares(share * resolved, share * narrow, duals)

    @cached_property
    def _peaks(self) -> Peaks:
        return self.indicators.peaks(self.state.u, self.narrow.sum(axis=1))
