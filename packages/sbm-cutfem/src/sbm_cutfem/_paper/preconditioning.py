"""The blocks and the coarse level of the paper's CutFEM, for multigrid."""

from dataclasses import replace
from functools import partial

import numpy as np

from sbm_core import Space
from sbm_core.backend import (
    BoundaryBlocks,
    CellMatrices,
    CoarseLevel,
    Elements,
    Floats,
    Ints,
    Preconditioning,
    Transfer,
    whole_cell_matrices,
)

from .._sparse_sum import Blocks
from .discretisation import GhostDiscretisation
from .ghost_faces import default_gammas

# Above this, the ghost penalty on the cut cells' neighbours is too stiff for the smoother.
_HIGHEST_DEGREE_OF_THIN_STRIP = 3
_FOR_GHOST_FACES = 0.3  # Enough to keep Nitsche's terms definite.


class GhostPreconditioning(Preconditioning):
    _discretisation: GhostDiscretisation

    def boundary_blocks(self) -> BoundaryBlocks:
        space, domain, numbering = self.space, self._discretisation.domain, self.space.numbering
        if space.dim == 3 and space.degree <= _HIGHEST_DEGREE_OF_THIN_STRIP:
            strip = domain.needing_rules(all_dirichlet=False)
        else:
            strip = self._discretisation.irregular_cells() | domain.rim()
        nodes, sets = numbering.nodes, []
        for blocks in self._discretisation.blocks(domain.owned_near(strip).grown(1) & domain.owned):
            cells, _ = numbering.node_lattice.locate(nodes.keys_at(blocks.dofs[:, 0]))
            sets.append(Elements(cells, blocks.dofs, partial(_chosen, blocks)))
        return BoundaryBlocks(numbering.unknowns_of(strip).keys(), sets)

    def coarsened(self) -> CoarseLevel:
        """The same method at degree 1, with some of a cut cell's stiffness for its ghost faces."""
        domain, lanes = self._discretisation.domain, self._discretisation.lanes
        equation = self.equation.on_coarse_level(coarse := Space(domain, 1))
        same = GhostDiscretisation(equation, domain, default_gammas(1), "auto", lanes, 1)
        terms = [
            CellMatrices(blocks.dofs, blocks.matrices * np.reshape(blocks.scales, (-1, 1, 1)))
            for blocks in same.cell_blocks(domain.owned)
        ]
        stiffness = whole_cell_matrices(replace(equation, reaction=0.0), domain.owned & domain.cut)
        terms += [CellMatrices(dofs, _FOR_GHOST_FACES * matrices) for dofs, matrices in stiffness]
        return CoarseLevel(coarse, terms, Transfer(self.space, coarse))


def _chosen(blocks: Blocks, numbers: Ints) -> Floats:
    scales = np.broadcast_to(blocks.scales, len(blocks.dofs))[numbers]
    return blocks.matrices[numbers % len(blocks.matrices)] * scales[:, None, None]
