"""The blocks and the coarse space of a tree, for multigrid."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from sbm_core.backend import (
    Bools,
    BoundaryBlocks,
    CellMatrices,
    Elements,
    Floats,
    RefinedPreconditioning,
    SeparateBlocks,
    Subspace,
    distinct,
    restricted,
    tensor_points,
)

from .._terms.discretisation import in_chunks
from .discretisation import TreeDiscretisation
from .hanging_nodes import resolved

_LONG = 4.0  # Times a cell's shortest side.


class TreePreconditioning(RefinedPreconditioning):
    _discretisation: TreeDiscretisation

    def _restricted(self, interpolation: sparse.csr_array) -> list[Elements]:
        sets = self._discretisation.elements(self.space)
        return [some for own in sets for some in restricted(own, interpolation)]

    def boundary_blocks(self) -> BoundaryBlocks:
        """Every cell is a piece, so these are all unknowns and all terms."""
        numbering = self._discretisation.numbering
        return BoundaryBlocks(numbering.owned.keys(), self._restricted(numbering.interpolation()))

    def separate_blocks(self) -> SeparateBlocks:
        size = self.space.components * (self.space.degree + 1) ** self.space.dim
        unknowns = [
            np.empty((0, size), np.int32),
            *(cut.weighted.unknowns for cut in self._discretisation.cuts),
        ]
        return SeparateBlocks(
            [np.sort(np.vstack(unknowns))],
            self._block_terms(),
            is_symmetric=True,
            reach_ghosts=True,
        )

    def _block_terms(self) -> Iterator[CellMatrices]:
        yield from in_chunks(self.boundary_blocks().elements)
        yield CellMatrices(
            self._discretisation.numbering.hanging[:, None],
            np.full((1, 1, 1), self._discretisation.tie),
        )

    def inner_diagonal(self) -> Floats:
        """No unknown is outside the blocks."""
        return np.full(self.space.n_dofs, self._discretisation.tie)

    def coarsened(self) -> Subspace:
        """The functions of degree 1, but of the full degree along the long sides of slender cells.

        No block damps a wave along such a side that is smooth across many thin cells.
        """
        domain, numbering, space = (
            self._discretisation.domain,
            self._discretisation.numbering,
            self.space,
        )
        whole, n, dim = numbering.whole, space.degree + 1, space.dim
        index = tensor_points([range(n)] * dim).T.astype(np.int64)
        widths, is_inner = domain.widths(domain.pieces.cells), (index > 0) & (index < n - 1)
        is_short = widths < _LONG * widths.min(axis=1, keepdims=True)
        # A node follows the two ends of its line along an axis that is short in all its cells.
        follows = np.ones((len(whole.pieces), dim), dtype=bool)
        for axis in range(dim):
            follows[whole.numbers[~(is_short[:, [axis]] & is_inner[:, axis])], axis] = False
        free = np.flatnonzero(follows[: whole.n_free].any(axis=1))
        axes, places = follows[free].argmax(axis=1), whole.places[free]
        steps = index[places, axes]
        ends = places[:, None] + (np.array([0, n - 1]) - steps[:, None]) * n ** axes[:, None]
        shares = space.basis.nodes[steps]
        entries = (
            np.c_[1 - shares, shares].ravel(),
            whole.numbers[whole.pieces[free, None], ends].ravel(),
        )
        lines = sparse.csr_array(
            (*entries, 2 * np.arange(len(free) + 1)), (len(free), len(follows))
        )
        hanging = sparse.hstack([whole.weights, sparse.csr_array((whole.weights.shape[0],) * 2)])
        kept = np.flatnonzero(~follows[: whole.n_free].any(axis=1))
        order = np.r_[kept, free, np.arange(whole.n_free, len(follows))]
        rows = sparse.vstack(
            [
                sparse.eye_array(len(kept)),
                resolved(sparse.vstack([lines, hanging], format="csr")[:, order]),
            ],
            format="csr",
        )
        own = rows[np.argsort(order)[numbering.stored]]
        own.data[np.abs(own.data) < 1e-13] = 0  # The weights of a hanging node often cancel.
        own.eliminate_zeros()
        return self._subspace(own)

    def energies(self, u: Floats) -> Floats:
        domain, u = self._discretisation.domain, self._discretisation.numbering.with_ghosts(u)
        found = np.zeros(len(domain.pieces))
        for cut in self._discretisation.cuts:
            own = u[cut.weighted.unknowns]
            found[cut.pieces] = np.vecdot(own, cut.weighted.products(own))
        return np.abs(domain.part.sum(found))

    def in_pieces(self, is_chosen: Bools) -> Subspace:
        numbering = self._discretisation.numbering
        whole = numbering.whole
        rows = sparse.vstack([sparse.eye_array(whole.n_free), whole.weights], format="csr")
        free = distinct(rows[distinct(whole.numbers[is_chosen])].indices)
        return self._subspace(rows[numbering.stored][:, free])

    def _subspace(self, of_scalars: sparse.csr_array) -> Subspace:
        blocks = sparse.block_diag([of_scalars] * self.space.components, format="csr")
        return Subspace(interpolation := sparse.csr_array(blocks), self._restricted(interpolation))
