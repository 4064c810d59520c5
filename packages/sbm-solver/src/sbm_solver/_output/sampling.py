"""A function at points of the true shape, some of which the grid may have lost."""

import numpy as np

from sbm_core import Space
from sbm_core.backend import Floats, chunks


def values_or_nan(space: Space, u: Floats, x: Floats) -> Floats:
    """Like `space.evaluate`, but NaN where that would refuse a point."""
    values = np.full((space.components, x.shape[1]), np.nan)
    for chunk in chunks(x.shape[1], 1):
        near = space.numbering.locator.reaches(x[:, chunk])
        values[:, chunk][:, near] = space.evaluate(u, x[:, chunk][:, near])
    return values if space.components > 1 else values[0]
