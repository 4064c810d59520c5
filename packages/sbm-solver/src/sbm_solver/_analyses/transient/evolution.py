"""What a physics says of a transient problem, and what it gets back."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from sbm_core.backend import Floats

from ..._problem.varying import Signal
from ..._system.system import System

RUNG = 300**0.5  # The ratio of two shifts that have a preconditioner each.
DECAYED = 0.01  # The errors in a state that has died away are relative to this much of its peak.


class Snapshot(NamedTuple):
    """The state `u` at a `time`, which solves the equations with the load of `loaded`.

    `error` is what the integration in time may have added to u. If it took steps,
    `ranges[end, body]` are about the least and the greatest values so far.
    """

    time: float
    u: Floats
    loaded: Floats
    error: float
    ranges: Floats | None = None
    n_steps: int = 0


class Evolution(ABC):
    """M u' + A u = load(t, u) on a `system`, from M u = `initial`. The `guess` is about that u.

    The load changes in time only with the `signals`. The `accuracy` is relative to the span of u,
    which includes 0, or to the `least_span`. A load that `may_run_away` can grow with u.
    """

    system: System[Any]
    times: Sequence[float]
    accuracy: float
    initial: Floats
    guess: Floats
    signals: list[Signal]
    least_span: float
    may_run_away: bool

    @abstractmethod
    def load(self, time: float) -> Callable[[Floats], Floats] | Floats:
        """The load, or if it depends on u a function that gives it."""

    @abstractmethod
    def terms(self) -> list[Floats] | None:
        """If the load is a vector plus a vector times each signal, those vectors."""

    @abstractmethod
    def reach(self, low: float, high: float) -> float:
        """How far one iteration may move a u that has these ends."""

    def span(self, u: Floats) -> float:
        low, high = self.system.ends(u)
        return max(max(high, 0) - min(low, 0), self.least_span)

    def shift(self, rung: int) -> float:
        """The lowest rung, 0, suits the last of the times."""
        return float(2 / self.times[-1] * RUNG**rung)

    def dual_shift(self, time: float) -> float:
        """For the dual problems of a result at that time. They reach at least as far as it can."""
        return self.shift(2 * int(math.log(3 / time / self.shift(0), RUNG**2)))
