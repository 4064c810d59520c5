"""Any transient, by Alexander's L-stable Runge-Kutta method of order 3 (SINUM 14(6), 1977).

Its stages share one operator, and none lies at the start of a step, where the data may have jumped.
It carries M u from step to step, which is what the equations conserve.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sbm_core.backend import Floats

from ..._progress import check_interrupt, progress_bar
from ..newton import Implicit, NoSolution, newton
from .evolution import DECAYED, RUNG, Evolution, Snapshot
from .signals import courses, just_before

_GAMMA = 0.435866521508459  # The root of x^3 - 3 x^2 + 3 x / 2 - 1 / 6 that makes it L-stable.
_STAGES = np.array(
    [
        [_GAMMA, 0, 0],
        [(1 - _GAMMA) / 2, _GAMMA, 0],
        [(-6 * _GAMMA**2 + 16 * _GAMMA - 1) / 4, (6 * _GAMMA**2 - 20 * _GAMMA + 5) / 4, _GAMMA],
    ]
)
# Less the weights of order 2 that the first two stages give.
_OF_ERROR = _STAGES[-1] - np.array([_GAMMA, 1 - 2 * _GAMMA, 0]) / (1 - _GAMMA)
_ITERATED = 0.03  # Of the accuracy: what Newton's method may leave in a stage.
_AT_RESULTS = 1e-7  # The same in a state that is asked for, which must have the energy of M u.
_MOST_ITERATIONS = 8  # A shorter step is cheaper than more.
_BUDGET = 4.0  # Times the accuracy: what the errors of order 2 may add up to.
_SAME_TIME = 1e-11  # Of the time. Stops so close are one jump.
_SHORTEST = 1e-10  # Of the time.


class _State(NamedTuple):
    """`error` is what all steps so far have left, and `slope` that of the last step."""

    time: float
    content: Floats
    u: Floats
    loaded: Floats
    slope: Floats | float
    error: Floats
    span: float


class NoStep(NoSolution):
    """No step leads beyond that `time`. Its `peaks` are those of the steps."""

    time: float


def stepped(evolution: Evolution) -> Iterator[Snapshot]:
    """Yields the state at each of the times, as soon as it is there."""
    stepper, stops = _Stepper(evolution), _stops(evolution)
    with progress_bar(evolution.system.space, "Stepping in time") as advance:
        for stop in stops:
            stepper.advance_to(stop, is_result=stop in evolution.times)
            advance(1 / len(stops))
            if stop in evolution.times:
                now = stepper.now
                yield Snapshot(
                    stop,
                    now.u,
                    now.loaded,
                    stepper.size(now.error),
                    stepper.ranges,
                    len(stepper.peaks),
                )


def _stops(evolution: Evolution) -> list[float]:
    """The times, and the jumps and corners of the signals."""
    times = np.array(evolution.times)
    every = (c for s in evolution.signals for c in courses(s, evolution.times, evolution.accuracy))
    corners = np.unique(np.concatenate([times[:0], *(course.corners() for course in every)]))
    corners = corners[np.diff(corners, prepend=0) > _SAME_TIME * corners.clip(1e-3 * times[0])]
    is_apart = ~np.isclose(corners[:, None], times, rtol=_SAME_TIME, atol=0).any(axis=1)
    return sorted([*corners[is_apart].tolist(), *evolution.times])


class _Stepper:
    def __init__(self, evolution: Evolution) -> None:
        self._evolution, self._system, u = evolution, evolution.system, evolution.guess
        self.now = _State(0.0, evolution.initial, u, u, 0.0, 0 * u, evolution.span(u))
        self._step, self._peak, self._left = math.inf, self.now.span, 0.0
        self.peaks: list[float] = []
        self.ranges = self._system.integrals.ranges(u)

    def size(self, u: Floats) -> float:
        return max(map(abs, self._system.ends(u)))

    def advance_to(self, stop: float, *, is_result: bool) -> None:
        start, accuracy, least = self.now.time, self._evolution.accuracy, DECAYED * self._peak
        # No step resolves the layer that a jump makes, but the later ones damp what it gets wrong.
        opening = math.sqrt(accuracy) * (stop - start)
        while (time := self.now.time) < stop:
            check_interrupt(self._system.space.domain.part)
            count = math.ceil((stop - time) / self._step - 0.05) or 1
            end = stop if count == 1 else time + (stop - time) / count
            try:
                trial, local = self._tried(end, least, is_result=is_result and count == 1)
            except NoSolution as failure:
                self._shorten((end - time) / 4, stop, str(failure))
                continue
            least = max(least, 0.3 * trial.span * (count == 1))  # It is on the way to that.
            allowed = accuracy * np.clip(1 - self._left / _BUDGET / accuracy, 0.02, 1)
            ratio = local / (allowed * max(trial.span, least))
            step = (end - time) * float(np.clip(0.9 * (ratio + 1e-9) ** (-1 / 3), 0.1, 5))
            is_opening = time - start < opening
            if ratio > 1 and not (is_opening and end - time < 0.27 * opening):
                self._shorten(max(step, opening / 4 * is_opening), stop)
                continue
            was_cut_short = count == 1 and ratio < 0.1
            self._step = max(step, opening / 4 * is_opening, self._step if was_cut_short else 0)
            self.now, self._peak = trial, max(self._peak, trial.span)
            self._left = self.size(trial.error) / max(trial.span, least)
            lows, highs = self._system.integrals.ranges(trial.u)
            self.ranges = np.array(
                [np.minimum(lows, self.ranges[0]), np.maximum(highs, self.ranges[1])]
            )
            self.peaks.append(float(highs.max()))

    def _shorten(self, step: float, stop: float, cause: str = "") -> None:
        self._step, peaks = step, self.peaks
        if step < _SHORTEST * max(self.now.time, 1e-3 * stop):
            is_rising = self._evolution.may_run_away and len(peaks) > 1 and peaks[-1] > peaks[-2]
            failure = NoStep(cause, [], peaks, runs_away=is_rising)
            failure.time = self.now.time
            raise failure

    def _tried(self, end: float, least: float, *, is_result: bool) -> tuple[_State, float]:
        """Returns the state at `end`, and the error of this one step."""
        evolution, system, now = self._evolution, self._system, self.now
        step, forces, slope = end - now.time, np.zeros((3, len(now.u))), now.slope
        shift, least = 1 / (_GAMMA * step), max(least, evolution.least_span)
        rung = evolution.shift(round(math.log(shift / evolution.shift(0), RUNG)))
        for stage, weights in enumerate(_STAGES):
            way, known = step * weights.sum(), shift * (now.content + step * weights @ forces)
            load = evolution.load(min(now.time + way, just_before(end)))
            tolerance = _ITERATED * evolution.accuracy
            tolerance = min(tolerance, _AT_RESULTS) if is_result and stage == 2 else tolerance
            equations = Implicit(system, load, evolution.reach, shift, rung, known)
            try:
                found, _ = newton(
                    equations, now.u + way * slope, tolerance, least, [], [], most=_MOST_ITERATIONS
                )
            except ValueError as error:  # The guess may lie where some datum has no value.
                raise NoSolution(str(error), [], [], runs_away=False) from None
            u = found.u + found.correction
            forces[stage], slope = found.load - system.operator.apply(u), (u - now.u) / way
        # Solving damps both errors as the step would (Hairer and Wanner, Solving ODEs II, IV.8).
        sources = [step * _OF_ERROR @ forces, system.mass(now.error)]
        local, earlier = system.roughly([rung * own for own in sources], rung)
        if shift > rung:  # That damped the quickest modes too much, by this ratio.
            (twice,) = system.roughly([rung * system.mass(local)], rung)
            local = local + (shift / rung - 1) * (local - twice)
        span = evolution.span(u)
        growth = max(span / max(now.span, least), 1) if evolution.may_run_away else 1
        content = now.content + step * _STAGES[-1] @ forces
        state = _State(end, content, u, found.u, slope, local + growth * earlier, span)
        return state, self.size(local)
