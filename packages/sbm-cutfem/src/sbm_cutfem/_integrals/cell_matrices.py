"""A cell's matrix from weights on its Gauss points, by sum factorisation."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from sbm_core.backend import Basis, Floats, Ints, gauss_rule, jit

from .._integrals.legendre import along_axes, to_weights

# The axes along which the test and the trial function are differentiated; -1 for none.
Term = tuple[int, int]


def cell_matrices(weights: Floats, basis: Basis, dim: int, terms: Sequence[Term]) -> Floats:
    """The sum of `weights[cell, term]` times v u."""
    n, n_points = len(basis.nodes), round(weights.shape[2] ** (1 / dim))
    matrices = np.empty((len(weights), n**dim, n**dim))
    tables, flat = (
        _tables(basis, n_points, dim, tuple(terms)),
        matrices.reshape(len(weights), n ** (2 * dim)),
    )
    _contract(np.ascontiguousarray(weights), *tables, _pairs_to_matrix(n, dim), flat)
    return matrices


def stiffness_matrices(weights: Floats, basis: Basis, spacing: Floats) -> Floats:
    """The sum of `weights[cell]`, which are fractions of a cell, times grad v . grad u."""
    scaled = weights[:, None] * (spacing.prod() / spacing**2)[:, None]
    return cell_matrices(scaled, basis, len(spacing), [(i, i) for i in range(len(spacing))])


def symmetric_matrices(moments: Floats, basis: Basis, dim: int, terms: Sequence[Term]) -> Floats:
    """From moments [cell, term] of degree 2p. A term of two kinds counts both ways round."""
    weights = along_axes([to_weights(2 * len(basis.nodes) - 1)] * dim, moments)
    weights /= np.array([[1 + (i == j)] for i, j in terms])
    half = cell_matrices(weights, basis, dim, terms)
    return half + np.swapaxes(half, 1, 2)


@cache
def _tables(basis: Basis, n_points: int, dim: int, terms: tuple[Term, ...]) -> list[Floats]:
    """For each of three axes, [term, point, pair of functions]. In 2D the first does nothing."""
    points = gauss_rule(n_points)[0]
    at = basis.values(points), basis.derivatives(points)
    products = [
        np.array([at[axis == i][:, :, None] * at[axis == j][:, None] for i, j in terms])
        for axis in range(dim)
    ]
    return [np.ones((len(terms), 1, 1))] * (3 - dim) + [
        np.ascontiguousarray(table.reshape(len(terms), n_points, -1)) for table in products
    ]


@cache
def _pairs_to_matrix(n: int, dim: int) -> Ints:
    entries = np.arange(n ** (2 * dim)).reshape((n,) * (2 * dim))
    return entries.transpose(*range(0, 2 * dim, 2), *range(1, 2 * dim, 2)).ravel()


@jit
def _contract(
    weights: Floats, first: Floats, second: Floats, third: Floats, order: Ints, out: Floats
) -> None:
    n_first, n_both = first.shape[2], first.shape[2] * second.shape[2]
    line, plane, total = np.empty(n_first), np.empty(n_both), np.empty(len(order))
    for cell in range(len(weights)):
        for i in range(len(total)):
            total[i] = 0
        for term in range(weights.shape[1]):
            point = 0
            for z in range(third.shape[1]):
                for i in range(n_both):
                    plane[i] = 0
                for y in range(second.shape[1]):
                    for i in range(n_first):
                        line[i] = 0
                    for x in range(first.shape[1]):
                        weight, point = weights[cell, term, point], point + 1
                        for i in range(n_first):
                            line[i] += weight * first[term, x, i]
                    for j in range(second.shape[2]):
                        factor = second[term, y, j]
                        for i in range(n_first):
                            plane[np.uint64(j * n_first + i)] += factor * line[i]
                for k in range(third.shape[2]):
                    factor = third[term, z, k]
                    for i in range(n_both):
                        total[np.uint64(k * n_both + i)] += factor * plane[i]
        for i in range(len(order)):
            out[cell, i] = total[np.uint64(order[i])]
