"""Passing parts of facets down a tree, from the cells that were divided to their leaves.

The rules are those of slicing on a grid: a point on a plane counts as above it, and two facets
compute the same point on the side that they share.
"""

from typing import NamedTuple

import numpy as np

from sbm_core.backend import Floats, Ints, inner, jit

from .._pieces.simplices import ranges
from .._pieces.slicing import FIRST_JOINT
from .tree import DEEPEST, Tree

_MAX_CORNERS = 48  # Two boxes cut a triangle to 15 corners, and with the worst round-off to more.


class Polygons(NamedTuple):
    """Polygon i lies on `facets[i, side]` in `nodes[i, side]`, and has the next `counts[i]` rows.

    A contact has two sides, and all else one. For each side, a row holds a vertex's position and
    its barycentric coordinates. Its last entry has the bits of a fragment's vertex.
    """

    facets: Ints
    nodes: Ints
    counts: Ints
    rows: Floats

    @classmethod
    def of(cls, corners: Floats, facets: Ints, barycentric: Floats) -> "Polygons":
        """Simplices `barycentric[i, side, corner]` in the root, of facets with these `corners`."""
        own, (count, n_sides, dim, _) = corners[facets], barycentric.shape
        # By way of the sides, so that a coordinate which a facet holds constant stays exact.
        x = own[:, :, :1] + barycentric[..., 1:] @ (own[:, :, 1:] - own[:, :, :1])
        rows = np.zeros((count * dim, 2 * dim * n_sides + 1))
        for side, first in enumerate(range(0, rows.shape[1] - 1, 2 * dim)):
            rows[:, first : first + dim] = x[:, side].reshape(-1, dim)
            rows[:, first + dim : first + 2 * dim] = barycentric[:, side].reshape(-1, dim)
        return cls(facets, np.zeros_like(facets), np.full(count, dim), rows)

    @classmethod
    def of_skin(cls, corners: Floats) -> "Polygons":
        count, dim = corners.shape[:2]
        joints = 1 << np.arange(dim) | 1 << np.roll(np.arange(dim), dim - 2)
        labels = np.tile(np.c_[np.eye(dim), joints << FIRST_JOINT], (count, 1))
        facets, rows = np.arange(count)[:, None], np.c_[corners.reshape(-1, dim), labels]
        return cls(facets, np.zeros_like(facets), np.full(count, dim), rows)

    @property
    def dim(self) -> int:
        return self.rows.shape[1] // (2 * self.nodes.shape[1])

    def in_leaves(self, tree: Tree) -> "Polygons":
        return self.with_crossings(tree)[0]

    def with_crossings(self, tree: Tree) -> tuple["Polygons", Ints]:
        """In the leaves; and where they cross an edge of a node below the plane that divides it.

        A column of the latter has the node, the edge's lower corner, and the facet.
        """
        polygons, crossings = self, np.empty((3, 0), dtype=np.int64)
        for side in range(self.nodes.shape[1]):
            facets, nodes, counts, rows = polygons
            given = side * 2 * self.dim, np.ascontiguousarray(nodes[:, side]), counts, rows
            sizes = 2 * len(counts) + 4 * len(tree), 2 * len(rows) + 16 * len(tree), 4 * len(tree)
            while True:
                table, crossings = (np.empty((3, n), np.int64) for n in sizes[::2])
                out = table, np.empty((sizes[1], rows.shape[1])), crossings
                needed = _descend(tree.upper, tree.axes, tree.children, *given, *out)
                if np.less_equal(needed, sizes).all():
                    break
                sizes = needed
            (sources, leaves, counts), crossings = table[:, : needed[0]], crossings[:, : needed[2]]
            polygons = Polygons(
                facets[sources], nodes[sources], counts.copy(), out[1][: needed[1]].copy()
            )
            polygons.nodes[:, side], crossings[2] = leaves, facets[crossings[2], side]
        return polygons, crossings

    def local(self, tree: Tree, side: int = 0) -> Floats:
        """For each vertex, its coordinates in the cell of that side, and the barycentric ones."""
        dim, nodes = self.dim, np.repeat(self.nodes[:, side], self.counts)
        rows = self.rows[:, 2 * dim * side : 2 * dim * (side + 1)].copy()
        rows[:, :dim] = ((rows[:, :dim] - tree.lower[nodes]) / tree.widths[nodes]).clip(0, 1)
        return rows

    def fans(self) -> tuple[Ints, Ints]:
        """Simplices that fill them: the polygon of each, and the rows of its corners."""
        stops = np.cumsum(self.counts)
        starts = stops - self.counts
        if self.dim == 2:
            return np.arange(len(starts)), np.c_[starts, stops - 1]
        owners, second = ranges(starts + 1, np.maximum(stops - 1, starts + 1))
        return owners, np.c_[starts[owners], second, second + 1]


@inner
def _split(
    source: Floats,
    column: int,
    wall: int,
    plane: float,
    is_closed: bool,
    below: Floats,
    above: Floats,
) -> tuple[int, int]:
    """Returns the numbers of vertices below and above the plane. `wall` is the latter's bit."""
    n, last = len(source), source.shape[1] - 1
    n_below = n_above = 0
    for i in range(n):
        j, is_low = (i + 1) % n, source[i, column] < plane
        target = below[n_below] if is_low else above[n_above]
        for c in range(last + 1):
            target[c] = source[i, c]
        n_below, n_above = n_below + is_low, n_above + (not is_low)
        if is_low != (source[j, column] < plane) and (is_closed or j > 0):
            low, high = (source[i], source[j]) if is_low else (source[j], source[i])
            t = (plane - low[column]) / (high[column] - low[column])
            for c in range(last):
                a, b = low[c], high[c]
                below[n_below, c] = above[n_above, c] = min(
                    max(a + t * (b - a), min(a, b)), max(a, b)
                )
            below[n_below, column] = above[n_above, column] = plane
            shared = int(low[last]) & int(high[last])
            below[n_below, last], above[n_above, last] = shared | 2 * wall, shared | wall
            n_below, n_above = n_below + 1, n_above + 1
    return n_below, n_above


@inner
def _edge_of(bits: int, axis: int, dim: int) -> int:
    """The lower corner of the edge along `axis` that a vertex lies on, or -1."""
    corner = 0
    for other in range(dim):
        if other != axis:
            if not bits >> 2 * other & 3:
                return -1
            corner |= (bits >> 2 * other + 1 & 1) << other
    return corner


@inner
def _copy(source: Floats, target: Floats) -> None:
    for i in range(len(source)):
        for c in range(source.shape[1]):
            target[i, c] = source[i, c]


@jit
def _descend(
    ends: Floats,
    axes: Ints,
    children: Ints,
    first: int,
    nodes: Ints,
    counts: Ints,
    rows: Floats,
    table: Ints,
    out: Floats,
    crossings: Ints,
) -> tuple[int, int, int]:
    """Positions begin at column `first`. Fills the outputs as far as they go, and counts all."""
    dim, work = ends.shape[1], np.empty((DEEPEST + 1, _MAX_CORNERS, rows.shape[1]))
    stack, start, n_out, n_rows, n_crossings = np.zeros((DEEPEST, 2), np.int64), 0, 0, 0, 0
    for polygon in range(len(counts)):
        _copy(rows[start : start + counts[polygon]], work[0])
        stack[0, 0], stack[0, 1], top = nodes[polygon], counts[polygon], 0
        start += counts[polygon]
        while top >= 0:
            node, n = stack[top, 0], stack[top, 1]
            axis, child = axes[node], children[node]
            if n == 0 or axis < 0:
                if n and n_out < table.shape[1] and n_rows + n <= len(out):
                    table[0, n_out], table[1, n_out], table[2, n_out] = polygon, node, n
                    _copy(work[top, :n], out[n_rows:])
                n_out, n_rows, top = n_out + (n > 0), n_rows + n, top - 1
                continue
            _copy(work[top, :n], work[DEEPEST])
            source, below = work[DEEPEST, :n], work[top + 1]
            n_below, n_above = _split(
                source, first + axis, 1 << 2 * axis, ends[child, axis], dim == 3, below, work[top]
            )
            for i in range(n_below):
                corner = _edge_of(int(below[i, -1]), axis, dim)
                if corner >= 0 and n_crossings < crossings.shape[1]:
                    crossings[0, n_crossings], crossings[1, n_crossings] = node, corner
                    crossings[2, n_crossings] = polygon
                n_crossings += corner >= 0
            stack[top, 0], stack[top, 1] = child + 1, n_above
            top += 1
            stack[top, 0], stack[top, 1] = child, n_below
    return n_out, n_rows, n_crossings
