"""A function at points of the true shape, some of which the grid may have lost."""

import numpy as np

from sbm_core import Space
from sbm_core._arrays import Bools, Floats, chunks
from sbm_core._grid.locator import _REACH


def values_or_nan(space: Space, u: Floats, x: Floats) -> Floats:
    """Like `space.evaluate`, but NaN where that would refuse a point."""
    values = np.full(x.shape[1], np.nan)
    for chunk in chunks(x.shape[1], 1):
        near = _is_near(space, x[:, chunk])
        values[chunk][near] = space.evaluate(u, x[:, chunk][:, near])
    return values


def _is_near(space: Space, x: Floats) -> Bools:
    grid, owned, part = space.domain.grid, space.domain.owned, space.domain.part
    position = (x - np.array(grid.lower)[:, None]) / grid.spacing[:, None]
    index = np.floor(position).astype(np.int64).clip(0, np.array(grid.cells)[:, None] - 1)
    near = part.sum(owned.contains(owned.lattice.keys(index))) > 0
    _, rim_centers = space._locator._rim
    distance, _ = rim_centers.query(position[:, ~near].T, distance_upper_bound=_REACH + 0.5)
    near[~near] = part.sum(np.isfinite(distance)) > 0
    return near
