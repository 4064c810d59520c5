"""Turns a kernel into a Numba function, and keeps the machine code on disk."""

import inspect
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from pickle import UnpicklingError
from types import FunctionType
from typing import Any

import numba
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from .._execution.jit import cache_name, processor, source_digest
from .memory import Doubles, Integers, Singles
from .values import target

_NUMBA_TYPES = {
    # "Read-only" lets Numba accept read-only inputs too. Callers check that outputs are writable.
    Doubles: numba.types.Array(numba.float64, 1, "C", readonly=True),
    Singles: numba.types.Array(numba.float32, 1, "C", readonly=True),
    Integers: numba.types.Array(numba.int32, 1, "C", readonly=True),
}


@cache
def host_lanes() -> int:
    """The number of doubles in the processor's widest vector."""
    features = processor()[2].split(",")
    return 8 if "+avx512f" in features else 4 if "+avx" in features else 2


def _entry(arrays: tuple[Any, ...]) -> None:
    """What Numba compiles. Each kernel gets a copy, with its own `_body`."""
    _body(arrays)  # type: ignore[name-defined]  # noqa: F821


@dataclass(frozen=True)
class BoundKernel:
    """A compiled kernel with its trailing arrays. Call it with the leading ones."""

    compiled: Any
    trailing: tuple[NDArray[Any], ...]

    def __call__(self, *leading: NDArray[Any]) -> None:
        self.compiled(leading + self.trailing)


class Kernel:
    """Decorates `emit(variant, *arrays)`, whose arrays are `Doubles`, `Singles` or `Integers`.

    `variant` holds all that is fixed at compile time, and its `repr` must tell variants apart.
    """

    def __init__(self, emit: Callable[..., None]) -> None:
        self._emit = emit
        self._kinds = [p.annotation for p in inspect.signature(emit).parameters.values()][1:]
        self._compiled = cache(self._compile)

    def bind(self, variant: Hashable, lanes: int, *trailing: NDArray[Any]) -> BoundKernel:
        """Compiles the kernel, or finds it compiled, and fixes its last arguments."""
        return BoundKernel(self._compiled(variant, lanes), tuple(a.ravel() for a in trailing))

    def _compile(self, variant: Hashable, lanes: int) -> Callable[[tuple[Any, ...]], None]:
        """The compiled function. It takes one tuple of flat, contiguous arrays."""
        name = self._unique_name(variant, lanes)
        scope = {"__name__": __name__, "_body": self._as_intrinsic(variant, lanes)}
        function = FunctionType(_entry.__code__, scope, name)
        function.__qualname__ = name
        signature = numba.void(numba.types.Tuple([_NUMBA_TYPES[kind] for kind in self._kinds]))
        compiled = numba.njit(nogil=True)(function)
        with suppress(RuntimeError):  # Neither the install nor the user's folder is writable.
            compiled.enable_caching()
        try:
            compiled.compile(signature)
        except (EOFError, UnpicklingError):  # A truncated file. This empties the kernel's cache.
            compiled.recompile()
            compiled.compile(signature)
        except OSError:  # A full disk, or another user's file.
            compiled = numba.njit(signature, nogil=True)(function)
        compiled.disable_compile()
        return compiled

    def _unique_name(self, variant: Hashable, lanes: int) -> str:
        """The variant's class counts as source, since the kernel's file need not import it."""
        code: list[Any] = [Kernel, self._emit]
        if type(variant).__module__ != "builtins":
            code.append(type(variant))
        sources = source_digest(*(Path(inspect.getfile(item)) for item in code))
        return cache_name(self._emit.__name__, (variant, lanes, sources))

    def _as_intrinsic(self, variant: Hashable, lanes: int) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            arrays = cgutils.unpack_tuple(builder, arguments[0])
            pointers = [
                kind(context.make_array(array_type)(context, builder, array).data)
                for kind, array_type, array in zip(
                    self._kinds, signature.args[0], arrays, strict=True
                )
            ]
            token = target.set((builder, lanes, {}))
            try:
                self._emit(variant, *pointers)
            finally:
                target.reset(token)
            return context.get_dummy_value()

        return intrinsic(lambda typing_context, arrays: (numba.void(arrays), generate))
