"""Bounding a formula over many simplices or boxes at once.

Each point of such a polytope is a weighted mean of its corners. A value is followed by two numbers
per corner, whose means with the same weights bound it: a linear relaxation (McCormick, Math.
Programming 10, 1976). Unlike intervals, that sees that a face's own equation is constant on it.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

Operation = Callable[..., "Range"]


class Range(NamedTuple):
    """Arrays [side of the rounding, corner, polytope], any axis of which may have length 1.

    NaN stands for unknown.
    """

    lower: Any
    upper: Any
    may_jump: Any = np.False_

    @property
    def low(self) -> Any:
        return self.lower.min(axis=(0, 1))

    @property
    def high(self) -> Any:
        return self.upper.max(axis=(0, 1))

    @property
    def center(self) -> Any:
        return (self.lower + self.upper).mean(axis=(0, 1)) / 2

    @property
    def is_number(self) -> bool:
        return self.lower is self.upper and self.lower.size == 1


def _number(value: Any) -> Range:
    values = np.full((1, 1, 1), value, dtype=np.float64)
    return Range(values, values)


def _between(low: Any, high: Any, *given: Range, jumps: Any = np.False_) -> Range:
    may_jump = reduce(np.logical_or, (a.may_jump for a in given), jumps) & (low != high)
    return Range(np.reshape(low, (1, 1, -1)), np.reshape(high, (1, 1, -1)), may_jump)


def _choose(chosen: Any, a: Range, b: Range) -> Range:
    return Range(*(np.where(chosen, x, y) for x, y in zip(a, b, strict=True)))


def _linear(factor: Any, a: Range, shift: Any = 0.0) -> Range:
    lower = factor * a.lower + shift
    if a.lower is a.upper:
        return Range(lower, lower, a.may_jump)
    upper = factor * a.upper + shift
    return Range(np.minimum(lower, upper), np.maximum(lower, upper), a.may_jump)


def _negative(a: Range) -> Range:
    return _linear(-1.0, a)


def _add(a: Range, b: Range) -> Range:
    lower, is_exact = a.lower + b.lower, a.lower is a.upper and b.lower is b.upper
    return Range(lower, lower if is_exact else a.upper + b.upper, a.may_jump | b.may_jump)


def _subtract(a: Range, b: Range) -> Range:
    return _add(a, _negative(b))


def _multiply(a: Range, b: Range) -> Range:
    if a.is_number or b.is_number:
        return _linear(a.low, b) if a.is_number else _linear(b.low, a)
    (x, dx), (y, dy) = (((c.high + c.low) / 2, (c.high - c.low) / 2) for c in (a, b))
    lower, upper, may_jump = _add(_linear(y, a), _linear(x, b, -x * y))
    lower, upper = lower - dx * dy, upper + dx * dy
    return Range(lower, upper, may_jump & (lower.min(axis=(0, 1)) != upper.max(axis=(0, 1))))


def _convex(function: Callable[[Any], Any], slope: Callable[[Any], Any]) -> Operation:
    """Above its tangent, and below its values at the corners."""

    def apply(a: Range) -> Range:
        x = a.center
        tangent = _linear(slope(x), _linear(1.0, a, -x), function(x))
        return tangent._replace(upper=np.maximum(function(a.lower), function(a.upper)))

    return apply


def _monotone(
    function: Callable[[Any], Any],
    lowest: float = -np.inf,
    highest: float = np.inf,
    *,
    steps: bool = False,
) -> Operation:
    def apply(a: Range) -> Range:
        ends = [function(np.clip(end, lowest, highest)) for end in (a.low, a.high)]
        return _between(np.minimum(*ends), np.maximum(*ends), a, jumps=steps)

    return apply


def _maximum(a: Range, b: Range) -> Range:
    excess = _subtract(a, b)
    lower = np.where(a.low > b.low, a.lower, b.lower)
    either = Range(lower, np.maximum(a.upper, b.upper), excess.may_jump)
    return _choose(excess.low >= 0, a, _choose(excess.high <= 0, b, either))


def _hypot(*values: Range) -> Range:
    centers = [a.center for a in values]
    length = np.maximum(np.sqrt(sum(x**2 for x in centers)), 1e-300)
    tangent = reduce(_add, (_linear(x / length, a) for x, a in zip(centers, values, strict=True)))
    return tangent._replace(upper=np.sqrt(sum(np.maximum(a.lower**2, a.upper**2) for a in values)))


def _power(a: Range, b: Range) -> Range:
    if not b.is_number:
        return _exp(_multiply(b, _log(a)))
    n = b.lower.item()
    if a.is_number or n == 0:
        return _number(a.lower.flat[0] ** n)
    sign = np.sign(n * (n - 1)) * np.where(a.center < 0, (-1.0) ** round(n), 1) if n != 1 else 1
    bent = _convex(lambda x: sign * x**n, lambda x: sign * n * x ** (n - 1))(a)
    low = a.low if n % 1 == 0 else np.maximum(a.low, 0)
    values = low**n, a.high**n, np.nan if n < 0 else 0.0
    around_zero = _between(reduce(np.minimum, values), reduce(np.maximum, values), a)
    is_bent = (a.low > 0) | (a.high < 0) | (n > 0 and n % 2 == 0)
    return _choose(is_bent, _linear(sign, bent), around_zero)


def _divide(a: Range, b: Range) -> Range:
    return _multiply(a, _power(b, _number(-1)))


def _wave(function: Callable[[Any], Any], slope: Callable[[Any], Any]) -> Operation:
    def apply(a: Range) -> Range:
        x, radius = (a.high + a.low) / 2, (a.high - a.low) / 2
        lower, upper, may_jump = _linear(slope(x), _linear(1.0, a, -x), function(x))
        near = Range(lower - radius**2 / 2, upper + radius**2 / 2, may_jump)
        return _choose(radius < 1, near, _between(-1.0, 1.0, a))

    return apply


def _mod(a: Range, b: Range) -> Range:
    return _subtract(a, _multiply(b, _monotone(np.floor, steps=True)(_divide(a, b))))


def _atan2(y: Range, x: Range) -> Range:
    angles = [np.atan2(b, a) for a in (x.low, x.high) for b in (y.low, y.high)]
    on_cut = (x.low <= 0) & (y.low <= 0) & (y.high >= 0) & ((x.low < x.high) | (y.low < y.high))
    low, high = reduce(np.minimum, angles), reduce(np.maximum, angles)
    return _between(
        np.where(on_cut, -np.pi, low), np.where(on_cut, np.pi, high), x, y, jumps=on_cut
    )


def _comparison(if_less: bool, if_equal: bool, if_greater: bool) -> Operation:
    def apply(a: Range, b: Range) -> Range:
        excess = _subtract(a, b)
        low, high = excess.low, excess.high
        # The sides are equal if they differ by about what the rounding alone changes.
        rounding = np.abs(excess.upper[0] - excess.upper[-1]).max(axis=0)
        is_less, is_greater, is_tie = high < 0, low > 0, high - low <= 2 * rounding
        value = np.where(is_less, if_less, np.where(is_greater, if_greater, if_equal))
        is_open = ~(is_less | is_greater | is_tie)
        return _between(np.where(is_open, 0.0, value), np.where(is_open, 1.0, value), jumps=is_open)

    return apply


def _where(holds: Range, a: Range, b: Range) -> Range:
    either = _between(np.minimum(a.low, b.low), np.maximum(a.high, b.high), holds)
    return _choose(holds.low == 1, a, _choose(holds.high == 0, b, either))


def _of_all(combine: Operation) -> Operation:
    return lambda *values: reduce(combine, values)


def _logical(combine: Callable[[Any, Any], Any]) -> Operation:
    return _of_all(lambda a, b: _between(combine(a.low, b.low), combine(a.high, b.high), a, b))


def _log(a: Range) -> Range:
    return _negative(_convex(lambda x: -np.log(x), lambda x: -1 / x)(a))


_exp = _convex(np.exp, np.exp)
_sin, _cos = _wave(np.sin, np.cos), _wave(np.cos, lambda x: -np.sin(x))

ON_RANGES: dict[str, Operation] = {
    **{name: _monotone(getattr(np, name)) for name in ("atan", "sinh", "tanh", "exp")},
    **{name: _monotone(getattr(np, name), 0) for name in ("log", "log10")},
    **{name: _monotone(getattr(np, name), -1, 1) for name in ("asin", "acos")},
    **{name: _monotone(getattr(np, name), steps=True) for name in ("sign", "floor", "ceil")},
    "number": _number,
    "positive": lambda a: a,
    "negative": _negative,
    "add": _add,
    "subtract": _subtract,
    "multiply": _multiply,
    "divide": _divide,
    "mod": _mod,
    "power": _power,
    "sqrt": lambda a: _power(a, _number(0.5)),
    "abs": _convex(np.abs, np.sign),
    "sin": _sin,
    "cos": _cos,
    "tan": lambda a: _divide(_sin(a), _cos(a)),
    "cosh": _convex(np.cosh, np.sinh),
    "atan2": _atan2,
    "hypot": _hypot,
    "min": _of_all(lambda a, b: _negative(_maximum(_negative(a), _negative(b)))),
    "max": _of_all(_maximum),
    "where": _where,
    "less": _comparison(if_less=True, if_equal=False, if_greater=False),
    "less_equal": _comparison(if_less=True, if_equal=True, if_greater=False),
    "greater": _comparison(if_less=False, if_equal=False, if_greater=True),
    "greater_equal": _comparison(if_less=False, if_equal=True, if_greater=True),
    "equal": _comparison(if_less=False, if_equal=True, if_greater=False),
    "not_equal": _comparison(if_less=True, if_equal=False, if_greater=True),
    "not": lambda a: _between(1 - a.high, 1 - a.low, a),
    "and": _logical(np.minimum),
    "or": _logical(np.maximum),
}
