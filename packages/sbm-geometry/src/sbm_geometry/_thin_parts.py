"""Finding parts of a shape that the active cells leave out."""

import numpy as np

from sbm_core._arrays import Floats, chunks
from sbm_core._runs import Runs

from ._classify import Cells, Survey
from ._cut_cells import boundary_enters, corners_inside
from ._vectors import PER_POINT

# The corner of a resolved cube, however it is turned, is within this many cells of an active one.
_CORNER_CELLS = 3


class ThinPartWarning(UserWarning):
    """A part of a shape is too thin for the grid, and is missing from the surrogate domain."""


def find_lost_part(cells: Cells, survey: Survey) -> Floats | None:
    """The centre of a cell that holds some of the shape, but that no active cell stands for.

    Such a cell cannot be reached from the active ones by a few steps through the shape.
    """
    spacing = cells.grid.spacing
    n_steps = np.ceil(_CORNER_CELLS * spacing.max() / spacing - 1e-6)
    front, lost = survey.active, survey.dropped
    for step in range(int(n_steps.max())):
        if not (len(lost) and len(front)):
            break
        near = _grown(front, np.flatnonzero(step < n_steps).tolist())
        beyond = lost - near
        front, lost = lost - beyond, beyond

    center = cells.centers(lost.indices())
    for chunk in chunks(center.shape[1], 16 * PER_POINT):
        part = center[:, chunk]
        holds = corners_inside(cells.boundary.region, part, cells.half, cells.tolerance) > 0
        if not holds.any():
            holds = boundary_enters(cells.boundary, part, cells.half, cells.tolerance)
        if holds.any():
            return part[:, np.argmax(holds)]
    return None


def _grown(runs: Runs, axes: list[int]) -> Runs:
    """The runs and their neighbours along these axes, diagonal ones included."""
    for axis in axes:
        offsets = runs.lattice.strides[axis] * np.array([[-1], [0], [1]])
        # Along x, one longer run replaces the three.
        before, after = (offsets[0], offsets[2]) if axis == 0 else (offsets, offsets)
        runs = Runs.merged(runs.lattice, runs.starts + before, runs.stops + after)
    return runs
