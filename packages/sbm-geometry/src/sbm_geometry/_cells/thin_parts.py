"""Finding parts of a shape that the active cells leave out."""

import numpy as np

from sbm_core import Grid
from sbm_core.backend import Floats, Ints, Window, chunks

from .._vectors import PER_POINT
from .classify import Cells, Survey
from .undecided_cells import boundary_enters, corners_inside

# The corner of a resolved cube, however it is turned, is within this many cells of an active one.
_CORNER_CELLS = 3


class ThinPartWarning(UserWarning):
    """A part of a shape is too thin for the grid, and is missing from the surrogate domain."""


def steps_to_corners(grid: Grid) -> Ints:
    """Per axis, how many cells from the active ones a resolved shape may reach."""
    return np.ceil(_CORNER_CELLS * grid.spacing.max() / grid.spacing - 1e-6).astype(np.int64)


def find_lost_part(cells: Cells, survey: Survey, window: Window) -> Floats | None:
    """The centre of a cell of `window` that holds a lost part of the shape.

    Such a cell cannot be reached from the active ones by a few steps through the shape. The survey
    must cover those steps beyond the window.
    """
    n_steps = steps_to_corners(cells.grid)
    front, lost = survey.active, survey.dropped
    for step in range(int(n_steps.max())):
        if not (len(lost) and len(front)):
            break
        near = front.grown(1, np.flatnonzero(step < n_steps).tolist())
        beyond = lost - near
        front, lost = lost - beyond, beyond

    index = lost.indices()
    lower, upper = np.array(window)[:, :, None]
    center = cells.centers(index[:, ((lower <= index) & (index < upper)).all(axis=0)])
    for chunk in chunks(center.shape[1], 16 * PER_POINT):
        part = center[:, chunk]
        holds = corners_inside(cells.boundary.region, part, cells.half, cells.tolerance) > 0
        if not holds.any():
            holds = boundary_enters(cells.boundary, part, cells.half, cells.tolerance)
        if holds.any():
            return part[:, np.argmax(holds)]
    return None
