"""Arrays that a kernel is given, and buffers on its stack. Nothing checks bounds."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

from llvmlite import ir
from numba.core import cgutils

from .._arrays import Floats, Ints
from .shuffles import concatenate, from_pairs, rows
from .values import F64, I32, I64, Index, Int, Mask, Vec, as_ir, broadcast, builder, lanes, splat

_DOUBLES_PER_CACHE_LINE = 8


def _call_llvm(name: str, result: Any, *arguments: Any) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    function = cgutils.get_or_insert_function(builder().module, signature, f"llvm.{name}")
    return builder().call(function, arguments)


def _pieces(count: int, longest: int) -> list[range]:
    """Splits `count` consecutive doubles into pieces that one instruction can move."""
    pieces: list[range] = []
    at = 0
    while at < count:
        size = next(size for size in (4, 2, 1) if size <= min(count - at, longest))
        pieces.append(range(at, at + size))
        at += size
    return pieces


@dataclass(frozen=True)
class _Pointer:
    ir: Any

    def at(self, index: Index) -> Self:
        """The same array from entry `index` on."""
        return type(self)(builder().gep(self.ir, [as_ir(index)]))

    def prefetch(self, index: Index, count: int = 1) -> None:
        """Asks for the cache lines of `count` entries, which need not exist."""
        read, second_level, data = I32(0), I32(2), I32(1)
        for offset in range(0, count, _DOUBLES_PER_CACHE_LINE):
            address = builder().bitcast(self.at(index + offset).ir, ir.IntType(8).as_pointer())
            _call_llvm("prefetch.p0", ir.VoidType(), address, read, second_level, data)


class Integers(_Pointer):
    """A flat int32 array."""

    def __getitem__(self, index: Index) -> Int:
        return Int(builder().sext(builder().load(self.at(index).ir), I64))


class Doubles(_Pointer):
    """A flat float64 array. Lanes outside a mask touch no memory."""

    def __getitem__(self, index: Index) -> Vec:
        """One entry, in every lane."""
        return Vec(broadcast(builder().load(self.at(index).ir)))

    def _address(self, index: Index, size: int) -> Any:
        return builder().bitcast(self.at(index).ir, ir.VectorType(F64, size).as_pointer())

    def load(self, index: Index, mask: Mask | None = None, otherwise: Vec | None = None) -> Vec:
        """Consecutive entries, one per lane; `otherwise` or zero outside `mask`."""
        address = self._address(index, lanes())
        if mask is None:
            return Vec(builder().load(address, align=8))
        rest = (otherwise or splat(0)).ir
        name = f"masked.load.v{lanes()}f64.p0"
        return Vec(_call_llvm(name, rest.type, address, I32(8), mask.ir, rest))

    def store(self, index: Index, value: Vec, mask: Mask | None = None) -> None:
        address = self._address(index, lanes())
        if mask is None:
            builder().store(value.ir, address, align=8)
        else:
            name = f"masked.store.v{lanes()}f64.p0"
            _call_llvm(name, ir.VoidType(), value.ir, address, I32(8), mask.ir)

    def gather(self, starts: Sequence[Int], count: int) -> list[Vec]:
        """`count` vectors; lane l of the i-th is entry `starts[l] + i`."""
        values = []
        for piece in _pieces(count, 2):  # Loads place pairs more cheaply than shuffles do.
            addresses = [self._address(start + piece.start, len(piece)) for start in starts]
            loaded = [builder().load(address, align=8) for address in addresses]
            values += from_pairs(loaded) if len(piece) == 2 else [Vec(concatenate(loaded))]
        return values

    def scatter_add(self, starts: Sequence[Int], values: Sequence[Vec]) -> None:
        """The transpose of `gather`. Lanes take turns, so they may overlap."""
        emit = builder()
        for piece in _pieces(len(values), lanes()):
            per_lane = rows([values[i] for i in piece], len(piece))
            for start, row in zip(starts, per_lane, strict=True):
                address = self._address(start + piece.start, len(piece))
                emit.store(emit.fadd(emit.load(address, align=8), row), address, align=8)


class Singles(_Pointer):
    """A flat float32 array, for what needs few digits and is read from far."""

    def load(self, index: Index) -> Vec:
        """Consecutive entries, one per lane."""
        emit, vector = builder(), ir.VectorType(ir.FloatType(), lanes())
        loaded = emit.load(emit.bitcast(self.at(index).ir, vector.as_pointer()), align=4)
        return Vec(emit.fpext(loaded, ir.VectorType(F64, lanes())))


def _embed(element: Any, values: list[Any]) -> Any:
    module = builder().module
    table = ir.ArrayType(element, len(values))(values)
    stored = cgutils.global_constant(module, module.get_unique_name("table"), table)
    return builder().bitcast(stored, element.as_pointer())


def lookup(values: Floats) -> Doubles:
    """A table that is compiled into the kernel, for run-time indices."""
    return Doubles(_embed(F64, values.ravel().tolist()))


def lookup_integers(values: Ints) -> Integers:
    return Integers(_embed(I32, values.ravel().tolist()))


class Buffer(_Pointer):
    """Vectors on the stack. LLVM keeps a small buffer in registers."""

    @classmethod
    def empty(cls, size: int) -> Self:
        vector = ir.VectorType(F64, lanes())
        with builder().goto_entry_block():
            storage = builder().alloca(ir.ArrayType(vector, size))
        storage.align = 64
        return cls(builder().bitcast(storage, vector.as_pointer()))

    def as_doubles(self) -> Doubles:
        """The same memory, lane after lane."""
        return Doubles(builder().bitcast(self.ir, F64.as_pointer()))

    def __getitem__(self, index: Index) -> Vec:
        return Vec(builder().load(self.at(index).ir))

    def __setitem__(self, index: Index, value: Vec) -> None:
        builder().store(value.ir, self.at(index).ir)
