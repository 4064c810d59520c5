"""The blocks and the coarse level of cut cells, for multigrid."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from sbm_core import Space
from sbm_core.backend import (
    Bools,
    BoundaryBlocks,
    CellMatrices,
    CoarseLevel,
    Floats,
    Ints,
    Preconditioning,
    Runs,
    SeparateBlocks,
    distinct,
    whole_cell_matrices,
)

from .._pieces.vector_space import with_components
from .cell_terms import high_contrast, whole_elements
from .discretisation import PieceDiscretisation, in_chunks
from .transfer import PieceTransfer

# Above this, blocks that are inverted one by one need too many iterations.
HIGHEST_DEGREE_OF_BLOCKS = 3


class PiecePreconditioning(Preconditioning):
    _discretisation: PieceDiscretisation

    def __init__(self, discretisation: PieceDiscretisation) -> None:
        super().__init__(discretisation)
        self._domain, self._cuts = discretisation.domain, discretisation.cuts
        self._joining, self._materials = discretisation.joining, discretisation.materials

    @cached_property
    def _hard(self) -> tuple[Ints, Runs]:
        """The keys of the owned elements that need a block, and the whole cells near any."""
        domain, hard = self._domain, self._domain.pieces.cut
        for equation, _, whole in self._materials:
            hard |= high_contrast(equation, domain.active & whole)
        keys = self.space.numbering.elements(hard & domain.owned).keys()
        near = hard.grown(1) & domain.pieces.whole & domain.owned
        return keys[np.argsort(keys % hard.lattice.size, kind="stable")], near

    def boundary_blocks(self) -> BoundaryBlocks:
        keys, near = self._hard
        whole = [whole_elements(m.equation, near & m.whole) for m in self._materials]
        unknowns = distinct(self.space.numbering.cell_to_dofs(keys))
        return BoundaryBlocks(unknowns, self._discretisation.elements(self.space) + whole)

    def separate_blocks(self) -> SeparateBlocks | None:
        """Pieces that touch in a cell are one block, since thin ones are tied hard together.

        By Korn's inequality each component may have its own, unless a large term mixes them.
        """
        if self.space.degree > HIGHEST_DEGREE_OF_BLOCKS:
            return None
        (keys, near), count = self._hard, self.space.components
        unknowns = self.space.numbering.cell_to_dofs(keys).astype(np.int32)
        labels = self._joining.clusters(keys) if self._joining else np.arange(len(keys))
        order = np.argsort(labels, kind="stable")
        sizes = np.bincount(labels)[labels[order]]
        mixing = np.concatenate([keys[:0], *(cut.mixing() for cut in self._cuts)])
        is_mixed = np.isin(labels[order], labels[np.isin(keys, mixing)])
        blocks = []
        for size, mixed in np.unique(np.c_[sizes, is_mixed], axis=0).tolist():
            rows = unknowns[order[(sizes == size) & (is_mixed == mixed)]]
            n_parts = 1 if mixed else count
            rows = rows.reshape(-1, size, n_parts, unknowns.shape[1] // n_parts).swapaxes(1, 2)
            blocks.append(rows.reshape(-1, rows[0, 0].size))
        flags = np.zeros(self.space.n_dofs)
        flags[unknowns[order[is_mixed]]] = 1
        terms = self._block_terms(near, self.space.numbering.halo.share(flags) > 0)
        return SeparateBlocks(blocks, terms, is_symmetric=True, reach_ghosts=bool(self._joining))

    def _block_terms(self, near: Runs, is_mixed: Bools) -> Iterator[CellMatrices]:
        for equation, _, whole in self._materials:
            yield from whole_cell_matrices(equation, near & whole)
        for cut in self._cuts:
            yield from cut.block_terms(is_mixed)
        yield from in_chunks([self._joining.elements()] if self._joining else [])

    def inner_diagonal(self) -> Floats:
        return self._discretisation.whole_diagonal()

    def largest_inner_eigenvalue(self) -> float | None:
        is_alike = all(cells.equation.law == self.equation.law for cells in self._materials)
        return self._largest_in_a_cell() if is_alike else None

    def coarsened(self) -> CoarseLevel:
        """The same form on the functions of degree 1."""
        coarse = with_components(Space(self._domain, 1), self.space.components)
        terms, joints = list(self._discretisation.cell_matrices(coarse)), None
        if self._joining:
            joints, ghosts = self._joining.joints(coarse)
            terms += [ghosts] * bool(len(ghosts.unknowns))
        return CoarseLevel(coarse, terms, PieceTransfer(self.space, coarse), joints)
