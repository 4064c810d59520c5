"""The estimate of a refined solution, calibrated by the steps that led to it.

If a result moved by so much while its indicators fell by so much, the rest of them stands for that
much more (as in Aitken's extrapolation).
"""

from collections import defaultdict
from itertools import pairwise
from typing import Any

import numpy as np

from .._results.record import Doubt, Goal
from .degrees import DegreeErrors, Shares
from .estimate import Estimate

_USUAL = 1.2  # What the indicators are multiplied by while the steps tell nothing.
_MARGIN = 1.6  # On what the steps tell.
_LEAST, _MOST = 0.5, 3.0
_TELLING = 1.3  # The factor by which the indicators must have fallen.
_STEADY = 1.5  # Two steps tell the same if their ratios are within this factor.


class History:
    """The values of the goals so far, each with its shares' total, and if they were narrow."""

    def __init__(self) -> None:
        self._steps: dict[Goal, list[tuple[Any, float, bool]]] = defaultdict(list)

    def add(self, goal: Goal, value: Any, shares: Shares) -> float:
        """Returns what the total of the `shares` is to be multiplied by."""
        steps = self._steps[goal]
        steps.append((value, shares.total, bool(shares.narrow.sum() > shares.resolved.sum())))
        pairs = [(a, b) for a, b in pairwise(steps[-3:]) if a[1] > _TELLING * b[1]]
        rates = [
            np.subtract(after[0], before[0]) / (before[1] - after[1]) for before, after in pairs
        ]
        if not (sizes := [float(np.linalg.norm(rate)) for rate in rates]):
            return _USUAL
        is_steady = len(rates) == 2 and np.vdot(*rates) > 0 and max(sizes) < _STEADY * min(sizes)
        # What overstated a narrow feature tells nothing of the indicators that take over from it.
        is_steady &= not any(is_narrow for *_, is_narrow in steps[-3:])
        return float(np.clip(_MARGIN * max(sizes), _LEAST if is_steady else _USUAL, _MOST))


class StepEstimate(Estimate):
    """At first it has only the parts that the tolerance is about. All ranks use it together."""

    def __init__(self, errors: DegreeErrors, history: History) -> None:
        self.parts, self.goals = {}, errors.state.system.settings.goals
        self.scales = {}
        self._points: dict[str, tuple[float, ...]] = {}
        self.shares: dict[Goal, Shares] = {}
        self.doubts: dict[Goal, Doubt] = {}
        named = (goal for goal in errors.values if goal.label in (self.goals or [goal.label]))
        for goal, shares in errors.shares(named):
            self.shares[goal] = shares
            self._add(errors, goal, shares, history)

    def _add(self, errors: DegreeErrors, goal: Goal, shares: Shares, history: History) -> None:
        # A peak moves mostly by what its doubt tells, which says nothing of the shares.
        error = (
            _USUAL if goal.doubt else history.add(goal, errors.values[goal], shares)
        ) * shares.total
        point = errors.indicators.middle(int(shares.by_piece.argmax()))
        if goal.doubt:
            doubt = self.doubts[goal] = goal.doubt()
            if doubt.error > error:
                point = doubt.point
            error += doubt.error
        error = error / errors.scale(goal) + errors.state.error_in_time * (not goal.is_given)
        if error >= self.parts.get(goal.label, 0):
            self.parts[goal.label], self._points[goal.label] = error, point
            self.scales[goal.label] = errors.scale(goal)

    def complete(self, errors: DegreeErrors, *, with_others: bool) -> None:
        """Adds the other results, and lets go of all but the errors and their places."""
        if not with_others:
            self.asides, self.shares, self.doubts = {}, {}, {}
            return
        labels, asides = [goal.label for goal in errors.values], errors.add_asides()
        for goal, shares in errors.shares(g for g in errors.values if g not in self.shares):
            self._add(errors, goal, shares, History())
        self.asides = {goal.label: self.parts[goal.label] for goal in asides}
        self.parts, self.shares, self.doubts = (
            {label: self.parts[label] for label in labels},
            {},
            {},
        )

    @property
    def point(self) -> tuple[float, ...]:
        return self._points[self.worst]
