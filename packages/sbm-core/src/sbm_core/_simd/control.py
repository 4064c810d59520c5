"""Loops and branches at run time. Their bodies run once in Python, and must not `break`."""

from collections.abc import Iterator
from contextlib import AbstractContextManager
from typing import cast

from numba.core import cgutils

from .values import I64, Index, Int, Mask, as_ir, builder, lanes, lanes_between


def loop(start: Index, stop: Index | None = None) -> Iterator[Int]:
    """Like `range`. A value that the body hands to its next turn must live in a `Buffer`."""
    if stop is None:
        start, stop = 0, start
    with cgutils.for_range(builder(), as_ir(stop), start=as_ir(start)) as emitted:
        yield Int(emitted.index)


def when(flag: Int) -> AbstractContextManager[object]:
    """Like `if`, for `with`. What the body computes for later must live in a `Buffer`."""
    emit = builder()
    return cast(
        AbstractContextManager[object], emit.if_then(emit.icmp_signed("!=", flag.ir, I64(0)))
    )


def vectors(count: Int, size: int = 1) -> Iterator[tuple[Int, Mask | None]]:
    """Numbers the vectors that cover `count > 0` items of `size` doubles.

    Only the last one has a mask, and only if it may need one.
    """
    if size % lanes() == 0:
        yield from ((vector, None) for vector in loop(count * (size // lanes())))
        return
    count *= size
    last = (count - 1) // lanes()
    for vector in loop(last):
        yield vector, None
    yield last, lanes_between(0, count - last * lanes())
