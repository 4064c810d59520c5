"""Exact solves for the unknowns of the cells at the boundary.

The shifted terms make the operator indefinite there, so point smoothers diverge. Overlapping tiles
need as much memory as one exact solve does, and diverge too when the shifts are long.
"""

from collections.abc import Callable

import numpy as np

from sbm_core import Space
from sbm_core.backend import BoundaryBlocks, Elements, Floats

from ..cholesky import GatheredCholesky
from ..frontal import DistributedLU


class StripSolver:
    def __init__(
        self,
        space: Space,
        blocks: BoundaryBlocks,
        advance: Callable[[float], None],
        *,
        is_definite: bool = False,
    ) -> None:
        self._to_space = blocks.to_space
        flags = np.zeros(space.n_dofs)
        flags[blocks.unknowns] = 1
        self.is_member = space.numbering.halo.share(flags) > 0

        flags[:] = 0
        for elements in blocks.elements:
            flags[elements.unknowns[elements.unknowns >= 0]] = 1
        # Beside a gap or another body, a rank may own a copy of a node that its elements lack.
        strays = np.flatnonzero(self.is_member & (flags == 0))
        strays = strays[space.numbering.owned.contains(strays)]
        places = np.zeros((space.dim, len(strays)), dtype=np.int64)
        empty = Elements(places, strays[:, None], lambda rows: np.zeros((len(rows), 1, 1)))
        flags[strays] = 1
        flags *= self.is_member
        present = np.flatnonzero(flags)
        n_ranks = space.numbering.halo.share(flags)[present].astype(np.int64)

        # A change of basis needs whole cells. Of a ghost cell, only a face may be present.
        self._unknowns = present if blocks.to_space is None else blocks.unknowns
        self._size = len(present)
        self._is_ghost = ~space.numbering.owned.contains(self._unknowns)
        numbers = np.full(space.n_dofs, -1, dtype=np.int32)
        numbers[present] = np.arange(len(present))
        self._places = numbers[self._unknowns]
        keys = space.numbering.names(present)
        sets = [elements.renumbered(numbers) for elements in (*blocks.elements, empty)]
        self._factors: GatheredCholesky | DistributedLU
        if is_definite and space.domain.part.size == 1:
            # Its order also suits cells with many pieces, which no plane of the grid parts.
            self._factors = GatheredCholesky(space.domain.part, sets, np.arange(len(present)))
            self._factors.factorise()
        else:
            self._factors = DistributedLU(space.domain.part, sets, keys, n_ranks, advance)
        self.nbytes = self._factors.nbytes

    def correct(self, x: Floats, b: Floats, product: Floats) -> None:
        """Adds to `x` what makes the residual `b - product` vanish in the strip."""
        residual = b[self._unknowns] - product[self._unknowns]
        residual[self._is_ghost] = 0
        change = self._to_space
        solution = np.zeros(self._size)
        solution[self._places] = residual if change is None else _per_cell(change.T, residual)
        solution = self._factors.solve(solution)[self._places]
        x[self._unknowns] += solution if change is None else _per_cell(change, solution)


def _per_cell(matrix: Floats, values: Floats) -> Floats:
    return (values.reshape(-1, len(matrix)) @ matrix.T).ravel()
