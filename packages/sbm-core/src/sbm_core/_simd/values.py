"""Run-time values of a kernel: integers, vectors of doubles, and lane masks."""

from collections.abc import Iterable
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, TypeAlias

from llvmlite import ir

I32, I64, F64 = ir.IntType(32), ir.IntType(64), ir.DoubleType()
_FUSABLE = ("contract", "nsz")  # Allows fused multiply-add, but no reordering.

# The instruction builder, the vector width and the constants of the kernel being compiled.
target: ContextVar[tuple[Any, int, dict[float, Any]]] = ContextVar("target")


def builder() -> Any:
    return target.get()[0]


def lanes() -> int:
    """The number of doubles in a `Vec`."""
    return target.get()[1]


def shuffle(first: Any, second: Any, positions: Iterable[int]) -> Any:
    chosen = list(positions)
    return builder().shuffle_vector(first, second, ir.VectorType(I32, len(chosen))(chosen))


def broadcast(scalar: Any) -> Any:
    empty = ir.VectorType(scalar.type, lanes())(ir.Undefined)
    return shuffle(builder().insert_element(empty, scalar, I32(0)), empty, [0] * lanes())


@dataclass(frozen=True)
class Int:
    """A 64-bit integer, the same for all lanes."""

    ir: Any

    def __add__(self, other: "Index") -> "Int":
        return Int(builder().add(self.ir, as_ir(other), flags=["nsw"]))

    def __sub__(self, other: "Index") -> "Int":
        return Int(builder().sub(self.ir, as_ir(other), flags=["nsw"]))

    def __rsub__(self, other: int) -> "Int":
        return Int(as_ir(other)) - self

    def __mul__(self, other: "Index") -> "Int":
        return Int(builder().mul(self.ir, as_ir(other), flags=["nsw"]))

    def __floordiv__(self, other: int) -> "Int":
        """Division of a value that is not negative."""
        return Int(builder().udiv(self.ir, as_ir(other)))

    __radd__, __rmul__ = __add__, __mul__

    def bits(self, first: "Index", count: int) -> "Int":
        """The number that so many of its binary digits make, from the `first` up."""
        return Int(builder().and_(builder().lshr(self.ir, as_ir(first)), I64(2**count - 1)))

    def is_positive(self) -> "Int":
        """1 or 0."""
        return Int(builder().zext(builder().icmp_signed(">", self.ir, I64(0)), I64))


Index: TypeAlias = Int | int


def as_ir(index: Index) -> Any:
    return index.ir if isinstance(index, Int) else I64(int(index))


@dataclass(frozen=True)
class Vec:
    """One double per lane."""

    ir: Any

    def __add__(self, other: "Vec") -> "Vec":
        return Vec(builder().fadd(self.ir, other.ir, flags=_FUSABLE))

    def __sub__(self, other: "Vec") -> "Vec":
        return Vec(builder().fsub(self.ir, other.ir, flags=_FUSABLE))

    def __mul__(self, other: "Vec | float") -> "Vec":
        factor = other if isinstance(other, Vec) else splat(other)
        return Vec(builder().fmul(self.ir, factor.ir, flags=_FUSABLE))

    __rmul__ = __mul__

    def __truediv__(self, other: "Vec") -> "Vec":
        return Vec(builder().fdiv(self.ir, other.ir))

    def signs(self) -> "Mask":
        """The lanes whose sign bit is set."""
        integers = ir.VectorType(I64, lanes())
        return Mask(
            builder().icmp_signed("<", builder().bitcast(self.ir, integers), integers(None))
        )


@dataclass(frozen=True)
class Mask:
    """One bit per lane."""

    ir: Any


def splat(number: float) -> Vec:
    """LLVM would fetch a literal with two instructions at each use, so it is hidden from it.

    It then stays in a register or on the stack, from where arithmetic can take it directly.
    """
    if abs(number) in (0, 1):
        return Vec(ir.VectorType(F64, lanes())([float(number)] * lanes()))
    emit, _, known = target.get()
    if number not in known:
        with emit.goto_entry_block():
            bits = emit.bitcast(F64(float(number)), I64)
            hidden = emit.asm(ir.FunctionType(I64, [I64]), "", "=r,0", [bits], side_effect=False)
            known[number] = broadcast(emit.bitcast(hidden, F64))
    return Vec(known[number])


def lanes_between(first: Index, stop: Index) -> Mask:
    """The lanes `first <= lane < stop`. The bounds may lie outside the vector."""
    emit = builder()
    lane = ir.VectorType(I32, lanes())(list(range(lanes())))
    low, high = (broadcast(emit.trunc(as_ir(bound), I32)) for bound in (first, stop))
    return Mask(emit.and_(emit.icmp_signed(">=", lane, low), emit.icmp_signed("<", lane, high)))


def select(mask: Mask, chosen: Vec, otherwise: Vec | None = None) -> Vec:
    """`chosen` in the lanes of `mask`, and `otherwise` or zero in the others."""
    return Vec(builder().select(mask.ir, chosen.ir, (otherwise or splat(0)).ir))
