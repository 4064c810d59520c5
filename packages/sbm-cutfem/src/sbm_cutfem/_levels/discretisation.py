"""The equations on a tree: those of its pieces, restricted by the hanging nodes.

Each hanging node also has an equation of its own, which ties it to its masters. So the operator is
symmetric and definite on whole vectors, and a solution holds the values at all nodes.
"""

from collections.abc import Callable
from functools import cached_property
from typing import cast

import numpy as np
from scipy import sparse

from sbm_core.backend import Floats, Islands, Runs, map_together, restricted
from sbm_geometry.backend import Regions, components

from .._boundary.contacts import Contacts
from .._boundary.divided_surface import DividedSurface
from .._terms.cell_terms import CellTerms
from .._terms.discretisation import PieceDiscretisation, in_chunks
from .domain import TreeDomain
from .numbering import TreeNumbering

_PIECES_PER_BUILDER = 200


class TreeDiscretisation(PieceDiscretisation):
    domain: TreeDomain

    @property
    def numbering(self) -> TreeNumbering:
        return cast(TreeNumbering, self.space.numbering)

    def _surfaces(self, regions: Regions) -> tuple[Contacts, DividedSurface]:
        return self.domain.surfaces(regions)

    def _make_sweeps(
        self, make: Callable[[Runs, Runs], CellTerms], threads: int, builders: int
    ) -> list[CellTerms]:
        owned = self.domain.owned
        shares = np.array_split(
            owned.keys(), np.clip(len(owned) // _PIECES_PER_BUILDER, 1, builders)
        )
        cells = [Runs.from_keys(owned.lattice, keys) for keys in shares]
        return map_together(lambda own: make(own, own - own), cells, builders)

    @cached_property
    def tie(self) -> float:
        """The stiffness with which a hanging node is tied: about that of the softest body."""
        grid, middle = (
            self.domain.grid,
            self.domain.points_in_cells(
                self.domain.pieces.cells[:1], np.full((self.domain.dim, 1), 0.5)
            ),
        )
        moduli = [float(m.equation.modulus_at(middle)[0]) for m in self.materials]
        return min(moduli) * grid.longest_side ** (grid.dim - 2)

    def apply(self, u: Floats, out: Floats) -> None:
        hanging, x = self.numbering.hanging, self.numbering.with_ghosts(u)
        pulls, out[:] = self.tie * (u[hanging] - x[hanging]), 0
        for terms in self.sweeps:
            terms(x, out)
        if self.joining:
            self.joining.blocks.add(x, out)
        out[hanging] -= pulls
        self.numbering.halo.accumulate(out)[hanging] = pulls

    def assemble(self) -> sparse.csr_array:
        interpolation = self.numbering.interpolation()
        misses = sparse.eye_array(self.space.n_dofs) - interpolation
        terms = interpolation.T @ super().assemble() @ interpolation
        return sparse.csr_array(terms + self.tie * misses.T @ misses)

    def diagonal(self) -> Floats:
        interpolation, diagonal = self.numbering.interpolation(), np.zeros(self.space.n_dofs)
        sets = [
            some for own in self.elements(self.space) for some in restricted(own, interpolation)
        ]
        for unknowns, matrices in in_chunks(sets):
            np.add.at(diagonal, unknowns.ravel(), matrices.diagonal(axis1=1, axis2=2).ravel())
        diagonal += self.tie * ((sparse.eye_array(len(diagonal)) - interpolation) ** 2).sum(axis=0)
        return self.numbering.halo.between_ranks.share(diagonal)

    def islands(self) -> Islands:
        pieces, scalar = self.domain.pieces, cast(TreeNumbering, self.space.scalar.numbering)
        first, second = np.c_[pieces.links[:2], self.domain.pairs]
        if not (labels := components(first, second, len(pieces))).any():
            return Islands()
        of_nodes = labels[scalar.whole.pieces[scalar.stored]]
        return Islands(
            int(labels.max()) + 1, np.tile(of_nodes, self.space.components).astype(np.int32)
        )
