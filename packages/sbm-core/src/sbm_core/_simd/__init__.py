"""Explicit SIMD for Numba: the one layer that generates code.

A kernel is an ordinary Python function that runs once, inside a Numba intrinsic, while Numba
compiles. Arithmetic on `Vec` and `Int` emits LLVM instructions. So Python's `for` and `if` happen
at compile time, and `loop` is the loop that remains at run time. Numba never has to infer types
for unrolled code, which is why a kernel compiles in seconds.
"""

from .compiler import BoundKernel, Kernel, host_lanes
from .control import loop, vectors, when
from .memory import Buffer, Doubles, Integers, lookup, lookup_integers
from .shuffles import deinterleave, interleave, shift_lanes
from .values import Index, Int, Mask, Vec, lanes, lanes_between, select, splat
