"""Slicing facets into fragments, one for each cell that a facet passes.

A point on a plane of the grid counts as above it, and two facets compute the same point on the side
that they share. So the fragments fit without a crack, however the surface meets the grid, and their
vertices record by bits which walls they were made on. Nothing later compares coordinates.

Each body has a *layer* of cells to itself: their keys are raised by the lattice's size per body.
"""

from typing import NamedTuple

import numpy as np

from sbm_core import Grid
from sbm_core.backend import Bools, Floats, Ints, Lattice, Window, inner, jit, require_memory

from .skins import Skins

# Bit 2 * axis + side marks a wall of the cell. Bit FIRST_JOINT + i marks where the facet joins a
# neighbour: side i of a triangle, from corner i to the next, or end i of a segment.
FIRST_JOINT = 6
_BARYCENTRIC, _BITS, _N_COLUMNS = 3, 6, 7
_MAX_CORNERS = 64  # Six planes cut a triangle to 9 corners, and with the worst round-off to 28.
_ON_THE_PLANE = 1e-11  # In cells.
_BYTES_PER_FRAGMENT = 1500  # Until the pieces are found.


class Fragments(NamedTuple):
    """Fragment i lies in `cells[i]`, on `facets[i]`, and has the next `counts[i]` vertices.

    A row of `vertices` holds the coordinates in the cell, and then the barycentric ones.
    """

    cells: Ints
    facets: Ints
    counts: Ints
    vertices: Floats
    bits: Ints

    def take(self, chosen: Bools) -> "Fragments":
        rows = np.repeat(chosen, self.counts)
        own = self.cells[chosen], self.facets[chosen], self.counts[chosen]
        return Fragments(*own, self.vertices[rows], self.bits[rows])


def slice_skins(skins: Skins, grid: Grid, window: Window, *, by_vertex: bool) -> Fragments:
    """Those in the window, and those beside it that cross a line along x through its vertices.

    A face on a plane of the grid moves to the side that has its material. Two faces that touch may
    then overlap. Without `by_vertex`, all of a body on one plane move together.
    """
    dim, skin, bounds = grid.dim, skins.joined, np.array([[0] * 3, [1] * 3])
    points, bounds[:, :dim] = np.zeros((len(skin.vertices), 3)), window
    points[:, :dim] = _in_cells(skins, grid, by_vertex=by_vertex)
    extent = np.ptp(points[skin.facets], axis=1).sum(axis=1)
    crossed = (np.abs(skin.areas) * (grid.spacing / grid.spacing.prod())).sum()
    share = min(2 * np.ptp(bounds, axis=0).prod(dtype=float) / grid.n_cells, 1)
    capacity = int(share * (len(extent) + 2 * (extent.sum() + crossed))) + 16
    facets, n_vertices = np.ascontiguousarray(skin.facets, dtype=np.int64), (dim + 2) * capacity
    while True:
        require_memory(
            _BYTES_PER_FRAGMENT * capacity / 2, "Cutting the surface", "Use fewer cells."
        )
        table, rows = np.empty((capacity, 5), np.int64), np.empty((n_vertices, _N_COLUMNS))
        capacity, n_vertices = _slice(points, facets, bounds, table, rows)
        if capacity <= len(table) and n_vertices <= len(rows):
            break
    table, rows = table[:capacity], rows[:n_vertices]
    lattice = Lattice(grid.cells)
    cells = lattice.keys(table[:, :dim].T) + lattice.size * skins.bodies[table[:, 3]]
    vertices = rows[:, [*range(dim), *range(_BARYCENTRIC, _BARYCENTRIC + dim)]]
    return Fragments(cells, table[:, 3], table[:, 4], vertices, rows[:, _BITS].astype(np.int16))


def _in_cells(skins: Skins, grid: Grid, *, by_vertex: bool) -> Floats:
    """The vertices in units of cells."""
    skin = skins.joined
    points = (skin.vertices - grid.lower) / grid.spacing
    for axis, along in enumerate(points.T):
        plane = np.round(along)
        is_on = np.abs(along - plane) <= _ON_THE_PLANE + skin.resolution / grid.spacing[axis]
        move_off_planes(along, plane, is_on, skin.areas[:, axis], skins, by_vertex=by_vertex)
    return np.clip(points, 0, np.nextafter(np.array(grid.cells, dtype=float), 0))


def move_off_planes(
    along: Floats, plane: Floats, is_on: Bools, areas: Floats, skins: Skins, *, by_vertex: bool
) -> None:
    """Puts each vertex that `is_on` its `plane` there, or just below. `areas` face along it."""
    facets = skins.joined.facets
    lies_in = is_on[facets].all(axis=1) & (np.ptp(plane[facets], axis=1) == 0)
    weights = np.repeat(areas * np.where(lies_in, 1, 1e-12), facets.shape[1])
    facing = np.bincount(facets.ravel(), weights, len(along))
    if not by_vertex:
        bodies = np.zeros(len(along))
        bodies[facets] = skins.bodies[:, None]
        planes = np.unique(plane + 1j * bodies, return_inverse=True)[1]
        facing = np.bincount(planes, facing * is_on)[planes]
    along[is_on] = np.where(facing > 0, np.nextafter(plane, -1), plane)[is_on]


@inner
def _split(
    work: Floats, source: int, n: int, axis: int, plane: int, is_closed: bool
) -> tuple[int, int]:
    """Writes the part of polygon `source` below a plane to polygon 3 * axis, and the rest to the
    other of 3 * axis + 1 and 3 * axis + 2. Returns the numbers of their vertices.
    """
    below, above = 3 * axis, 3 * axis + 1 + (source == 3 * axis + 1)
    n_below = n_above = 0
    for i in range(n):
        j = (i + 1) % n
        is_low = work[source, i, axis] < plane
        target, at = (below, n_below) if is_low else (above, n_above)
        for column in range(_N_COLUMNS):
            work[target, at, column] = work[source, i, column]
        n_below, n_above = n_below + is_low, n_above + (not is_low)
        if is_low != (work[source, j, axis] < plane) and (is_closed or j > 0):
            low, high = (i, j) if is_low else (j, i)
            t = (plane - work[source, low, axis]) / (
                work[source, high, axis] - work[source, low, axis]
            )
            for column in range(_BITS):
                a, b = work[source, low, column], work[source, high, column]
                value = min(max(a + t * (b - a), min(a, b)), max(a, b))
                work[below, n_below, column] = work[above, n_above, column] = (
                    plane if column == axis else value
                )
            shared = int(work[source, i, _BITS]) & int(work[source, j, _BITS])
            work[below, n_below, _BITS] = shared | 2 << 2 * axis
            work[above, n_above, _BITS] = shared | 1 << 2 * axis
            n_below, n_above = n_below + 1, n_above + 1
    return n_below, n_above


@inner
def _first_layer(work: Floats, polygon: int, n: int, axis: int) -> int:
    least = work[polygon, 0, axis]
    for i in range(1, n):
        least = min(least, work[polygon, i, axis])
    return int(least)


@inner
def _is_wanted(work: Floats, n: int, layer: Ints, window: Ints, dim: int) -> bool:
    """Polygon 0, whose row of cells is in the window or just above it."""
    is_inside, on_edge = True, 1 << 2 | (dim == 3) << 4
    for axis in range(dim):
        is_inside &= window[0, axis] <= layer[axis] < window[1, axis]
    for i in range(n):
        is_inside |= int(work[0, i, _BITS]) & on_edge == on_edge
    return is_inside


@jit
def _slice(
    points: Floats, facets: Ints, window: Ints, table: Ints, rows: Floats
) -> tuple[int, int]:
    """Fills `table` and `rows` as far as they go, and returns the full counts."""
    dim, work = facets.shape[1], np.zeros((10, _MAX_CORNERS, _N_COLUMNS))
    # Per axis: the layer of cells in hand, and the polygon that is left, with its size.
    layer, rest, size = np.zeros(3, np.int64), np.zeros(3, np.int64), np.zeros(3, np.int64)
    n_fragments = n_vertices = 0
    for facet in range(len(facets)):
        for corner in range(dim):
            for i in range(3):
                work[9, corner, i] = points[facets[facet, corner], i]
                work[9, corner, _BARYCENTRIC + i] = i == corner
            before = (corner + 2) % 3 if dim == 3 else corner
            work[9, corner, _BITS] = (1 << corner | 1 << before) << FIRST_JOINT
        axis = dim - 1
        rest[axis], size[axis] = 9, dim
        layer[axis] = _first_layer(work, rest[axis], size[axis], axis) - 1
        while axis < dim:
            if size[axis] == 0 or (axis > 0 and layer[axis] >= window[1, axis]):
                axis += 1
                continue
            layer[axis] += 1
            n, size[axis] = _split(work, rest[axis], size[axis], axis, layer[axis] + 1, dim == 3)
            rest[axis] = 3 * axis + 1 + (rest[axis] == 3 * axis + 1)
            if axis > 0 and layer[axis] < window[0, axis]:
                continue
            if axis > 0:
                axis -= 1
                rest[axis], size[axis] = 3 * axis + 3, n
                layer[axis] = _first_layer(work, rest[axis], size[axis], axis) - 1
                continue
            if not _is_wanted(work, n, layer, window, dim):
                continue
            if n_fragments < len(table) and n_vertices + n <= len(rows):
                table[n_fragments, 3], table[n_fragments, 4] = facet, n
                for column in range(_N_COLUMNS):
                    for i in range(n):
                        rows[n_vertices + i, column] = work[0, i, column]
                for column in range(3):
                    table[n_fragments, column] = layer[column]
                    for i in range(n):
                        rows[n_vertices + i, column] -= layer[column]
            n_fragments, n_vertices = n_fragments + 1, n_vertices + n
    return n_fragments, n_vertices
