"""The moments of flat simplices against the Legendre polynomials of a cell, without quadrature.

On a simplex of dimension m with the corner a, Gauss's theorem makes the mean of
(t - a) . grad f + m f equal to m times the mean of f over the opposite side. For a Legendre
polynomial, the left side has its own moment and lower ones. So a triangle's moments follow from a
side's, and those from a corner's, at about 25 operations each. Antonietti, Houston and Pennesi
(J. Sci. Comput. 77, 2018) do the like for monomials, which would lose digits here.
"""

from functools import cache

import numpy as np

from sbm_core.backend import BoundKernel, Floats, Ints, Kernel, chunks, simd

Buffer = simd.Buffer
Doubles = simd.Doubles
Integers = simd.Integers
loop = simd.loop
_LANES = simd.host_lanes()


def add_simplex_moments(
    corners: Floats, weights: Floats, owners: Ints, n: int, out: Floats
) -> None:
    """Adds the means over `corners[simplex, corner, axis]`, times `weights[simplex, k]`.

    They go to `out[owner, k]`, which must be contiguous, and have degrees below n along each axis.
    """
    (count, n_corners, dim), n_weights = corners.shape, weights.shape[1]
    if not out.flags.c_contiguous or out.shape[1:] != (n_weights, n**dim):
        raise ValueError("The moments need a contiguous array with a row for each weight.")
    kernel, counts = _kernel(n), [n if axis < dim else 1 for axis in range(3)]
    levels, work = np.eye(3)[n_corners - 1], np.empty((n**3 + 4 * n * (n + 2) + _LANES) * _LANES)
    for part in chunks(count, 9 + n_weights):
        size = part.stop - part.start
        padded = -(-size // _LANES) * _LANES
        x, factors = np.zeros((padded, 3, 3)), np.zeros((padded, n_weights))
        rows = np.zeros(padded, dtype=np.int32)
        x[:size, :n_corners, :dim], factors[:size] = corners[part], weights[part]
        rows[:size] = owners[part]
        sizes = np.array([padded // _LANES, *counts, n_weights], dtype=np.int32)
        kernel(sizes, x.ravel(), factors.ravel(), rows, levels, work, out.reshape(-1))


@cache
def _kernel(n: int) -> BoundKernel:
    i = np.arange(3.0 * n)
    return _moments.bind(None, _LANES, np.c_[2 * i + 1, i / (i + 1), 1 / (i + 1)])


@Kernel
def _moments(
    _: None,
    sizes: Integers,
    corners: Doubles,
    weights: Doubles,
    owners: Integers,
    levels: Doubles,
    work: Doubles,
    out: Doubles,
    table: Doubles,
) -> None:
    """One simplex per lane. `levels` chooses among the corner, the side and the triangle.

    Along each axis, the derivatives' moments follow from G[i + 1] = G[i - 1] + (2i + 1) M[i].
    Two of them are kept, for the side and the triangle, and take turns in being the later one.
    """
    lanes, (nx, ny, nz), n_weights = simd.lanes(), (sizes[i] for i in (1, 2, 3)), sizes[4]
    zero, one, n_moments = simd.splat(0), simd.splat(1), nx * ny * nz
    values, along_y = work, work.at(3 * nx * lanes)
    along_z = along_y.at(4 * nx * lanes)
    moments, along_x = along_z.at(4 * nx * ny * lanes), Buffer.empty(4)
    for batch in loop(sizes[0]):
        x = corners.gather([(batch * lanes + lane) * 9 for lane in range(lanes)], 9)
        t = [coordinate + coordinate - one for coordinate in x]
        for axis in range(3):
            _legendre(t[axis], nx, table, values.at(axis * nx * lanes))
        for i in loop(4 * nx * ny):
            along_z.store(i * lanes, zero)
        for k in loop(nz):
            for i in loop(4 * nx):
                along_y.store(i * lanes, zero)
            for j in loop(ny):
                rest = values.load((nx + j) * lanes) * values.load((2 * nx + k) * lanes)
                for slot in range(4):
                    along_x[slot] = zero
                for i in loop(nx):
                    mean = values.load(i * lanes) * rest
                    chosen = levels[0] * mean
                    for m in 1, 2:
                        a, own = t[3 * m : 3 * m + 3], 2 * m - 2
                        y = along_y.at((4 * i + own) * lanes)
                        z = along_z.at((4 * (j * nx + i) + own) * lanes)
                        (y_now, y_before), (z_now, z_before) = (
                            (g.load(turn.bits(0, 1) * lanes), g.load((1 - turn.bits(0, 1)) * lanes))
                            for g, turn in ((y, j), (z, k))
                        )
                        now, before = along_x[own], along_x[own + 1]
                        total = m * mean + (a[1] * y_now - y_before) + (a[2] * z_now - z_before)
                        mean = (total - before + a[0] * now) * table[3 * (i + j + k + m - 1) + 2]
                        along_x[own], along_x[own + 1] = before + table[3 * i] * mean, now
                        y.store((1 - j.bits(0, 1)) * lanes, y_before + table[3 * j] * mean)
                        z.store((1 - k.bits(0, 1)) * lanes, z_before + table[3 * k] * mean)
                        chosen += levels[m] * mean
                    moments.store(((k * ny + j) * nx + i) * lanes, chosen)
        rows = [
            out.at(owners[batch * lanes + lane] * n_weights * n_moments) for lane in range(lanes)
        ]
        for block, mask in simd.vectors(n_moments):
            by_lane = moments.gather([(block * lanes + i) * lanes for i in range(lanes)], lanes)
            for k in loop(n_weights):
                at = k * n_moments + block * lanes
                for lane, (row, vector) in enumerate(zip(rows, by_lane, strict=True)):
                    weight = weights[(batch * lanes + lane) * n_weights + k]
                    row.store(at, row.load(at, mask) + weight * vector, mask)


def _legendre(t: simd.Vec, n: simd.Int, table: Doubles, out: Doubles) -> None:
    last = Buffer.empty(2)
    last[0], last[1] = simd.splat(1), simd.splat(0)
    for i in loop(n):
        value, ratio = last[0], table[3 * i + 1]
        out.store(i * simd.lanes(), value)
        last[0], last[1] = t * value + ratio * (t * value - last[1]), value
