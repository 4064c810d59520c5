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
from numba.core.registry import cpu_target
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_INNER = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


@cache
def source_digest(folder: Path) -> str:
    sources = b"".join(path.read_bytes() for path in sorted(folder.rglob("*.py")))
    return hashlib.sha256(sources).hexdigest()


@cache
def processor() -> tuple[str, str, str]:
    """The platform, name and features of the processor that Numba compiles for."""
    return cpu_target.target_context.codegen().magic_tuple()


def cache_name(function_name: str, identity: object) -> str:
    """The name under which Numba is to compile a function, and so to name its cache files.

    Numba would number the signatures and processors of one name in the order of first use, on which
    two processes may disagree. With a name for each, none writes other content to the same file.
    """
    if numba.config.DISABLE_JIT:
        raise RuntimeError(
            "NUMBA_DISABLE_JIT is set, but sbm's kernels exist only as compiled code. Unset it."
        )
    text = repr((identity, numba.__version__, processor()))
    return f"{function_name}_{hashlib.sha256(text.encode()).hexdigest()[:20]}"


def jit(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compiles on first use, and caches on disk where that is possible. Call it from Python.

    Each set of argument types has a cache of its own. The length of a tuple is part of its type.
    """
    source = Path(inspect.getfile(function))

    @cache
    def compilers(kinds: tuple[object, ...]) -> tuple[Any, Any]:
        # Numba itself would miss changes to the files that the function calls.
        identity = kinds, source.is_file() and source_digest(source.parent)
        copy = FunctionType(function.__code__, function.__globals__, closure=function.__closure__)
        copy.__qualname__ = cache_name(copy.__qualname__, identity)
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
