"""The pairs of simplices of different bodies that are close and face each other."""

import numpy as np

from sbm_core.backend import Floats, Ints, jit, tensor_points

from .._pieces.pieces import Pieces
from .._pieces.simplices import matches

_FACING = -0.8  # The most that the product of two normals may be.


def facing_simplices(pieces: Pieces, x: Floats, normals: Floats, reach: Floats) -> Ints:
    """Columns of two of the surface's simplices, the first of the earlier body.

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
    while True:
        found = np.empty((2, count), dtype=np.int64)
        count = _search(first, second, starts, around, boxes, np.ascontiguousarray(normals), found)
        if count <= found.shape[1]:
            return found[:, :count]


@jit
def _search(
    first: Ints,
    second: Ints,
    starts: Ints,
    around: Floats,
    boxes: Floats,
    normals: Floats,
    out: Ints,
) -> int:
    """A box is its lower corner, and minus its upper one."""
    dim, count = normals.shape[1], 0
    for pair in range(len(first)):
        a, b = first[pair], second[pair]
        for s in range(starts[a], starts[a + 1]):
            apart = 0.0
            for i in range(dim):
                apart = max(
                    apart, boxes[s, i] + around[b, dim + i], boxes[s, dim + i] + around[b, i]
                )
            for t in range(starts[b], starts[b + 1] if apart == 0 else 0):
                apart = product = 0.0
                for i in range(dim):
                    apart = max(
                        apart, boxes[s, i] + boxes[t, dim + i], boxes[s, dim + i] + boxes[t, i]
                    )
                    product += normals[s, i] * normals[t, i]
                if apart == 0 and product < _FACING:
                    if count < out.shape[1]:
                        out[0, count], out[1, count] = s, t
                    count += 1
    return count
