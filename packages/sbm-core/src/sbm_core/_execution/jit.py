"""Numba for scalar loops. Vector kernels use `_simd`."""

import hashlib
import inspect
from collections.abc import Callable
from functools import cache, wraps
from pathlib import Path
from pickle import UnpicklingError
from types import FunctionType
from typing import Any, TypeVar

import numba
import numpy as np
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_INNER = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


@cache
def source_digest(folder: Path) -> str:
    sources = b"".join(path.read_bytes() for path in sorted(folder.rglob("*.py")))
    return hashlib.sha256(sources).hexdigest()


def jit(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compiles on first use, and caches on disk where that is possible. Call it from Python.

    Each set of argument types has a cache of its own. Numba would number them in the order of first
    use, on which two processes may disagree. The length of a tuple is part of its type.
    """
    source = Path(inspect.getfile(function))

    @cache
    def compilers(kinds: tuple[object, ...]) -> tuple[Any, Any]:
        # Numba names its cache after the function, and would miss changes to the files it calls.
        identity = repr((kinds, source.is_file() and source_digest(source.parent)))
        copy = FunctionType(function.__code__, function.__globals__, closure=function.__closure__)
        copy.__qualname__ += "_" + hashlib.sha256(identity.encode()).hexdigest()[:12]
        uncached = numba.njit(copy, nogil=True, no_cfunc_wrapper=True)
        try:
            return numba.njit(copy, nogil=True, no_cfunc_wrapper=True, cache=True), uncached
        except RuntimeError:  # Neither the install nor the user's folder is writable.
            return uncached, uncached

    @wraps(function)
    def call(*arguments: Any) -> Any:
        cached, uncached = compilers(_kinds(arguments))
        try:
            return (uncached if uncached.overloads else cached)(*arguments)
        except (OSError, EOFError, UnpicklingError):  # A full disk, or a truncated file.
            return uncached(*arguments)

    return call


def _kinds(arguments: tuple[Any, ...]) -> tuple[object, ...]:
    kinds: list[object] = []
    for value in arguments:
        if isinstance(value, np.ndarray):
            flags = value.flags
            layout = flags.c_contiguous or 2 * flags.f_contiguous
            kinds.append((value.dtype.char, value.ndim, layout, flags.writeable))
        elif isinstance(value, tuple):
            kinds.append(_kinds(value))
        else:
            kinds.append(float if isinstance(value, float) else type(value))
    return tuple(kinds)


def inner(function: Function) -> Function:
    """Lets compiled code call `function`, without counting references to its arrays."""
    return register_jitable(**_INNER)(function)


def inlined(function: Function) -> Function:
    """The same without a call, which takes longer than a short function if it passes arrays."""
    return register_jitable(**_INNER, forceinline=True)(function)
