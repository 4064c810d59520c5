"""The error for a grid that holds nothing of its shape."""

import numpy as np

from sbm_core import Grid
from sbm_core.backend import format_point
from sbm_geometry import Shape


def nothing_in_grid(shape: Shape, grid: Grid) -> ValueError:
    lower, upper = (format_point(np.array(corner)) for corner in shape.bounds)
    return ValueError(
        f"No cell is active: {grid!r} holds nothing of the shape, whose bounds are {lower} to "
        f"{upper}. Move the grid onto the shape, and check that level sets are negative inside."
    )
