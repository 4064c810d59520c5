"""The grid for a shape, and whether a problem on it will fit in memory."""

import math

import numpy as np

from sbm_core import Domain, Grid
from sbm_core.backend import as_integer
from sbm_geometry import Shape

DEFAULT_CELLS = {2: 128, 3: 64}

# Lower bounds from measurements. The strip's exact size is checked again before it is factorised.
_BYTES_PER_UNKNOWN = 100
_BYTES_PER_Q1_UNKNOWN = 150
_STRIP_FILL = 4


def grid_around(shape: Shape, cells: int | None) -> Grid:
    """The shape's bounding box, in nearly cubic cells. Flat outer faces then need no shift."""
    count = DEFAULT_CELLS[shape.dim] if cells is None else as_integer(cells, "cells")
    if count < 1:
        raise ValueError(f"cells must be at least 1, got {count}.")
    lower, upper = np.array(shape.bounds)
    if not np.isfinite([lower, upper]).all():
        raise ValueError(
            f"{shape!r} is unbounded. Intersect it with a Box, or pass grid=Grid(...)."
        )
    extent = upper - lower
    if extent.min() <= 0:
        raise ValueError(
            f"{shape!r} is empty or flat. Check that its parts overlap where intended."
        )
    return Grid(lower, upper, [max(1, math.ceil(count * e / extent.max() - 1e-3)) for e in extent])


def refuse_if_too_large(
    domain: Domain, degree: int, kind: str, strip_width: float, components: int
) -> None:
    n_dofs = components * domain.n_cells * (degree + (kind == "dg")) ** domain.dim
    n_strip = len(domain.rim())
    n_levels = math.log2(n_strip + 2) if domain.dim == 3 else 1
    domain.part.require_memory(
        _BYTES_PER_UNKNOWN * n_dofs
        + _BYTES_PER_Q1_UNKNOWN * components * domain.n_cells
        + 8 * _STRIP_FILL * n_strip * (components * strip_width) ** 2 * n_levels,
        f"Solving for {n_dofs:.3g} unknowns",
        "Use fewer cells or a lower degree, or spread the problem over nodes with MPI.",
    )
