"""The inner product over some ranges of two vectors."""

from .._simd import Buffer, Doubles, Integers, Kernel, lanes, loop, splat, vectors


@Kernel
def inner_product(_: None, u: Doubles, v: Doubles, ranges: Integers, out: Doubles) -> None:
    """`ranges` holds their number, then each start and stop. `out` gets one sum per lane."""
    total = Buffer.empty(1)
    total[0] = splat(0)
    for i in loop(ranges[0]):
        start = ranges[2 * i + 1]
        for vector, mask in vectors(ranges[2 * i + 2] - start):
            at = start + vector * lanes()
            total[0] += u.load(at, mask) * v.load(at, mask)
    out.store(0, total[0])
