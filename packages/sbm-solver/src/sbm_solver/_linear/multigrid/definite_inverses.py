"""Inverses of symmetric blocks that may be singular to round-off."""

import numpy as np

from sbm_core.backend import Bools, Floats, jit

_SHIFT = 1e-13  # Of the diagonal. Round-off must not make a block indefinite.


def inverted(blocks: Floats) -> Floats:
    """By way of the factors, since a plain inverse is too far from symmetric to keep half of."""
    size = blocks.shape[1]
    scales = np.abs(blocks.diagonal(axis1=1, axis2=2)) ** -0.5
    scales = scales[:, :, None] * scales[:, None]
    blocks = blocks * scales + _SHIFT * np.eye(size)
    is_definite = _invert_definite(blocks)
    if not is_definite.all():
        values, vectors = np.linalg.eigh(blocks[~is_definite], "U")
        inverse = vectors / np.maximum(np.abs(values), _SHIFT)[:, None]
        blocks[~is_definite] = inverse @ vectors.swapaxes(1, 2)
    return blocks * scales


@jit
def _invert_definite(blocks: Floats) -> Bools:
    """In place. A block that turns out not to be definite is left as it is."""
    size, is_definite = blocks.shape[1], np.ones(len(blocks), dtype=np.bool_)
    rows, factor = np.empty((size, size)), np.empty((size, size))
    for number in range(len(blocks)):
        # Elimination turns the identity into the inverse of the Cholesky factor.
        for i in range(size):
            for j in range(size):
                rows[i, j], factor[i, j] = blocks[number, i, j], i == j
        for k in range(size):
            if not rows[k, k] > 0:
                is_definite[number] = False
                break
            pivot_row, done = rows[k], factor[k]
            for i in range(k + 1, size):
                ratio, row, target = pivot_row[i] / pivot_row[k], rows[i], factor[i]
                for j in range(size - i):
                    row[np.uint64(i + j)] -= ratio * pivot_row[np.uint64(i + j)]
                for j in range(k + 1):
                    target[j] -= ratio * done[j]
            scale = pivot_row[k] ** -0.5
            for j in range(k + 1):
                done[j] *= scale
        if is_definite[number]:
            np.dot(factor.T, factor, blocks[number])
    return is_definite
