"""The cost of cells, from section 3.5 of the paper."""

from collections.abc import Sequence

import numpy as np

from sbm_core.backend import Floats, Runs

CELL_WEIGHT = 10.0
FACE_WEIGHTS = {2: 20.0, 3: 40.0}


def face_surcharges(active: Runs, per_face: float) -> Sequence[tuple[Runs, float]]:
    axes = range(len(active.lattice.shape))
    return [(active - active.shifted(axis, step), per_face) for axis in axes for step in (1, -1)]


def weigh(cells: Runs, surcharges: Sequence[tuple[Runs, float]]) -> Floats:
    """The weight of each cell, in plain cells."""
    weights = np.ones(len(cells))
    for charged, extra in surcharges:
        weights[cells.ranks_of(cells & charged).keys()] += extra
    return weights
