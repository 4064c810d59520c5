"""Inverses of general blocks in single precision, which is enough for a smoother."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sbm_core.backend import Floats, Ints, jit

Singles = NDArray[np.float32]


class SingleInverses:
    """Fill `blocks[cell]` row by row, and then `invert` them."""

    def __init__(self, unknowns: Ints) -> None:
        self.unknowns = unknowns.astype(np.int32)
        self.blocks = np.zeros((len(unknowns), unknowns.shape[1] ** 2), dtype=np.float32)
        self.nbytes, self._unrolled = self.blocks.nbytes, (0,) * unknowns.shape[1]

    def invert(self, weights: Floats, rows: slice) -> None:
        """The rows of each inverse are then multiplied by the `weights` of their unknowns."""
        _invert(self._unrolled, self.unknowns[rows], weights, self.blocks[rows])

    def adder(self, rows: slice) -> Callable[[Floats, Floats], None]:
        """A function of `(u, w)` that adds the products of some blocks to `w`."""
        return partial(_add_products, self._unrolled, self.unknowns[rows], self.blocks[rows])


@jit
def _invert(unrolled: tuple[Any, ...], unknowns: Ints, weights: Floats, blocks: Singles) -> None:
    """Gauss-Jordan elimination with pivots. It leaves each inverse column by column."""
    size = len(unrolled)  # Known when this is compiled.
    work, pivot_row = np.empty(size * size, np.float32), np.empty(size, np.float32)
    order, column = np.empty(size, np.int64), np.empty(size, np.float32)
    for cell in range(len(blocks)):
        block = blocks[cell]
        for i in range(size * size):
            work[i] = block[i]
        for i in range(size):
            order[i] = i
        for k in range(size):
            for i in range(size):
                column[i], work[i * size + k] = work[i * size + k], 0
            best = k
            for i in range(k + 1, size):
                if abs(column[order[i]]) > abs(column[order[best]]):
                    best = i
            order[k], order[best] = order[best], order[k]
            row = np.uint64(order[k])
            first = row * np.uint64(size)
            scale = np.float32(1) / column[row] if column[row] else np.float32(0)
            work[first + np.uint64(k)], column[row] = 1, 0
            for j in range(size):
                work[first + np.uint64(j)] = pivot_row[j] = work[first + np.uint64(j)] * scale
            for i in range(size):
                factor = column[i]
                for j in range(size):
                    work[i * size + j] -= factor * pivot_row[j]
        for i in range(size):
            for j in range(size):
                block[order[j] * size + i] = work[order[i] * size + j]
        for i in range(size):
            column[i] = weights[unknowns[cell, i]]
        for j in range(size):
            for i in range(size):
                block[j * size + i] *= column[i]


@jit
def _add_products(
    unrolled: tuple[Any, ...], unknowns: Ints, blocks: Singles, u: Floats, w: Floats
) -> None:
    size = len(unrolled)
    sums = np.empty(size)
    for cell in range(len(blocks)):
        block = blocks[cell]
        for i in range(size):
            sums[i] = 0
        for j in range(size):
            value = u[np.uint32(unknowns[cell, j])]
            for i in range(size):
                sums[i] += block[j * size + i] * value
        for i in range(size):
            w[np.uint32(unknowns[cell, i])] += sums[i]
