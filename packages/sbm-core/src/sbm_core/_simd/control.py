"""Loops that remain at run time. Their bodies run once in Python, and must not `break`."""

from collections.abc import Iterator

from numba.core import cgutils

from .values import Index, Int, Mask, as_ir, builder, lanes, lanes_between


def loop(start: Index, stop: Index | None = None) -> Iterator[Int]:
    """Like `range`. A value that the body hands to its next turn must live in a `Buffer`."""
    if stop is None:
        start, stop = 0, start
    with cgutils.for_range(builder(), as_ir(stop), start=as_ir(start)) as emitted:
        yield Int(emitted.index)


def vectors(count: Int) -> Iterator[tuple[Int, Mask | None]]:
    """Numbers the vectors that cover `count > 0` doubles. Only the last one has a mask."""
    last = (count - 1) // lanes()
    for vector in loop(last):
        yield vector, None
    yield last, lanes_between(0, count - last * lanes())
