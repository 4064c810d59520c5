"""Numba for scalar loops. Vector kernels use `_simd`."""

import hashlib
import inspect
from collections.abc import Callable
from functools import cache, wraps
from pathlib import Path
from pickle import UnpicklingError
from typing import Any, TypeVar

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])


@cache
def source_digest(folder: Path) -> str:
    sources = b"".join(path.read_bytes() for path in sorted(folder.rglob("*.py")))
    return hashlib.sha256(sources).hexdigest()


def jit(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compiles on first use, and caches on disk where that is possible.

    Call the result from Python, with one set of argument types only: Numba numbers the cache files
    of a function's signatures in the order of first use, on which two processes may disagree.
    """
    source = Path(inspect.getfile(function))
    if source.is_file():
        # Numba names its cache after the function, and would miss changes to the files it calls.
        function.__qualname__ += "_" + source_digest(source.parent)[:12]
    uncached = numba.njit(function, nogil=True)
    try:
        cached = numba.njit(function, nogil=True, cache=True)
    except RuntimeError:  # Neither the install nor the user's folder is writable.
        return uncached

    @wraps(function)
    def call(*arguments: Any) -> Any:
        try:
            return (uncached if uncached.signatures else cached)(*arguments)
        except (OSError, EOFError, UnpicklingError):  # A full disk, or a truncated file.
            return uncached(*arguments)

    return call


def inner(function: Function) -> Function:
    """Lets compiled code call `function`, without counting references to its arrays."""
    return register_jitable(_nrt=False, error_model="numpy", no_cfunc_wrapper=True)(function)
