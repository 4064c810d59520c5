"""The connectivity of triangles: welding vertices, and joining triangles into oriented shells.

Vertices have shape (n, 3) and triangles (m, 3). Side `3 t + k` runs from corner `k` of triangle
`t` to the next corner. `faces` has a label for each triangle, which follows it through the repairs.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from sbm_core.backend import Bools, Floats, Ints, ramps

from .._surfaces.facet_geometry import area_vectors
from .._vectors import norm

# Tried in turn, as fractions of the surface's size, until the surface is closed.
_WELD_TOLERANCES = (1e-8, 1e-7, 1e-6, 1e-5, 1e-4)


def components(first: Ints, second: Ints, n: int) -> Ints:
    """A label for each of `n` nodes, shared by those that the given links connect."""
    links = coo_array((np.ones(len(first), dtype=bool), (first, second)), shape=(n, n))
    return connected_components(links, directed=False)[1].astype(np.int64)


class Edges:
    """The sides of triangles, in groups that join the same two vertices."""

    def __init__(self, triangles: Ints) -> None:
        self.start, self.end = triangles.ravel(), np.roll(triangles, -1, axis=1).ravel()
        keys = np.minimum(self.start, self.end) << 32 | np.maximum(self.start, self.end)
        self.sides = np.argsort(keys)
        self.first = np.flatnonzero(np.diff(keys[self.sides], prepend=-1))
        self.count = np.diff(self.first, append=len(keys))

    def open_sides(self) -> Ints:
        """One side of each edge that has an odd number of triangles."""
        return self.sides[self.first[self.count % 2 == 1]]

    def per_side(self, values: Ints) -> Ints:
        """From a value for each edge, those of each triangle's sides, of shape (m, 3)."""
        spread = np.empty(len(self.sides), dtype=np.int64)
        spread[self.sides] = np.repeat(values, self.count)
        return spread.reshape(-1, 3)


def without_unused(vertices: Floats, triangles: Ints) -> tuple[Floats, Ints]:
    used = np.zeros(len(vertices), dtype=bool)
    used[triangles] = True
    return vertices[used], (np.cumsum(used) - 1)[triangles]


def flipped(triangles: Ints, flip: Bools) -> Ints:
    return np.where(flip[:, None], triangles[:, ::-1], triangles)


def _first_equal(vertices: Floats) -> Ints:
    """For each vertex, the first with the same coordinates. Hashes sort much faster than rows."""
    keys = np.zeros(len(vertices), dtype=np.uint64)
    for bits in (vertices + 0.0).view(np.uint64).T:  # Adding zero turns -0.0 into 0.0.
        keys = (keys ^ bits ^ bits >> np.uint64(32)) * np.uint64(0x9E3779B97F4A7C15)
        keys ^= keys >> np.uint64(29)
    order = np.argsort(keys)
    x, y, z = (np.diff(along[order], prepend=np.nan) != 0 for along in vertices.T)
    starts, first = np.flatnonzero(x | y | z), np.empty_like(order)
    first[order] = np.repeat(np.minimum.reduceat(order, starts), np.diff(starts, append=len(order)))
    return first


class Welded(NamedTuple):
    triangles: Ints
    faces: Ints
    edges: Edges


def _tidied(triangles: Ints, faces: Ints) -> Welded:
    """Without collapsed triangles, and without repeats that would leave edges open."""
    a, b, c = triangles.T
    is_proper = (a != b) & (b != c) & (c != a)
    triangles, faces = triangles[is_proper], faces[is_proper]
    edges = Edges(triangles)
    if edges.count.max(initial=0) <= 2:
        return Welded(triangles, faces, edges)
    count = edges.per_side(edges.count)
    suspects = np.flatnonzero((count > 2).all(axis=1) & (count % 2 == 1).any(axis=1))
    _, firsts, original = np.unique(
        np.sort(triangles[suspects], axis=1), axis=0, return_index=True, return_inverse=True
    )
    # A group that repeats some triangles of the whole surface is there to name them.
    np.maximum.at(faces, suspects[firsts[original.ravel()]], faces[suspects])
    repeats = np.delete(suspects, firsts)
    triangles = np.delete(triangles, repeats, axis=0)
    return Welded(triangles, np.delete(faces, repeats), Edges(triangles))


def welded(vertices: Floats, triangles: Ints, faces: Ints, tolerance: float | None) -> Welded:
    """Triangles that share equal vertices, and also close ones where that closes open edges."""
    best = triangles, faces, edges = _tidied(_first_equal(vertices)[triangles], faces)
    sides = edges.open_sides()
    if not sides.size:
        return best
    from scipy.spatial import KDTree  # Slow to import.

    loose = np.unique([edges.start[sides], edges.end[sides]])
    tree, size = KDTree(vertices[loose]), np.ptp(vertices, axis=0).max()
    # Links to a few neighbours connect a cluster, and stay few whatever the tolerance.
    gaps, neighbours = map(np.asarray, tree.query(tree.data, k=list(range(2, 14))))
    n_links = 0
    for limit in size * np.array(_WELD_TOLERANCES) if tolerance is None else [tolerance]:
        vertex, rank = np.nonzero(gaps <= limit)
        if len(vertex) == n_links:
            continue
        n_links, cluster = len(vertex), components(vertex, neighbours[vertex, rank], len(loose))
        target = np.arange(len(vertices))
        target[loose] = loose[np.unique(cluster, return_index=True)[1]][cluster]
        trial = _tidied(target[triangles], faces)
        if len(trial.edges.open_sides()) < len(best.edges.open_sides()):
            best = trial
        if not best.edges.open_sides().size:
            break
    return best


class Shells(NamedTuple):
    """Triangles that agree in winding with their neighbours, and the shell of each."""

    triangles: Ints
    faces: Ints
    shell: Ints
    is_one_sided: Bools


def _joined(triangles: Ints, faces: Ints, area: Floats, side: Ints, other: Ints) -> Shells:
    """Join triangles at these pairs of sides. Each shell winds as most of its area did."""
    m, start = len(triangles), triangles.ravel()
    # Node t is triangle t as it is, and node m + t is its mirror image.
    first, second = side // 3, other // 3 + m * (start[side] == start[other])
    label = components(
        np.append(first, first + m), np.append(second, (second + m) % (2 * m)), 2 * m
    )
    kept, mirrored = label[:m], label[m:]
    shell = np.unique(np.minimum(kept, mirrored), return_inverse=True)[1]
    flip = kept > mirrored
    flip ^= (np.bincount(shell, np.where(flip, area, -area)) > 0)[shell]
    return Shells(flipped(triangles, flip), faces, shell, kept == mirrored)


def shells_of(vertices: Floats, triangles: Ints, faces: Ints, edges: Edges) -> Shells:
    """Where solids share an edge, its triangles pair up in the order in which they are stored."""
    area = norm(area_vectors(vertices[triangles]))
    plain = edges.first[edges.count == 2]
    side, other = edges.sides[plain], edges.sides[plain + 1]
    patches = _joined(triangles, faces, area, side, other)
    shared = np.flatnonzero((edges.count > 2) & (edges.count % 2 == 0))
    if not shared.size:
        return patches

    count = edges.count[shared]
    edge, rank = np.repeat(np.arange(len(shared)), count), ramps(count)
    sides = edges.sides[edges.first[shared][edge] + rank]
    was_flipped = patches.triangles[sides // 3, 0] != triangles[sides // 3, 0]
    forward = (edges.start[sides] < edges.end[sides]) != was_flipped
    # Partners run in opposite directions, unless the winding is too broken to tell.
    balanced = (2 * np.bincount(edge, forward) == count)[edge]
    patch = np.unique(patches.shell, return_index=True)[1][patches.shell[sides // 3]]
    sides = sides[np.lexsort((sides, patch, forward & balanced, edge))]
    leads = np.flatnonzero(np.where(balanced, 2 * rank < count[edge], rank % 2 == 0))
    partners = leads + np.where(balanced, count[edge] // 2, 1)[leads]
    shells = _joined(
        triangles, faces, area, np.append(side, sides[leads]), np.append(other, sides[partners])
    )
    # If a shell holds both faces of a wall between solids, the order was no guide. Walls then go.
    first, second = _coinciding(vertices[triangles], area, patches.shell, sides // 3, edge)
    shell = np.empty(patches.shell.max() + 1, dtype=np.int64)
    shell[patches.shell] = shells.shell
    if not (shell[first] == shell[second]).any():
        return shells
    rest = ~np.isin(patches.shell, [first, second])
    return shells_of(vertices, triangles[rest], faces[rest], Edges(triangles[rest]))


def _coinciding(corners: Floats, area: Floats, patch: Ints, triangle: Ints, edge: Ints) -> Ints:
    """Pairs of patches, (2, n), with the same centroid and rim. `triangle[i]` lies at `edge[i]`."""
    total = np.maximum(np.bincount(patch, area), np.finfo(np.float64).tiny)
    middle = corners.mean(axis=1) - corners[0, 0]
    centroid = np.array([np.bincount(patch, area * along) for along in middle.T]) / total
    labels = np.random.default_rng(0).integers(1, 2**32, edge.max() + 1)
    rim = np.bincount(patch[triangle], labels[edge], len(total))
    keys = np.vstack([np.round(centroid * (np.pi * 1e5 / np.ptp(corners - corners[0, 0]))), rim])
    order = np.lexsort(keys)
    same = ~np.diff(keys[:, order]).any(axis=0) & (rim[order[1:]] > 0)
    same[1:] &= ~same[:-1]
    return np.array([order[:-1][same], order[1:][same]])
