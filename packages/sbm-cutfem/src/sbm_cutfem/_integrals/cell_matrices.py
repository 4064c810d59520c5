"""A cell's matrix from weights on its Gauss points, by sum factorisation."""

from functools import cache, cached_property
from itertools import combinations_with_replacement

import numpy as np

from sbm_core.backend import Basis, Floats, Ints, gauss_rule, jit

from .legendre import along_axes, to_tests, to_weights

# The axes along which the test and the trial function are differentiated; -1 for none.
Term = tuple[int, int]


class Bilinear:
    """A symmetric form: weight w multiplies `table[w, i, s, j, t]` times (v_i)_s (u_j)_t.

    The index 0 stands for the value, and 1 + a for the slope along a cell's axis a.
    """

    def __init__(self, table: Floats) -> None:
        self.table, self._components, self._dim = table, table.shape[1], table.shape[2] - 1

    @cached_property
    def _blocks(self) -> list[tuple[int, int, tuple[Term, ...], Floats]]:
        """Of the upper half: their terms, and how the weights mix into those."""
        found = []
        for i, j in combinations_with_replacement(range(self._components), 2):
            block = self.table[:, i, :, j]
            if i == j and np.triu(block, 1).any():
                block = (np.triu(block) + np.triu(block, 1)) / 2  # The transpose is added.
            s, t = np.nonzero(block.any(axis=0))
            if len(s):
                terms = tuple(zip((s - 1).tolist(), (t - 1).tolist(), strict=True))
                found.append((i, j, terms, block[:, s, t].T))
        return found

    def matrices(self, weights: Floats, basis: Basis, widths: Floats) -> Floats:
        """From `weights[cell, w, point]` on Gauss points, for cells of `widths[cell, axis]`."""
        scales = np.c_[1 / widths, np.ones(len(widths))]
        count, size = self._components, len(basis.nodes) ** self._dim
        out = np.zeros((len(weights) * (count > 1), count, size, count, size))
        for i, j, terms, mixing in self._blocks:
            mixed = mixing @ weights * scales[:, terms].prod(axis=2, keepdims=True)
            block = scalar_matrices(mixed, basis, self._dim, terms)
            if i == j and any(s != t for s, t in terms):
                block = block + block.swapaxes(1, 2)
            if count == 1:
                return block
            out[:, j, :, i], out[:, i, :, j] = block.swapaxes(1, 2), block
        return out.reshape(len(weights), count * size, count * size)

    def from_moments(self, moments: Floats, basis: Basis, widths: Floats) -> Floats:
        """The same from moments of degree 2p."""
        rule = [to_weights(2 * len(basis.nodes) - 1)] * self._dim
        return self.matrices(along_axes(rule, moments), basis, widths)


def tests_from_moments(moments: Floats, table: Floats, basis: Basis, widths: Floats) -> Floats:
    """Of `moments[cell, ..., w]` of degree p, each of which multiplies `table[..., w, i, s]`."""
    dim = table.shape[-1] - 1
    tests: Floats = np.zeros(())
    for s in range(dim + 1):
        if s == 0 or table[..., s].any():
            matrices = [to_tests(basis, derivative=axis == s - 1) for axis in range(dim)]
            term = along_axes(matrices, table[..., s].swapaxes(-1, -2) @ moments)
            tests = tests + ((term.T / widths[:, s - 1]).T if s else term)
    return tests.reshape(*tests.shape[:-2], tests.shape[-2] * tests.shape[-1])


def scalar_matrices(weights: Floats, basis: Basis, dim: int, terms: tuple[Term, ...]) -> Floats:
    n, n_points = len(basis.nodes), round(weights.shape[2] ** (1 / dim))
    matrices = np.empty((len(weights), n**dim, n**dim))
    flat = matrices.reshape(len(weights), n ** (2 * dim))
    _contract(weights, *_tables(basis, n_points, dim, terms), _pairs_to_matrix(n, dim), flat)
    return matrices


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
