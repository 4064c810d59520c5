"""Moments against the Legendre polynomials of a cell, and what follows from them.

Tensors are flat along their last axis, with x fastest. Moments of degree below n become weights on
the n^dim Gauss points that integrate those polynomials exactly. Some of the weights are negative.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from sbm_core.backend import Basis, Bools, Floats, Ints, gauss_rule, jit, nodal_basis

from .._pieces.chains import Chain
from .simplex_moments import add_simplex_moments

_POINTS_AT_ONCE = 128


def add_moments(points: Floats, weights: Floats, owners: Ints, n: int, out: Floats) -> None:
    """For `points[simplex, q, axis]` and `weights[simplex, q, k]`, adds to `out[owner, k]`.

    It is quickest if equal owners follow each other.
    """
    dim, (count, n_points, n_weights) = points.shape[2], weights.shape
    if count:
        starts = np.flatnonzero(np.r_[True, owners[1:] != owners[:-1], True])
        flat = np.ascontiguousarray(points).reshape(-1, dim)
        factors = np.ascontiguousarray(weights).reshape(-1, n_weights)
        _accumulate(flat, factors, starts * n_points, owners[starts[:-1]].astype(np.int64), n, out)


@jit
def _accumulate(
    points: Floats, weights: Floats, starts: Ints, owners: Ints, n: int, out: Floats
) -> None:
    """As a product of two tables: the weights with the last axis, and the other axes."""
    dim, n_weights = points.shape[1], weights.shape[1]
    n_rest = n ** (dim - 1)
    values = np.ones((3, n, _POINTS_AT_ONCE))
    slow, fast = np.empty(n_weights * n * _POINTS_AT_ONCE), np.empty(n_rest * _POINTS_AT_ONCE)
    column, sums = np.empty(_POINTS_AT_ONCE), np.empty((n_weights * n, n_rest))
    for group in range(len(owners)):
        for first in range(starts[group], starts[group + 1], _POINTS_AT_ONCE):
            count = min(_POINTS_AT_ONCE, starts[group + 1] - first)
            for axis in range(dim):
                table = values[axis]
                for q in range(count):
                    table[1, q] = 2 * points[first + q, axis] - 1
                for i in range(2, n):
                    a, b = (2 * i - 1) / i, (i - 1) / i
                    for q in range(count):
                        table[i, q] = a * table[1, q] * table[i - 1, q] - b * table[i - 2, q]
            left = slow[: n_weights * n * count].reshape(n_weights * n, count)
            right = fast[: n_rest * count].reshape(n_rest, count)
            for k in range(n_weights):
                for q in range(count):
                    column[q] = weights[first + q, k]
                for i in range(n):
                    for q in range(count):
                        left[k * n + i, q] = column[q] * values[dim - 1, i, q]
            for j in range(n_rest):
                for q in range(count):
                    right[j, q] = values[0, j % n, q] * values[1, j // n, q]
            np.dot(left, right.T, sums)
            for k in range(n_weights):
                for i in range(n):
                    for j in range(n_rest):
                        out[owners[group], k, i * n_rest + j] += sums[k * n + i, j]


def along_axes(matrices: Sequence[Floats], tensors: Floats) -> Floats:
    """Applies one matrix along each axis."""
    leading, done = tensors.shape[:-1], 1
    for matrix in matrices:
        if done == 1:
            tensors = tensors.reshape(-1, matrix.shape[1]) @ matrix.T
        else:
            tensors = matrix @ tensors.reshape(-1, matrix.shape[1], done)
        done *= len(matrix)
    return tensors.reshape(*leading, done)


def _legendre_at(x: Floats, n: int) -> Floats:
    return np.asarray(legendre.legvander(2 * x - 1, n - 1), dtype=np.float64)


@cache
def to_weights(n: int) -> Floats:
    points, weights = gauss_rule(n)
    return weights[:, None] * _legendre_at(points, n) * (2 * np.arange(n) + 1)


@cache
def to_tests(basis: Basis, *, derivative: bool = False) -> Floats:
    """From moments to the integrals of the nodal polynomials, or of their derivatives."""
    values = np.linalg.inv(basis.legendre_values()).T.astype(np.float64)
    return basis.differentiation.T @ values if derivative else values


@cache
def interpolation(n_from: int, n_to: int) -> Floats:
    """From one Gauss rule to another. Its transpose carries weights the other way."""
    return nodal_basis(n_from - 1, "dg").values(gauss_rule(n_to)[0])


def shadow_moments(chains: Sequence[Chain], holds_corner: Bools, n: int) -> Floats:
    """The moments of the material that the chains describe, for each of their owners."""
    total = holds_corner[:, None] * np.ones(1)
    # Row c: the integral of polynomial c from a point to the cell's far wall.
    beyond = -legendre.legint(np.eye(n), lbnd=1).T / 2
    for chain in chains:
        axis = chain.axis
        moments = np.zeros((len(total), 1, (n + 1) ** (axis + 1)))
        casting = np.flatnonzero(chain.weights)
        corners, weights = chain.corners[casting, :, : axis + 1], chain.weights[casting, None]
        add_simplex_moments(corners, weights, chain.owners[casting], n + 1, moments)
        shadows = along_axes([np.eye(n, n + 1)] * axis + [beyond], moments[:, 0])
        shadows[:, : total.shape[1]] += total
        total = shadows
    return total
