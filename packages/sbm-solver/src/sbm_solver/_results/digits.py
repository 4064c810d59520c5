"""Numbers and points, written with the digits that mean something."""

import math
from collections.abc import Sequence

from sbm_core.backend import format_point

_DIGITS_ALONG_PART = 4  # A point is given to a ten-thousandth of the part's size, or finer.
_PLAIN = 1e-4, 1e7  # Numbers in this range are written without an exponent.


def _exponent(value: float) -> int:
    return math.floor(math.log10(abs(value)))


def format_number(value: float, style: str) -> str:
    """Like `format`, but the style "g" writes 17500 in full however few digits it keeps."""
    text = format(value + 0.0, style)
    if style.endswith("g") and "e+" in text and abs(float(text)) < _PLAIN[1]:
        return format(float(text), "+" * style.startswith("+") + ".0f")
    return text


def format_with_error(values: Sequence[float], error: float, sign: str) -> tuple[list[str], str]:
    """Writes the values down to the last digit of their positive error, which is rounded up.

    The error has one digit, or two if it begins with 1. With the `sign` "+", all values have one.
    """
    place = _exponent(error)
    place -= error < 1.9 * 10.0**place
    error = math.ceil(error / 10.0**place - 1e-9) * 10.0**place
    is_plain = _PLAIN[0] <= max(error, *map(abs, values)) < _PLAIN[1]

    def written(value: float, sign: str) -> str:
        if is_plain:
            return format(round(value, max(-place, 0)) + 0.0, f"{sign}.{max(-place, 0)}f")
        value = round(value, -place)
        return format(value, f"{sign}.{max(_exponent(value) - place, 0)}e") if value else "0"

    return [written(value, sign) for value in values], written(error, "")


def format_place(point: Sequence[float], size: float, unit: str | None = None) -> str:
    """Writes a point that was computed on a part of that `size`."""
    decimals = _DIGITS_ALONG_PART - _exponent(size)
    return f"{format_point([round(x, decimals) + 0.0 for x in point])} {unit or ''}".rstrip()


def percent(share: float) -> str:
    return f"{100 * share:.2g}%" if share < 0.995 else f"{100 * share:,.0f}%"
