"""Moving doubles between lanes."""

from collections.abc import Sequence
from typing import Any

from .values import Vec, lanes, shuffle


def concatenate(pieces: Sequence[Any]) -> Any:
    """Joins LLVM vectors of one length, repeating the last up to a power of two of them."""
    while len(pieces) > 1:
        pairs = zip(pieces[::2], [*pieces[1::2], pieces[-1]], strict=False)
        pieces = [shuffle(a, b, range(2 * a.type.count)) for a, b in pairs]
    return pieces[0]


def columns(whole: Any, n: int) -> list[Vec]:
    """Reads an LLVM vector as one row of `n` doubles per lane, and returns the columns."""
    return [Vec(shuffle(whole, whole, range(i, n * lanes(), n))) for i in range(n)]


def from_pairs(pairs: Sequence[Any]) -> list[Vec]:
    """The two columns of one pair of doubles per lane."""
    return [Vec(half) for half in _unpack(concatenate(pairs[::2]), concatenate(pairs[1::2]))]


def _unpack(even: Any, odd: Any) -> list[Any]:
    """Transposes each 2 x 2 block, which is the one shuffle that all processors do quickly."""
    order = [at + side for at in range(0, lanes(), 2) for side in (0, lanes())]
    return [shuffle(even, odd, [place + i for place in order]) for i in (0, 1)]


def rows(values: Sequence[Vec], size: int) -> list[Any]:
    """Lays `values` out lane after lane, and cuts the result into LLVM vectors of `size`."""
    n, whole = len(values), concatenate([value.ir for value in values])
    order = [i * lanes() + lane for lane in range(lanes()) for i in range(n)]
    return [shuffle(whole, whole, order[at : at + size]) for at in range(0, len(order), size)]


def deinterleave(consecutive: Sequence[Vec]) -> list[Vec]:
    """From n vectors in memory order to n vectors whose lane l holds doubles n l, n l + 1, ..."""
    return columns(concatenate([vector.ir for vector in consecutive]), len(consecutive))


def interleave(values: Sequence[Vec]) -> list[Vec]:
    """The inverse of `deinterleave`."""
    return [Vec(piece) for piece in rows(values, lanes())]


def shift_lanes(low: Vec, high: Vec, start: int) -> Vec:
    """The vector that begins at lane `start` of `low` and runs on into `high`."""
    return Vec(shuffle(low.ir, high.ir, range(start, start + lanes())))
