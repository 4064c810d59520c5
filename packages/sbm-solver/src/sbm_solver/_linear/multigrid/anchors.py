"""Finding a piece of the domain on which the solution is only known up to a constant."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from sbm_core import Space
from sbm_core.backend import Runs, format_point

_ROUND_OFF = 1e-14


def find_floating_piece(space: Space, nodes: Runs, matrix: sparse.csr_array) -> str | None:
    """A message about the largest piece on which the Q1 `matrix` does not feel a constant."""
    n_pieces, piece = connected_components(matrix, directed=False)
    energy = np.bincount(piece, matrix @ np.ones(len(piece)))
    floating = np.flatnonzero(energy <= _ROUND_OFF * np.bincount(piece, matrix.diagonal()))
    if len(floating) == 0:
        return None
    remedy = "a Dirichlet condition, a Robin condition or a positive reaction"
    if n_pieces == 1:
        return f"Nothing fixes the level of the solution, so it is not unique. Add {remedy}."
    largest = floating[np.bincount(piece)[floating].argmax()]
    x = space.numbering.positions(nodes.keys_at(np.flatnonzero(piece == largest)))
    return (
        f"No condition anchors the separate piece between {format_point(x.min(axis=1))} and "
        f"{format_point(x.max(axis=1))} ({len(floating)} of the {n_pieces} pieces have none). Give "
        f"each piece {remedy}. If it should be attached, use more cells to resolve the joint."
    )
