"""Exact solves for the unknowns of the cells at the boundary.

The shifted terms make the operator indefinite there, so point smoothers diverge. Overlapping tiles
need as much memory as one exact solve does, and diverge too when the shifts are long.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sbm_core import Domain, Space
from sbm_core._arrays import Floats
from sbm_core._grid.runs import Runs

from ..frontal import DistributedLU, Elements


class StripTerms(NamedTuple):
    """The strip's owned cells, and elements that hold all terms between its unknowns.

    If the elements use another basis in each cell, `to_space` maps it to the space's.
    """

    cells: Runs
    elements: list[Elements]
    to_space: Floats | None = None


def near_strip(domain: Domain, cells: Runs) -> Runs:
    """The owned cells that touch `cells`, or a ghost, which may be in another rank's strip."""
    return (cells | (domain.active - domain.owned)).grown(1) & domain.owned


class StripSolver:
    def __init__(self, space: Space, terms: StripTerms, advance: Callable[[float], None]) -> None:
        self._to_space = terms.to_space
        flags = np.zeros(space.n_dofs)
        flags[space._unknowns_of(terms.cells).keys()] = 1
        self.is_member = space._halo.share(flags) > 0

        flags[:] = 0
        for elements in terms.elements:
            flags[elements.unknowns[elements.unknowns >= 0]] = 1
        flags *= self.is_member
        present = np.flatnonzero(flags)
        n_ranks = space._halo.share(flags)[present].astype(np.int64)

        # A change of basis needs whole cells. Of a ghost cell, only a face may be present.
        if terms.to_space is None:
            self._unknowns = present
        else:
            self._unknowns = space._cell_to_dofs(terms.cells.keys()).ravel()
        self._size = len(present)
        self._is_ghost = ~space._owned.contains(self._unknowns)
        numbers = np.full(space.n_dofs, -1, dtype=np.int32)
        numbers[present] = np.arange(len(present))
        self._places = numbers[self._unknowns]
        keys = space._nodes.nodes_of(space.domain.active).keys_at(present)
        sets = [elements.renumbered(numbers) for elements in terms.elements]
        self._lu = DistributedLU(space.domain.part, sets, keys, n_ranks, advance)
        self.nbytes = self._lu.nbytes

    def correct(self, x: Floats, b: Floats, product: Floats) -> None:
        """Adds to `x` what makes the residual `b - product` vanish in the strip."""
        residual = b[self._unknowns] - product[self._unknowns]
        residual[self._is_ghost] = 0
        change = self._to_space
        solution = np.zeros(self._size)
        solution[self._places] = residual if change is None else _per_cell(change.T, residual)
        self._lu.solve(solution)
        solution = solution[self._places]
        x[self._unknowns] += solution if change is None else _per_cell(change, solution)


def _per_cell(matrix: Floats, values: Floats) -> Floats:
    return (values.reshape(-1, len(matrix)) @ matrix.T).ravel()
