"""The pairs of simplices of different bodies that are close and face each other."""

import numpy as np

from sbm_core.backend import Floats, Ints, inlined, inner, jit, tensor_points

from .._pieces.pieces import Pieces
from .._pieces.simplices import matches

_FACING = -0.8  # The most that the product of two normals may be.


def facing_simplices(pieces: Pieces, x: Floats, normals: Floats, reach: Floats) -> Ints:
    """Columns of two of the surface's simplices, in both orders, and sorted by the first.

    They have the corners `x`, are within their `reach`, and lie in cells that touch.
    """
    lattice, dim = pieces.whole.lattice, x.shape[2]
    boxes = np.hstack([x.min(axis=1) - reach[:, None], -x.max(axis=1) - reach[:, None]])
    starts = np.searchsorted(pieces.chains[-1].owners, np.arange(len(pieces) + 1))
    has_surface = np.diff(starts) > 0
    around = np.full((len(pieces), 2 * dim), np.inf)
    around[has_surface] = np.minimum.reduceat(boxes, starts[:-1][has_surface])
    pairs = []
    for step in lattice.strides @ tensor_points([[-1, 0, 1]] * dim).astype(np.int64):
        pair = np.array(matches(pieces.cells, pieces.cells + step))
        pairs.append(pair[:, np.less(*pieces.bodies[pair])])
    first, second = np.hstack(pairs)
    meet = (around[first] + np.roll(around[second], dim, axis=1) <= 0).all(axis=1)
    first, second, count = first[meet], second[meet], 8 * len(x)
    given = *map(np.ascontiguousarray, (normals, x, reach)), _sides(x, normals)
    while True:
        found = np.empty((2, count), dtype=np.int32)
        count = _search(first, second, starts, around, boxes, *given, found)
        if count <= found.shape[1]:
            both = np.hstack([found[:, :count], found[::-1, :count]])
            return both[:, np.argsort(both[0], kind="stable")]


def _sides(x: Floats, normals: Floats) -> Floats:
    """[simplex, side]: its unit normal within the simplex's plane, and the least and the greatest
    product of that with a corner. Segments have none, since their boxes tell as much.
    """
    if x.shape[2] == 2:
        return np.empty((len(x), 0, 4))
    ways = np.cross(np.roll(x, -1, axis=1) - x, normals[:, None])
    ways /= np.linalg.norm(ways, axis=2, keepdims=True) + 1e-300
    products = ways @ x.swapaxes(1, 2)
    return np.dstack([ways, products.min(axis=2), products.max(axis=2)])


@inner
def _is_beside(sides: Floats, own: int, x: Floats, other: int, reach: float) -> bool:
    """Whether a side parts the two. The boxes of slender triangles that lie askew do not tell."""
    dim = x.shape[2]
    for side in range(sides.shape[1]):
        low, high = np.inf, -np.inf
        for corner in range(dim):
            product = 0.0
            for i in range(dim):
                product += sides[own, side, i] * x[other, corner, i]
            low, high = min(low, product), max(high, product)
        if high < sides[own, side, dim] - reach or low > sides[own, side, dim + 1] + reach:
            return True
    return False


@inlined
def _meet(boxes: Floats, own: int, others: Floats, other: int) -> bool:
    """A box is its lower corner, and minus its upper one."""
    dim, apart = boxes.shape[1] // 2, 0.0
    for i in range(dim):
        apart = max(
            apart, boxes[own, i] + others[other, dim + i], boxes[own, dim + i] + others[other, i]
        )
    return apart == 0


@jit
def _search(
    first: Ints,
    second: Ints,
    starts: Ints,
    around: Floats,
    boxes: Floats,
    normals: Floats,
    x: Floats,
    reach: Floats,
    sides: Floats,
    out: Ints,
) -> int:
    dim, count, near = normals.shape[1], 0, np.empty(len(x), np.int64)
    for pair in range(len(first)):
        a, b, n_near = first[pair], second[pair], 0
        for t in range(starts[b], starts[b + 1]):
            near[n_near] = t
            n_near += _meet(boxes, t, around, a)
        for s in range(starts[a], starts[a + 1]):
            for t in near[: n_near if _meet(boxes, s, around, b) else 0]:
                product = 0.0
                for i in range(dim):
                    product += normals[s, i] * normals[t, i]
                if product >= _FACING or not _meet(boxes, s, boxes, t):
                    continue
                both = reach[s] + reach[t]
                if not (_is_beside(sides, s, x, t, both) or _is_beside(sides, t, x, s, both)):
                    if count < out.shape[1]:
                        out[0, count], out[1, count] = s, t
                    count += 1
    return count
