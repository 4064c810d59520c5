"""The unknowns of a refined space, in vectors that also hold the hanging nodes.

A hanging node is a ghost that no rank owns. An update of the ghosts interpolates it, and an
accumulation passes its entry on to its masters. So the terms need not know of it.
"""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from sbm_core.backend import (
    Floats,
    Halo,
    Ints,
    Lattice,
    Numbering,
    Runs,
    as_vector,
    distinct,
    nodal_basis,
    tensor_points,
)

from .._pieces.domain import PieceDomain
from .hanging_nodes import Nodes
from .locator import TreeLocator


class HangingHalo(Halo):
    """Each component ends in the hanging nodes, which `weights` give from its other entries."""

    def __init__(self, ranks: Halo, weights: sparse.csr_array, components: int) -> None:
        self._ranks, self.weights, self._transpose = ranks, weights, sparse.csr_array(weights.T)
        self._shape, self._n_free = (components, sum(weights.shape)), weights.shape[1]

    @property
    def between_ranks(self) -> Halo:
        return self._ranks

    def update(self, u: Floats) -> Floats:
        for part in self._ranks.update(u).reshape(self._shape):
            part[self._n_free :] = self.weights @ part[: self._n_free]
        return u

    def accumulate(self, w: Floats) -> Floats:
        for part in w.reshape(self._shape):
            part[: self._n_free] += self._transpose @ part[self._n_free :]
            part[self._n_free :] = 0
        return self._ranks.accumulate(w)


class TreeNumbering(Numbering):
    """Of the nodes in `whole`, a rank stores those of its active pieces, and their masters."""

    halo: HangingHalo

    def __init__(
        self,
        domain: PieceDomain,
        whole: Nodes,
        ranks: Ints,
        locator: TreeLocator,
        components: int = 1,
    ) -> None:
        """`ranks` has the owner of each piece."""
        self._domain, self._pieces, self.whole = domain, domain.pieces, whole
        self._locator = locator
        self._given, degree = (
            (domain, whole, ranks, locator),
            round(whole.numbers.shape[1] ** (1 / domain.dim)) - 1,
        )
        self._basis, self._n, self.step = nodal_basis(degree, "cg"), degree + 1, degree
        self.line_starts = np.empty((0, 0), dtype=np.int32)
        n_nodes, n_free, rank = len(whole.pieces), whole.n_free, domain.part.rank
        is_stored = np.zeros(n_nodes, dtype=bool)
        is_stored[whole.numbers[domain.pieces.within(domain.active)]] = True
        weights = whole.weights[np.flatnonzero(is_stored[n_free:])]
        is_stored[weights.indices] = True
        self.stored, self._places = np.flatnonzero(is_stored), np.cumsum(is_stored) - 1
        shape = weights.shape[0], len(self.stored) - weights.shape[0]
        weights = sparse.csr_array(
            (weights.data, self._places[weights.indices], weights.indptr), shape
        )
        self._shifts, self.n_dofs = (
            len(self.stored) * np.arange(components),
            components * len(self.stored),
        )
        self._nodes = _repeated(self.stored, n_nodes * np.arange(components))
        owners = ranks[whole.pieces[self.stored[: shape[1]]]]
        by_owner = {
            other: _repeated(np.flatnonzero(owners == other), self._shifts)
            for other in {rank, *distinct(owners).tolist()}
        }
        self.owned = by_owner.pop(rank)
        between = domain.part.halo(self._nodes, dict(sorted(by_owner.items())))
        self.halo = HangingHalo(between, weights, components)

    @cached_property
    def hanging(self) -> Ints:
        n_hanging, n_free = self.halo.weights.shape
        return (self._shifts[:, None] + n_free + np.arange(n_hanging)).ravel()

    def interpolation(self) -> sparse.csr_array:
        """The square matrix that keeps the unknowns of a vector, and sets its hanging nodes."""
        rows = sparse.vstack(
            [sparse.eye_array(self.halo.weights.shape[1]), self.halo.weights], format="csr"
        )
        rows.resize(len(self.stored), len(self.stored))
        return sparse.csr_array(sparse.block_diag([rows] * len(self._shifts), format="csr"))

    @property
    def nodes(self) -> Runs:
        return self._nodes

    def elements(self, cells: Runs) -> Runs:
        pieces = self._pieces
        return Runs.from_keys(cells.lattice, pieces.element_keys[pieces.within(cells)])

    def cell_to_dofs(self, cells: Ints) -> Ints:
        nodes = self._places[self.whole.numbers[self._pieces.numbers(cells)]]
        return (nodes[:, None] + self._shifts[:, None]).reshape(
            len(cells), len(self._shifts) * nodes.shape[1]
        )

    def positions(self, nodes: Ints) -> Floats:
        whole, domain = self.whole, self._domain
        nodes, local = nodes % len(whole.pieces), tensor_points([self._basis.nodes] * domain.dim)
        cells = self._pieces.cells[whole.pieces[nodes]]
        return domain.points_in_cells(cells, local[:, whole.places[nodes], None])

    def vertices(self, unknowns: Ints) -> Ints:
        """There is no grid to tell ranks apart by, so they compare all that they store."""
        return np.zeros((self._domain.dim, len(unknowns)), dtype=np.int64)

    def beside_other_ranks(self, *, with_ghost_cells: bool) -> Ints:
        return np.setdiff1d(np.arange(self.n_dofs), self.hanging)

    def with_ghosts(self, u: ArrayLike) -> Floats:
        return self.halo.update(as_vector(u, self.n_dofs, "u").copy())

    def with_components(self, components: int) -> "TreeNumbering":
        return TreeNumbering(*self._given, components)

    @property
    def locator(self) -> TreeLocator:
        return self._locator


def _repeated(numbers: Ints, shifts: Ints) -> Runs:
    return Runs.from_keys(Lattice((2**60,)), (shifts[:, None] + numbers).ravel())
