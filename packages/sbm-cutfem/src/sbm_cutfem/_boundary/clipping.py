"""Dividing simplices by other simplices, all in the barycentric coordinates of a third."""

from typing import NamedTuple

import numpy as np

from sbm_core.backend import Bools, Floats, Ints, inner, jit

_NEGLIGIBLE = 1e-11  # Of the simplex that the coordinates refer to.
_MAX_CORNERS = 12  # Three lines cut a triangle to 6 corners, and with the worst round-off to 9.


class Divided(NamedTuple):
    """Each simplex lies in its parent, and is a fraction of the one that its coordinates are of."""

    corners: Floats
    parents: Ints
    fractions: Floats
    is_inside: Bools


def divide(corners: Floats, functions: Floats, *, with_outside: bool) -> Divided:
    """Simplex i is inside where the linear `functions[i, k]` are positive for all k."""
    capacity, arrays = 2 * len(corners), [np.ascontiguousarray(a) for a in (corners, functions)]
    while True:
        out, table = np.empty((capacity, *corners.shape[1:])), np.empty((capacity, 3))
        capacity = _divide(*arrays, with_outside, out, table)
        if capacity <= len(out):
            parents, fractions, is_inside = table[:capacity].T
            return Divided(out[:capacity], parents.astype(np.int64), fractions, is_inside > 0)


@inner
def _split(work: Floats, sizes: Ints, source: int, function: Floats) -> None:
    """The part of a polygon where the function is negative follows it, and then the rest."""
    n, dim = sizes[source], len(function)
    sizes[source + 1] = sizes[source + 2] = 0
    for i in range(n):
        j, here, there = (i + 1) % n, 0.0, 0.0
        for c in range(dim):
            here += function[c] * work[source, i, c]
            there += function[c] * work[source, j, c]
        for target in range(source + 1, source + 3):
            if (here < 0) == (target == source + 1):
                for c in range(dim):
                    work[target, sizes[target], c] = work[source, i, c]
                sizes[target] += 1
            if (here < 0) != (there < 0) and (dim == 3 or j > 0):
                for c in range(dim):
                    a, b = work[source, i, c], work[source, j, c]
                    work[target, sizes[target], c] = a + here / (here - there) * (b - a)
                sizes[target] += 1


@inner
def _fan(
    polygon: Floats, n: int, parent: int, mark: int, at: int, out: Floats, table: Floats
) -> int:
    """Writes a polygon's simplices from row `at` on, as far as there is room."""
    dim = polygon.shape[1]
    for i in range(1, n - dim + 2):
        fraction = polygon[i, 1] - polygon[0, 1]
        if dim == 3:
            fraction *= polygon[i + 1, 2] - polygon[0, 2]
            fraction -= (polygon[i, 2] - polygon[0, 2]) * (polygon[i + 1, 1] - polygon[0, 1])
        if fraction > _NEGLIGIBLE:
            if at < len(out):
                table[at, 0], table[at, 1], table[at, 2] = parent, fraction, mark
                for corner in range(dim):
                    for c in range(dim):
                        out[at, corner, c] = polygon[i + corner - 1 if corner else 0, c]
            at += 1
    return at


@jit
def _divide(
    corners: Floats, functions: Floats, with_outside: bool, out: Floats, table: Floats
) -> int:
    dim, count = corners.shape[1], 0
    work, sizes = np.empty((2 * dim + 1, _MAX_CORNERS, dim)), np.full(2 * dim + 1, dim)
    for i in range(len(corners)):
        for corner in range(dim):
            for c in range(dim):
                work[0, corner, c] = corners[i, corner, c]
        for k in range(dim):
            _split(work, sizes, 2 * k, functions[i, k])
        before = count
        count = _fan(work[2 * dim], sizes[2 * dim], i, 1, count, out, table)
        if with_outside:
            # A simplex that the other misses stays in one piece.
            for k in range(int(count > before), 2 * dim if count > before else 1, 2):
                count = _fan(work[k], sizes[k], i, 0, count, out, table)
    return count
