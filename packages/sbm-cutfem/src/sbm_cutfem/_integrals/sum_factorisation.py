"""Matrices of products of tensor polynomials, from weights on Gauss points, one axis at a time."""

from functools import cache
from typing import NamedTuple

import numpy as np

from sbm_core.backend import Basis, BoundKernel, Floats, Ints, Kernel, gauss_rule, jit, simd

Doubles = simd.Doubles
Int = simd.Int
loop = simd.loop
# The axes along which the test and the trial function are differentiated; -1 for none.
Term = tuple[int, int]
_MOST_ROWS = 9  # Whose sums stay in registers.
_ENTRIES_AT_ONCE = 2**15


class _Plan(NamedTuple):
    """The kernel gives `size` sums for a cell. Entry (i, j) of its matrix is sum `order[i, j]`."""

    kernel: BoundKernel
    order: Ints
    size: int
    n_scratch: int


def write_matrices(
    weights: Floats,
    basis: Basis,
    dim: int,
    terms: tuple[Term, ...],
    out: Floats,
    corner: tuple[int, int] = (0, 0),
    *,
    is_half: bool = False,
) -> None:
    """Sets a block of each matrix in `out`, for `weights[cell, term, point]`.

    Off the diagonal it also sets the mirror image. If it `is_half`, it adds its own transpose.
    """
    n_points = round(weights.shape[2] ** (1 / dim))
    kernel, order, size, n_scratch = _plan(basis, n_points, dim, terms)
    step, each = max(_ENTRIES_AT_ONCE // size, 1), weights.shape[1] * weights.shape[2]
    flat = np.append(weights, np.zeros(_MOST_ROWS * n_points))  # The kernel reads whole blocks.
    sums, scratch = np.empty((step, size)), np.empty(n_scratch)
    for first in range(0, len(weights), step):
        some = out[first : first + step]
        kernel(np.array([len(some)], np.int32), flat[first * each :], scratch, sums.reshape(-1))
        _place(sums, order, *corner, is_half, some)


@cache
def _plan(basis: Basis, n_points: int, dim: int, terms: tuple[Term, ...]) -> _Plan:
    n, lanes, points = len(basis.nodes), simd.host_lanes(), gauss_rule(n_points)[0]
    rows = max(size for size in range(1, _MOST_ROWS + 1) if n * n % size == 0)
    at, width = (basis.values(points), basis.derivatives(points)), -(-n * n // lanes) * lanes
    # For each axis, [term, point, pair of functions]. In 2D the last only adds up the terms.
    x, y, z = (
        np.reshape([at[a == i][:, :, None] * at[a == j][:, None] for i, j in terms], (-1, n * n))
        if a < dim
        else np.ones((len(terms), rows))
        for a in range(3)
    )
    n_planes = len(z) // len(terms)
    sizes = np.array([len(terms), n_points, n_planes, n * n, z.shape[1], width], np.int32)
    x = np.pad(x, [(0, 0), (0, width - n * n)])
    places = np.arange(z.shape[1] * n * n * width).reshape(-1, n * n, width)
    order = places[: n ** (2 * dim - 4), :, : n * n].reshape((n,) * (2 * dim))
    order = order.transpose(*range(0, 2 * dim, 2), *range(1, 2 * dim, 2)).reshape(n**dim, -1)
    return _Plan(
        _contract.bind(rows, lanes, sizes, *(own.astype(np.float64) for own in (x, y, z))),
        np.array([order, order.T], np.uint32),
        places.size,
        (len(z) * n * n + n_planes * n_points + rows) * width,
    )


@Kernel
def _contract(
    rows: int,
    count: simd.Integers,
    weights: Doubles,
    scratch: Doubles,
    out: Doubles,
    sizes: simd.Integers,
    x: Doubles,
    y: Doubles,
    z: Doubles,
) -> None:
    """The lanes run over the pairs of functions along x."""
    n_terms, n_points, n_planes, n_pairs, n_outer, width = (sizes[i] for i in range(6))
    plane, n_lines, sums = n_pairs * width, n_planes * n_points, simd.Buffer.empty(rows)
    lines = scratch.at(n_terms * n_planes * plane)

    def multiply(
        left: Doubles,
        strides: tuple[simd.Index, ...],
        right: Doubles,
        shape: tuple[Int, ...],
        to: Doubles,
    ) -> None:
        """The product of a `shape` of (m, k, n). It writes whole blocks of rows."""
        (m, k, n), lanes = shape, simd.lanes()
        for block in loop((m + (rows - 1)) // rows):
            for column in loop(n // lanes):
                for i in range(rows):
                    sums[i] = simd.splat(0)
                for j in loop(k):
                    value = right.load(j * n + column * lanes)
                    for i in range(rows):
                        sums[i] += left[(block * rows + i) * strides[0] + j * strides[1]] * value
                for i in range(rows):
                    to.store((block * rows + i) * n + column * lanes, sums[i])

    for cell in loop(count[0]):
        for term in loop(n_terms):
            given = weights.at((cell * n_terms + term) * n_lines * n_points)
            along_x, along_y = x.at(term * n_points * width), y.at(term * n_points * n_pairs)
            multiply(given, (n_points, 1), along_x, (n_lines, n_points, width), lines)
            for level in loop(n_planes):
                some, to = (
                    lines.at(level * n_points * width),
                    scratch.at((term * n_planes + level) * plane),
                )
                multiply(along_y, (1, n_pairs), some, (n_pairs, n_points, width), to)
        shape = n_outer, n_terms * n_planes, plane
        multiply(z, (1, n_outer), scratch, shape, out.at(cell * n_outer * plane))


@jit
def _place(sums: Floats, order: Ints, row: int, column: int, is_half: bool, out: Floats) -> None:
    size = order.shape[1]
    for cell in range(len(out)):
        own = sums[cell]
        for i in range(size):
            plain, turned = order[0, i], order[1, i]
            target = out[cell, row + i, column : column + size]
            for j in range(size):
                target[j] = own[plain[j]]
            if is_half:
                for j in range(size):
                    target[j] += own[turned[j]]
            elif row != column:
                target = out[cell, column + i, row : row + size]
                for j in range(size):
                    target[j] = own[turned[j]]
