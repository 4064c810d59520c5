"""The cells of a union of balls, row by row: each ball holds and touches one interval of a row."""

import math

import numpy as np

from sbm_core import Grid
from sbm_core.backend import Floats, Ints, Lattice, Runs, ramps, require_memory

from .._surfaces.exact import Spheres

_MOST_PER_ROW = 32
_BYTES_PER_ROW = 160


def has_few_rows(balls: Spheres, grid: Grid) -> bool:
    """Balls that overlap deeply repeat each other's rows, and then halving blocks is quicker."""
    first, stop = _bounds(balls, grid, np.zeros((grid.dim, 1), int), np.c_[list(grid.cells)])
    n_rows = (stop - first)[1:].prod(axis=0, dtype=float).sum()
    return bool(n_rows <= _MOST_PER_ROW * (math.prod(grid.cells[1:]) + balls.count))


def cells_of_balls(
    balls: Spheres, grid: Grid, half: Floats, first: Ints, stop: Ints
) -> tuple[Runs, Runs, Runs]:
    """Between two indices: the cells that one ball holds, that one touches, and that two touch.

    A cell counts as the box of these `half` widths around its centre.
    """
    low, high = _bounds(balls, grid, first, stop)
    n_rows = int((high - low)[1:].prod(axis=0, dtype=float).sum())
    require_memory(_BYTES_PER_ROW * n_rows, f"Classifying {n_rows:.3g} rows", "Use fewer cells.")
    lattice, spacing = Lattice(grid.cells), grid.spacing
    centers = balls.centers - np.c_[list(grid.lower)]
    ball, rows = np.arange(balls.count), np.full(balls.count, lattice.strides.sum())
    # What the squared radius leaves for x, at a row's farthest and nearest point.
    left = np.tile(balls.radii**2, (2, 1))
    for axis in range(grid.dim - 1, 0, -1):
        counts = (high - low)[axis, ball]
        ball, rows, left = (np.repeat(array, counts, axis=-1) for array in (ball, rows, left))
        index = low[axis, ball] + ramps(counts)
        apart = np.abs((index + 0.5) * spacing[axis] - centers[axis, ball])
        left -= np.maximum(apart + np.outer([1, -1], half[axis]), 0) ** 2
        rows += index * lattice.strides[axis]

    intervals = []
    for squared, sign in zip(left, (-1, 1), strict=True):
        some = np.flatnonzero(squared > 0)
        reach = (np.sqrt(squared[some]) + sign * half[0]) / spacing[0]
        middle = centers[0, ball[some]] / spacing[0] - 0.5
        ends = np.clip([np.floor(middle - reach) + 1, np.ceil(middle + reach)], first[0], stop[0])
        keys = np.compress(ends[0] < ends[1], rows[some] + ends.astype(np.int64), axis=1)
        intervals.append(np.sort(keys, axis=1))
    starts, stops = intervals[1][0, 1:], intervals[1][1, :-1]
    intervals.append(np.compress(starts < stops, [starts, stops], axis=1))
    inside, touched, shared = (Runs.merged(lattice, *ends) for ends in intervals)
    return inside, touched, shared


def _bounds(balls: Spheres, grid: Grid, first: Ints, stop: Ints) -> tuple[Ints, Ints]:
    corners = balls.centers - np.c_[list(grid.lower)] + np.multiply.outer([-1, 1], [balls.radii])
    low, high = corners / grid.spacing[:, None]
    low, high = np.clip([np.floor(low), np.ceil(high)], first, stop).astype(np.int64)
    return low, high
