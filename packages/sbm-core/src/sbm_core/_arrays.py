"""The array types that the packages pass around, and working on large arrays in chunks."""

from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.signedinteger[Any]]
Bools: TypeAlias = NDArray[np.bool_]

# A function of position maps points of shape (dim, n) to values of shape (n,).
Field: TypeAlias = Callable[[Floats], ArrayLike] | float

_CHUNK_ENTRIES = 2**18  # Temporaries of this many doubles stay in cache.


def distinct(values: Ints) -> Ints:
    """As `np.unique`, whose hash table is ten times slower on integers than sorting is."""
    ordered = np.sort(values, axis=None)
    is_first = np.ones(len(ordered), dtype=bool)
    np.not_equal(ordered[1:], ordered[:-1], out=is_first[1:])
    return ordered[is_first]


def chunks(count: int, entries_each: int) -> Iterator[slice]:
    """Splits `count` items into slices whose temporary arrays stay small."""
    size = max(1, _CHUNK_ENTRIES // entries_each)
    return (slice(start, min(start + size, count)) for start in range(0, count, size))
