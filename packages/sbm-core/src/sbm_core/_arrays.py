"""Names for the array types that the packages pass around."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.signedinteger[Any]]
Bools: TypeAlias = NDArray[np.bool_]

# A function of position maps points of shape (dim, n) to values of shape (n,).
Field: TypeAlias = Callable[[Floats], ArrayLike] | float
