"""Numba for scalar loops. Vector kernels use `_simd`."""

from collections.abc import Callable
from functools import wraps
from pickle import UnpicklingError
from typing import Any

import numba


def jit(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compiles on first use, and caches on disk where that is possible.

    Call the result from Python, with one set of argument types only: Numba numbers the cache files
    of a function's signatures in the order of first use, on which two processes may disagree.
    """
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
