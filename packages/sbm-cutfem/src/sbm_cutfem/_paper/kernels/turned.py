"""Batches of cells, one per lane, turned so that a chosen axis comes last.

The turn is looked up at run time, which lets one copy of a kernel serve all axes.
"""

from collections.abc import Iterator

import numpy as np

from sbm_core.backend import Ints, Lines, Variant, simd


def turned_axes(dim: int) -> Ints:
    """Row `axis` lists the axes in their turned order, fastest first."""
    return (np.arange(dim)[:, None] + np.arange(1, dim + 1)) % dim


class TurnedCells:
    """`places` holds the place of each lane's cell; see `sbm_core._kernels.tables`."""

    def __init__(
        self, variant: Variant, line_starts: simd.Integers, places: simd.Integers, axis: simd.Int
    ) -> None:
        self._variant = variant
        self._cells = [
            Lines.at(variant, line_starts, places.at(2 * i)) for i in range(simd.lanes())
        ]
        strides = variant.n ** np.argsort(turned_axes(variant.dim), axis=1)
        self._strides = simd.lookup_integers(strides).at(axis * variant.dim)

    def _lines(self) -> Iterator[tuple[list[simd.Int], list[simd.Index]]]:
        """For each node line, where it starts in each lane, and its turned entries."""
        n, dim = self._variant.n, self._variant.dim
        along, *across = (self._strides[axis] for axis in range(dim))
        for k in simd.loop(n ** (dim - 2)):
            for j in simd.loop(n):
                first = across[0] * j + across[-1] * k
                starts = [lines[k * n + j] for lines in self._cells]
                yield starts, [first + along * i for i in range(n)]

    def gather(self, u: simd.Doubles, out: simd.Buffer) -> None:
        for starts, entries in self._lines():
            for entry, value in zip(entries, u.gather(starts, len(entries)), strict=True):
                out[entry] = value

    def prefetch(self, array: simd.Doubles, line: simd.Index) -> None:
        for lines in self._cells:
            array.prefetch(lines[line] + self._variant.n // 2)

    def scatter_add(self, w: simd.Doubles, values: simd.Buffer) -> None:
        for starts, entries in self._lines():
            w.scatter_add(starts, [values[entry] for entry in entries])
