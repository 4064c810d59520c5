"""The course of a signal in time, as parabolas between which no pulse is lost."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sbm_core.backend import Bools, Floats

from ..._problem.varying import Signal

# A time that is asked for may differ from a jump by round-off. It then gets the state before that.
_MARGIN = 1e-12
_SHORTEST = 1e-15  # Of the time.
_SAMPLED = 2048  # Pieces at first, of a function that cannot be bounded.
# Bounds are loose, so only what exceeds so many times the samples' range counts as hidden. No piece
# has more than a share of the whole range, so that no pulse hides on a ramp.
_LOOSE, _LARGEST_RISE = 4.0, 1 / 64
_MOST_PIECES = 2_000_000
_CORNER = 0.01  # Of the signal's size. Between two corners it is this close to a straight line.
_QUARTERS = np.linspace(0, 1, 5)
_FROM_PARABOLA = np.array([[3, -8, 6, 0, -1], [-1, 0, 6, -8, 3]]).T / 8


def just_before(time: float) -> float:
    return time * (1 - _MARGIN)


class Course(NamedTuple):
    """Pieces of time in order, with the `values` at the start, the middle and the end of each."""

    starts: Floats
    ends: Floats
    values: Floats
    is_jump: Bools

    def corners(self) -> Floats:
        """The times of the jumps, and enough others to follow its shape (Douglas and Peucker)."""
        times, values = (
            np.r_[self.starts[:1], self.ends],
            np.r_[self.values[0, 0], self.values[:, 2]],
        )
        is_kept = np.r_[True, self.is_jump] | np.r_[self.is_jump, True]
        allowed = _CORNER * np.abs(values).max()
        while True:
            misses = np.abs(values - np.interp(times, times[is_kept], values[is_kept])) * ~is_kept
            worst = np.maximum.reduceat(misses, np.flatnonzero(is_kept))[is_kept.cumsum() - 1]
            if not (is_new := (misses == worst) & (misses > allowed)).any():
                return np.asarray(times[is_kept][1:-1])
            is_kept |= is_new


def courses(signal: Signal, times: Sequence[float], accuracy: float) -> list[Course]:
    """Up to each of the `times` from the one before, relative to the signal's size so far."""
    found, size = [], 0.0
    for start, end in zip([0.0, *times], times, strict=False):
        course = _course(
            signal, start + _MARGIN * (start or end / 1e6), just_before(end), accuracy, size
        )
        size = max(size, float(np.abs(course.values).max()))
        found.append(course)
    return found


def _course(signal: Signal, start: float, end: float, accuracy: float, size: float) -> Course:
    knots = np.linspace(start, end, 2 if signal.enclose else _SAMPLED + 1)
    beside = np.multiply.outer(signal.breaks, 1 + _SHORTEST / 3 * np.array([-1, 1])).ravel()
    knots = np.unique(np.r_[knots, beside[(start < beside) & (beside < end)]])
    starts, ends, done, count = knots[:-1], knots[1:], [], 0
    while len(starts):
        x = starts[:, None] + (ends - starts)[:, None] * _QUARTERS
        x[:, -1] = ends
        values = np.broadcast_to(signal.values(x.ravel()), x.size).reshape(x.shape)
        size, rises = max(size, float(np.abs(values).max())), np.ptp(values, axis=1)
        is_rough = np.abs(values @ _FROM_PARABOLA).max(axis=1) > accuracy * size
        if signal.enclose:
            low, high, may_jump = signal.enclose(starts, ends)
            hidden = high - low - rises
            is_rough |= may_jump | (hidden > np.maximum(_LOOSE * rises, accuracy * size))
            is_rough |= rises > _LARGEST_RISE * size
        is_short = ends - starts <= _SHORTEST * np.maximum(ends, 1e-6 * end)
        is_done, is_jump = is_short | ~is_rough, is_short & (rises > accuracy * size)
        done.append([own[is_done] for own in (starts, ends, values[:, ::2], is_jump)])
        if (count := count + int(is_done.sum())) + len(starts) > _MOST_PIECES:
            raise ValueError(
                f"Some datum jumps or swings too often before t = {end:g} to be followed. Give its "
                "mean over many periods, or ask for earlier times."
            )
        starts, middles, ends = x[~is_done, ::2].T
        starts, ends = np.r_[starts, middles], np.r_[middles, ends]
    pieces = [np.concatenate(own) for own in zip(*done, strict=True)]
    return Course(*(own[np.argsort(pieces[0])] for own in pieces))
