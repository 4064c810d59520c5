"""Roots of a polynomial's current line, and sorted lists of the points that divide [0, 1]."""

import math

from sbm_core.backend import Floats, inner

from .bernstein import narrow, on_line
from .records import Record

_MAX_STEPS = 100
_LAST_NEWTON_STEP = 1e-9  # The error that remains is its square.
_CLOSEST_ROOTS = 2.0**-26


@inner
def start_breaks(breaks: Floats) -> int:
    breaks[0], breaks[1] = 0.0, 1.0
    return 2


@inner
def add_break(breaks: Floats, count: int, t: float, gap: float) -> int:
    """Inserts `t` unless it is within `gap` of an entry, and returns the new count."""
    if not gap < t < 1 - gap or count == len(breaks):
        return count
    at = 1
    while breaks[at] < t:
        at += 1
    if min(t - breaks[at - 1], breaks[at] - t) <= gap:
        return count
    for later in range(count, at, -1):
        breaks[later] = breaks[later - 1]
    breaks[at] = t
    return count + 1


@inner
def _bracketed_root(p: Record, low: float, high: float, t: float, rises: bool) -> float:
    """Newton's method from `t`, with bisection wherever it leaves the bracket."""
    for _ in range(_MAX_STEPS):
        value, slope = on_line(p, t)
        if value == 0:
            break
        if (value < 0) == rises:
            low = t
        else:
            high = t
        step = value / slope
        if low <= t - step <= high:
            t -= step
            if abs(step) < _LAST_NEWTON_STEP:
                break
        else:
            t = (low + high) / 2
    return t


@inner
def height(p: Record) -> float:
    """The root of a monotone line. Without one inside, the end that is closer to it: 0 or 1."""
    first, last = p.line[0], p.line[p.n_line - 1]
    if first * last >= 0:
        return 0.0 if abs(first) <= abs(last) else 1.0
    return _bracketed_root(p, 0.0, 1.0, first / (first - last), first < 0)


@inner
def continued_height(p: Record) -> float:
    """The root of a monotone line, also beyond its ends. NaN if the line turns back before it."""
    t = height(p)
    rise = p.line[p.n_line - 1] - p.line[0]
    for _ in range(_MAX_STEPS):
        value, slope = on_line(p, t)
        if not slope * rise > 0:
            break
        t -= value / slope
        if abs(value / slope) < _LAST_NEWTON_STEP * (1 + abs(t)):
            return t
    return math.nan


@inner
def add_roots(p: Record, breaks: Floats, count: int, round_off: float, gap: float) -> int:
    """Inserts all roots of any line. A piece has no more of them than changes of sign."""
    start, width, n = 0.0, 1.0, p.n_line
    while start < 1:
        stop = min(start + width, 1.0)
        for k in range(n):
            p.scratch[k] = p.line[k]
        narrow(p.scratch, 0, 1, n, start, stop)
        changes, last = 0, 0.0
        for k in range(n):
            if abs(p.scratch[k]) > round_off:
                changes += last * p.scratch[k] < 0
                last = p.scratch[k]
        if changes > 1 and width > _CLOSEST_ROOTS:
            width /= 2
            continue
        if changes % 2:
            root = _bracketed_root(p, start, stop, (start + stop) / 2, last > 0)
            count = add_break(breaks, count, root, gap)
        if abs(p.scratch[n - 1]) <= round_off:
            count = add_break(breaks, count, stop, gap)
        start, width = stop, 2 * width
    return count
