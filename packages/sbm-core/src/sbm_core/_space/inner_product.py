"""The inner product over some ranges of two vectors."""

from .._simd.compiler import Kernel
from .._simd.control import loop, vectors
from .._simd.memory import Buffer, Doubles, Integers
from .._simd.values import lanes, splat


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
