"""What the cycle needs from a `CutFEMOperator`: its strip, and a coarse matrix."""

from functools import partial

import numpy as np
from scipy import sparse

from sbm_core import Space
from sbm_core._arrays import Floats, Ints
from sbm_cutfem import CutFEMOperator
from sbm_cutfem._operator.sparse_sum import Blocks

from ..frontal import Elements
from .coarse import definite_reaction
from .strip import StripTerms, near_strip

# Above this, the ghost penalty on the cut cells' neighbours is too stiff for the smoother.
_HIGHEST_DEGREE_OF_THIN_STRIP = 3


def strip_terms(operator: CutFEMOperator, coarse: Space) -> StripTerms:
    space, domain = operator.space, operator._domain
    if space.dim == 3 and space.degree <= _HIGHEST_DEGREE_OF_THIN_STRIP:
        strip = domain._needing_rules(all_dirichlet=False)
    else:
        strip = operator._irregular_cells() | domain._rim()
    nodes, sets = space._nodes.nodes_of(domain.active), []
    for blocks in operator._blocks(near_strip(domain, strip).grown(1) & domain.owned):
        cells, _ = space._nodes.locate(nodes.keys_at(blocks.dofs[:, 0]))
        sets.append(Elements(cells, blocks.dofs, partial(_chosen, blocks)))
    return StripTerms(strip, sets)


def _chosen(blocks: Blocks, numbers: Ints) -> Floats:
    scales = np.broadcast_to(blocks.scales, len(blocks.dofs))[numbers]
    return blocks.matrices[numbers % len(blocks.matrices)] * scales[:, None, None]


def coarse_matrix(operator: CutFEMOperator, coarse: Space) -> sparse.csr_array:
    """This rank's terms of the same method at degree 1, which is symmetric and definite."""
    equation = operator._equation
    return CutFEMOperator(
        coarse,
        operator.form,
        conductivity=equation.conductivity,
        reaction=definite_reaction(equation.reaction),
        dirichlet=equation.dirichlet,
        robin=equation.robin,
        threads=1,
    ).assemble()
