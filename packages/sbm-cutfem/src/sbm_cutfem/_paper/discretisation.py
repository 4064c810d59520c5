"""The equations of the paper's CutFEM."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
from scipy import sparse

from sbm_core.backend import Discretisation, Equation, Floats, Load, Runs, ThreadPlan, in_sequence

from .._sparse_sum import Blocks, require_assembly_memory, symmetric_sum
from .cell_terms import GhostCellTerms
from .ghost_faces import GhostFaces
from .quadrature.cut_domain import CutDomain


class GhostDiscretisation(Discretisation):
    def __init__(
        self,
        equation: Equation,
        domain: CutDomain,
        gammas: Sequence[float],
        path: str,
        lanes: int,
        threads: int,
    ) -> None:
        super().__init__(equation, path, lanes)
        self.domain, self._gammas = domain, np.array(gammas)
        make_terms = partial(GhostCellTerms, equation, domain, self.variant, self._gammas, lanes)
        self.plan: ThreadPlan[GhostCellTerms] = ThreadPlan(self.space, make_terms, threads, reach=1)

    def load(self, load: Load) -> Floats:
        out = np.zeros(self.space.n_dofs)
        for terms in self.plan.sweeps:
            terms.whole.add_load(load, out)
            terms.cut.add_load(load, out)
        return self.space.numbering.halo.accumulate(out)

    def diagonal(self) -> Floats:
        diagonal = np.zeros(self.space.n_dofs)
        for terms in self.plan.sweeps:
            terms.whole.add_diagonal(diagonal)
            terms.cut.add_diagonal(diagonal)
            terms.ghost.add_diagonal(diagonal)
        return self.space.numbering.halo.share(diagonal)

    def assemble(self) -> sparse.csr_array:
        return self.assemble_cells(self.domain.owned)

    def assemble_cells(self, cells: Runs) -> sparse.csr_array:
        """The terms of some owned cells. A ghost face belongs to its lower cut cell."""
        space, size = self.space, self.variant.n_points
        # Dense blocks twice over, and at least one entry per pair of a cell's own nodes.
        n_dense = len(cells if self.variant.general else cells & self.domain.cut)
        n_entries = len(cells) * space.degree**space.dim * size
        require_assembly_memory(16 * n_dense * size**2 + 12 * n_entries, space.n_dofs)
        return symmetric_sum(self.blocks(cells), space.n_dofs)

    def cell_blocks(self, cells: Runs) -> Iterator[Blocks]:
        size = self.variant.n_points ** (2 if self.variant.general else 1)
        for terms in self.plan.sweeps:
            for term in terms.whole.integrals(cells, size):
                yield Blocks(self.space.numbering.cell_to_dofs(term.test_cells), term.matrices())
            yield from terms.cut.blocks(cells)

    def blocks(self, cells: Runs) -> Iterator[Blocks]:
        yield from self.cell_blocks(cells)
        yield from GhostFaces(self.equation, self.domain, self._gammas, self.lanes, cells).blocks()

    def irregular_cells(self) -> Runs:
        """The owned cells that have a rule of their own, or a ghost face."""
        domain = self.domain
        with_rules = domain.needing_rules(all_dirichlet=self.equation.dirichlet is True)
        return with_rules | (domain.cut.with_face_neighbours() & domain.owned)

    def terms(self) -> dict[str, Callable[[Floats, Floats], None]]:
        sweeps = self.plan.sweeps
        return {
            "cells": in_sequence([terms.whole for terms in sweeps]),
            "cut cells": in_sequence([terms.cut.add for terms in sweeps]),
            "ghost faces": in_sequence([terms.ghost.add for terms in sweeps]),
        }
