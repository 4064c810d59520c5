"""The Cartesian background grid."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Floats
from .._checks import as_coordinates, as_integer

# Cells must span this many representable numbers, or points inside them run together.
_MIN_ULPS_PER_CELL = 1024


@dataclass(frozen=True, init=False)
class Grid:
    """The box from `lower` to `upper`, divided evenly into `cells[axis]` cells along each axis."""

    lower: tuple[float, ...]
    upper: tuple[float, ...]
    cells: tuple[int, ...]

    def __init__(self, lower: ArrayLike, upper: ArrayLike, cells: Sequence[int] | int) -> None:
        low, high = as_coordinates(lower, "lower"), as_coordinates(upper, "upper")
        per_axis = [cells] * len(low) if np.ndim(cells) == 0 else np.array(cells, dtype=object)
        counts = tuple(as_integer(count, "Each entry of cells") for count in per_axis)
        if not len(low) == len(high) == len(counts):
            raise ValueError(
                f"lower, upper and cells have {len(low)}, {len(high)} and {len(counts)} entries. "
                "Give each of them one entry per dimension."
            )
        if min(counts) < 1:
            raise ValueError(f"cells must be at least 1 along every axis, got {counts}.")
        for a, b, count in zip(low, high, counts, strict=True):
            if not 0 < b - a < math.inf:
                raise ValueError(f"upper must exceed lower on every axis, got {low} and {high}.")
            if (b - a) / count < _MIN_ULPS_PER_CELL * math.ulp(max(abs(a), abs(b))):
                raise ValueError(
                    f"Cells of size {(b - a) / count:.3g} near the coordinate {b:.3g} are too "
                    "small for double precision. Use fewer cells, or move closer to the origin."
                )
        for name, value in (("lower", low), ("upper", high), ("cells", counts)):
            object.__setattr__(self, name, value)

    @property
    def dim(self) -> int:
        return len(self.cells)

    @property
    def n_cells(self) -> int:
        return math.prod(self.cells)

    @property
    def spacing(self) -> Floats:
        """The extent of one cell along each axis."""
        return np.subtract(self.upper, self.lower) / self.cells

    @property
    def longest_side(self) -> float:
        """The largest extent of the box."""
        return float(np.subtract(self.upper, self.lower).max())

    def points(self, index: ArrayLike) -> Floats:
        """Positions of the fractional vertex indices `index`, of shape (dim, ...).

        Index 0 gives `lower` and index `cells` gives `upper`, both exactly.
        """
        indices = np.asarray(index)
        x = np.empty(indices.shape)
        for axis, h in enumerate(self.spacing):
            along = x[axis, ...]
            np.multiply(indices[axis], h, out=along)
            along += self.lower[axis]
            along[indices[axis] == self.cells[axis]] = self.upper[axis]
        return x
