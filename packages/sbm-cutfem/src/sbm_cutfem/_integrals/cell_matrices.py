"""A cell's matrix from weights on its Gauss points."""

from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np

from sbm_core.backend import Basis, Floats

from .legendre import along_axes, to_tests, to_weights
from .sum_factorisation import Term, write_matrices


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
        is_full = len(self._blocks) == count * (count + 1) // 2
        out = (np.empty if is_full else np.zeros)((len(weights), count * size, count * size))
        for i, j, terms, mixing in self._blocks:
            mixed = mixing @ weights * scales[:, terms].prod(axis=2, keepdims=True)
            is_half = i == j and any(s != t for s, t in terms)
            write_matrices(
                mixed, basis, self._dim, terms, out, (i * size, j * size), is_half=is_half
            )
        return out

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
