"""Which cells of a grid are active.

Blocks of cells are halved until each is inside, outside or a single cell, so the work follows the
shape's surface. The blocks are those of the whole grid whatever the window, which is why windows
agree with each other cell for cell.
"""

import math
from typing import NamedTuple

import numpy as np

from sbm_core import Grid
from sbm_core.backend import Floats, Ints, Lattice, Runs, Window, ramps, require_memory

from .._closest.boundary import Boundary
from .._shapes.shape import Shape
from .._vectors import corner_signs
from .ball_rows import cells_of_balls, has_few_rows
from .undecided_cells import filled_to, wholly_inside

# The boundary may reach this fraction of a cell into it and still count as lying on its wall.
_ON_THE_WALL = 1e-10
_BYTES_PER_BLOCK = 128
_BYTES_PER_RUN = 64


class Cells:
    """A shape's boundary within a grid, and the sizes and tolerances of the grid's cells."""

    def __init__(self, shape: Shape, grid: Grid) -> None:
        self.grid, self.lattice = grid, Lattice(grid.cells)
        lower, upper = np.array([grid.lower, grid.upper])[:, :, None]
        self.boundary = Boundary(shape.region, lower, upper, walled=True)
        self.half = grid.spacing[:, None] / 2
        width = float(grid.spacing.min())
        self.tolerance = min(_ON_THE_WALL * width + self.boundary.resolution / 8, width / 16)

    def centers(self, corner: Ints, size: int = 1) -> Floats:
        """The centres of the blocks of `size` cells across with these lowest cells."""
        return self.boundary.lower + (2 * corner + size) * self.half


class Survey(NamedTuple):
    active: Runs
    # Cells that are not active, but may hold some of the shape.
    dropped: Runs


def classify(shape: Shape, grid: Grid, threshold: float, window: Window) -> Runs:
    """The active cells within `window`, on the lattice of the whole grid."""
    return survey(shape, grid, threshold, window).active


def survey(shape: Shape, grid: Grid, threshold: float, window: Window) -> Survey:
    cells = Cells(shape, grid)
    inside, cut, maybe_whole = _first_sorting(cells, *_crop(shape, grid, window))
    keys = (maybe_whole if threshold == 1 else cut).keys()
    center = cells.centers(cells.lattice.indices(keys))
    if threshold == 1:
        is_active = wholly_inside(cells.boundary, center, cells.half, cells.tolerance)
    else:
        # A cell that is filled exactly to the threshold is active, whatever the round-off.
        tie = min(2 * cells.tolerance / cells.half.min(), threshold / 2)
        is_active = filled_to(shape.region, center, cells.half, threshold - tie)
    kept = Runs.from_keys(cells.lattice, keys[is_active])
    return Survey(inside | kept, cut - kept)


def _first_sorting(cells: Cells, first: Ints, stop: Ints) -> tuple[Runs, Runs, Runs]:
    """The cells that are inside, those that may be cut, and those of these that may yet be not."""
    balls = cells.boundary.region.balls
    if balls is not None and has_few_rows(balls, cells.grid):
        inner = cells.half - cells.tolerance
        inside, touched, shared = cells_of_balls(balls, cells.grid, inner, first, stop)
        return inside, touched - inside, shared - inside
    inside, cut = _descend(cells, first, stop)
    lone = cells.boundary.region.lone_surface
    return inside, cut, cut - cut if lone is not None and lone.encloses_exactly else cut


def inside_and_near(shape: Shape, grid: Grid, window: Window, margin: float) -> tuple[Runs, Runs]:
    """The cells of a window that are well inside, and those within `margin` of the boundary."""
    cells = Cells(shape, grid)
    cells.tolerance = -margin
    return _descend(cells, *_crop(shape, grid, window))


def _require(n_bytes: int, grid: Grid) -> None:
    what = f"Classifying a grid of {' x '.join(map(str, grid.cells))} cells"
    require_memory(n_bytes, what, "Use fewer cells, and a higher degree for accuracy.")


def _crop(shape: Shape, grid: Grid, window: Window) -> tuple[Ints, Ints]:
    """The part of the window near the shape's bounds, as two columns."""
    limits = np.clip(window, 0, grid.cells)
    lower, upper = (np.array(shape.bounds) - grid.lower) / grid.spacing
    first, stop = np.clip([np.floor(lower) - 1, np.ceil(upper) + 1], *limits).astype(np.int64)
    # One byte a cell is far less than any use of the domain needs, and bounds the time spent here.
    _require(math.prod((stop - first).tolist()), grid)
    return first[:, None], stop[:, None]


def _descend(cells: Cells, first: Ints, stop: Ints) -> tuple[Runs, Runs]:
    """The cells that are inside, and the undecided ones."""
    grid, region = cells.grid, cells.boundary.region
    children = (corner_signs(grid.dim) > 0).astype(np.int64)
    size = 1 << (max(grid.cells) - 1).bit_length()
    corner = np.zeros((grid.dim, int((first < stop).all())), dtype=np.int64)
    starts, stops = [corner[0, :0]], [corner[0, :0]]
    while True:
        side = region.side(cells.centers(corner, size), size * cells.half - cells.tolerance, size)
        inside = np.compress(side < 0, corner, axis=1)
        if inside.size:
            start, length = _rows(cells, np.maximum(inside, first), np.minimum(inside + size, stop))
            starts.append(start)
            stops.append(start + length)
        corner = np.compress(side == 0, corner, axis=1)
        if size == 1:
            runs = Runs.merged(cells.lattice, np.hstack(starts), np.hstack(stops))
            return runs, Runs.from_indices(cells.lattice, corner)
        size //= 2
        _require(_BYTES_PER_BLOCK * corner.shape[1] * children.shape[1], grid)
        corner = (corner[:, None] + size * children[:, :, None]).reshape(grid.dim, -1)
        in_window = ((corner < stop) & (corner > first - size)).all(axis=0)
        corner = np.compress(in_window, corner, axis=1)


def _rows(cells: Cells, first: Ints, stop: Ints) -> tuple[Ints, Ints]:
    """The first keys and the lengths of the rows along x of some boxes of cells."""
    extent = stop - first
    _require(_BYTES_PER_RUN * int(extent[1:].prod(axis=0).sum()), cells.grid)
    keys, box = cells.lattice.keys(first), np.arange(first.shape[1])
    for counts, stride in zip(extent[1:], cells.lattice.strides[1:], strict=True):
        repeats = counts[box]
        keys, box = np.repeat(keys, repeats) + stride * ramps(repeats), np.repeat(box, repeats)
    return keys, extent[0, box]
