"""The matrix of two cells' polynomials from the jump and the mean flux at points between them."""

from collections.abc import Sequence

import numpy as np

from sbm_core.backend import Basis, Floats, Ints, inner, jit, monomials

_POINTS_AT_ONCE = 128


def add_pair_matrices(
    basis: Basis,
    points: Sequence[Floats],
    conormals: Sequence[Floats],
    weights: Floats,
    owners: Ints,
    out: Floats,
) -> None:
    """Adds (a j j - c q q) / 2 - b j q to `out[owner]`, with a, b, c = `weights[simplex, q]`.

    Each side has `points[simplex, q, axis]` in its cell. j is the first's value less the second's,
    and q the sum of their slopes along the `conormals`. Equal owners should follow each other.
    """
    shape = points[0].shape
    x, c = (
        np.array([np.broadcast_to(side, shape) for side in both]).reshape(2, -1, shape[2])
        for both in (points, conormals)
    )
    starts = np.flatnonzero(np.r_[True, owners[1:] != owners[:-1], True])
    factors = np.ascontiguousarray(weights).reshape(-1, 3)
    _accumulate(monomials(basis), x, c, factors, starts * shape[1], owners[starts[:-1]], out)


@inner
def _tensor_product(
    powers: Floats, x: Floats, conormal: Floats, values: Floats, slopes: Floats
) -> None:
    """Multiplies the first of the `values` by all polynomials, one axis after another."""
    n, done, slopes[0] = len(powers), 1, 0
    for axis in range(len(x)):
        for i in range(n - 1, -1, -1):
            value = slope = 0.0
            for k in range(n):
                slope = slope * (x[axis] - 0.5) + value
                value = value * (x[axis] - 0.5) + powers[i, k]
            slope *= conormal[axis]
            for j in range(done):
                at = np.uint64(i * done + j)
                values[at], slopes[at] = values[j] * value, slopes[j] * value + values[j] * slope
        done *= n


@jit
def _accumulate(
    powers: Floats, x: Floats, c: Floats, weights: Floats, starts: Ints, owners: Ints, out: Floats
) -> None:
    size = out.shape[1]
    tests, trials = np.empty((2 * _POINTS_AT_ONCE, size)), np.empty((2 * _POINTS_AT_ONCE, size))
    half, values, slopes = np.empty((size, size)), np.empty(size // 2), np.empty(size // 2)
    for group in range(len(owners)):
        for first in range(starts[group], starts[group + 1], _POINTS_AT_ONCE):
            count, n_rows = min(_POINTS_AT_ONCE, starts[group + 1] - first), 0
            for q in range(first, first + count):
                a, b, has_square = weights[q, 0] / 2, weights[q, 1], weights[q, 2] != 0
                for side in range(2):
                    values[0], sign = 1, 1 - 2 * side
                    _tensor_product(powers, x[side, q], c[side, q], values, slopes)
                    for i in range(len(values)):
                        at = np.uint64(side * len(values) + i)
                        tests[n_rows, at] = sign * values[i]
                        trials[n_rows, at] = a * sign * values[i] - b * slopes[i]
                        tests[n_rows + 1, at] = slopes[i]
                        trials[n_rows + 1, at] = -weights[q, 2] / 2 * slopes[i]
                n_rows += 1 + has_square
            np.dot(tests[:n_rows].T, trials[:n_rows], half)
            for i in range(size):
                for j in range(size):
                    out[owners[group], i, j] += half[i, j]
