"""A solution on one grid as the first iterate on another."""

import numpy as np

from sbm_core import Space
from sbm_core.backend import DiscreteOperator, Floats, chunks


def interpolated(known: Space, u: Floats, operator: DiscreteOperator) -> Floats | None:
    """Each element takes the polynomial that holds in its material. The fullest decide a node.

    There is none under MPI, where that polynomial may be on any rank, or where SBM lost a part.
    """
    space, domain = operator.space, operator.space.domain
    if domain.part.size > 1:
        return None
    keys = space.numbering.elements(domain.owned).keys()
    x = operator.discretisation.inner_points(keys)
    try:
        _, sources, _ = known.numbering.locator.locate(x)
    except ValueError:
        return None
    corners = domain.points_in_cells(keys, np.zeros((space.dim, 1)))
    spacing, coarse = domain.grid.spacing[:, None], known.domain.grid.spacing[:, None]
    origins = (corners - known.domain.points_in_cells(sources, np.zeros((space.dim, 1)))) / coarse
    # The material's middle is furthest from that of the cell in the thinnest pieces.
    order = np.argsort(-np.abs((x - corners) / spacing - 0.5).max(axis=0), kind="stable")
    guess, n, count = np.zeros(space.n_dofs), known.degree + 1, space.components
    for part in chunks(len(order), count * (space.degree + 1) ** space.dim):
        rows = order[part]
        values = u[known.numbering.cell_to_dofs(sources[rows])]
        for start, ratio in zip(origins[:, rows], (spacing / coarse)[:, 0], strict=True):
            table = known.basis.values(start[:, None] + ratio * space.basis.nodes)
            values = table[:, None] @ values.reshape(len(rows), count, -1, n).swapaxes(2, 3)
        guess[space.numbering.cell_to_dofs(keys[rows])] = values.reshape(len(rows), -1)
    return guess
