"""Points at which a solution is asked for, but that are not of its shape."""

import warnings
from contextlib import suppress

import numpy as np

from sbm_core.backend import Floats, Layout, format_point
from sbm_geometry import Shape


def warn_if_far_outside(shape: Shape, layout: Layout, x: Floats) -> None:
    """A cell's diagonal is let pass: a solve that takes this one as its data samples so far."""
    outside = x[:, ~shape.contains(x)]
    if not outside.size:
        return
    point = outside[:, [shape.level_set(outside).argmax()]]
    with suppress(RuntimeError, ValueError):  # Far from a level set, the search may fail.
        diagonal = np.linalg.norm(layout.widths_at(point))
        if np.linalg.norm(shape.closest_point(point) - point) <= diagonal:
            return
    warnings.warn(
        f"The point {format_point(point[:, 0])} is outside the shape, so the value there means "
        "nothing. Keep only the points for which shape.contains is true.",
        stacklevel=4,
    )
