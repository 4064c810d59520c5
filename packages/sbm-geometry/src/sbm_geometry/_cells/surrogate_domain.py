"""From a shape and a grid to the surrogate domain."""

import warnings

import numpy as np

from sbm_core import Domain, Grid
from sbm_core.backend import (
    Floats,
    Partitioner,
    as_number,
    as_partitioner,
    as_points,
    chunks,
    format_point,
    padded,
)

from .._closest.boundary import Boundary
from .._closest.projection import closest_points, contains
from .._shapes.shape import Shape
from .._vectors import PER_POINT, columns
from .classify import Cells, classify, survey
from .thin_parts import ThinPartWarning, find_lost_part, steps_to_corners


def check_shape_and_grid(shape: Shape, grid: Grid) -> None:
    if not isinstance(shape, Shape):
        raise TypeError(
            f"shape must be a Shape such as Ball or Box, got {type(shape).__name__}. Wrap a "
            "function as LevelSet(phi, lower, upper)."
        )
    if not isinstance(grid, Grid):
        raise TypeError(f"grid must be an sbm_core.Grid, got {type(grid).__name__}.")
    if shape.dim != grid.dim:
        raise ValueError(
            f"The shape has {shape.dim} dimensions but the grid has {grid.dim}. Give both the same "
            "number of coordinates."
        )


def surrogate_domain(
    shape: Shape, grid: Grid, threshold: float = 1.0, *, partition: Partitioner | None = None
) -> Domain:
    """The cells of `grid` that have at least the fraction `threshold` of their volume in `shape`.

    The true domain is the part of the shape within the grid's box. Warns with `ThinPartWarning` if
    a part of it is too thin to have active cells. With `partition=sbm_parallel.Partition(comm)`,
    each rank classifies and keeps only its share.
    """
    check_shape_and_grid(shape, grid)
    threshold = as_number(threshold, "threshold")
    if not 0 < threshold <= 1:
        raise ValueError(
            f"threshold must be above 0 and at most 1, got {threshold:g}. It is the fraction of a "
            "cell that must be inside; 1 and 0.5 are usual."
        )

    partitioner, cells = as_partitioner(partition), Cells(shape, grid)
    block = partitioner.block(grid)
    surveyed = padded(block, int(steps_to_corners(grid).max()), grid)
    found = survey(shape, grid, threshold, surveyed)
    active, owned, part = partitioner.split(
        grid,
        lambda window: (
            found.active if window == surveyed else classify(shape, grid, threshold, window)
        ),
    )
    domain = Domain(grid, active, _ShiftMap(shape, cells), owned, part, shape.normal)

    lost = next(
        (x for x in part.collect(find_lost_part(cells, found, block)) if x is not None), None
    )
    remedy = "Use more cells" + (", or a lower threshold." if threshold > 0.5 else ".")
    if not domain.n_global_cells:
        if lost is not None:
            raise ValueError(
                f"No cell is active: the shape fills no cell of size {format_point(grid.spacing)} "
                f"to the threshold {threshold:g}. {remedy}"
            )
        lower, upper = (format_point(np.array(corner)) for corner in shape.bounds)
        raise ValueError(
            f"No cell is active: nothing of the shape, whose bounds are {lower} to {upper}, was "
            f"found in {grid!r}. Put the grid over the shape, and check that the shape is not "
            "empty and that level sets are negative inside."
        )
    if lost is not None and part.rank == 0:
        warnings.warn(
            f"The part of the shape near x = {format_point(lost)} is too thin for cells of size "
            f"{format_point(grid.spacing)}, and is left out of the domain. {remedy}",
            ThinPartWarning,
            stacklevel=2,
        )
    return domain


class _ShiftMap:
    """Maps points to the boundary of the shape within the grid's box.

    Points on a wall of the box that are in the shape are on the true boundary, and do not move.
    """

    def __init__(self, shape: Shape, cells: Cells) -> None:
        boundary, (lower, upper) = cells.boundary, np.array(shape.bounds)[:, :, None]
        slack = 4 * boundary.resolution
        if (lower > boundary.lower + slack).all() and (upper < boundary.upper - slack).all():
            boundary = Boundary(boundary.region, boundary.lower, boundary.upper, walled=False)
        self._boundary = boundary
        self._usual_shift = float(cells.grid.spacing.max()) / 2

    def __call__(self, x: Floats) -> Floats:
        shifted = as_points(x, self._boundary.dim).copy()
        # Chunks stay in the cache, but the general search costs milliseconds for each.
        is_compiled = self._boundary.region.balls is not None
        for chunk in chunks(shifted.shape[1], PER_POINT // 2) if is_compiled else [slice(None)]:
            self._move(shifted[:, chunk])
        return shifted

    def _move(self, x: Floats) -> None:
        boundary = self._boundary
        if not boundary.walled:
            x[:] = closest_points(boundary, x, self._usual_shift)
            return
        stays = ((x == boundary.lower) | (x == boundary.upper)).any(axis=0)
        on_walls = np.flatnonzero(stays)
        stays[on_walls] = contains(boundary, columns(x, on_walls))
        moves = np.flatnonzero(~stays)
        closest = closest_points(boundary, columns(x, moves), self._usual_shift)
        for along, values in zip(x, closest, strict=True):  # Faster than all rows at once.
            along[moves] = values
