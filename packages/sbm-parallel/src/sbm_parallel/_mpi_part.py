"""One rank's view of the others."""

import os
from collections.abc import Callable
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

from sbm_core.backend import Floats, Halo, Part, Runs

from ._halo import GhostExchange
from ._team import Team


class MPIPart(Part):
    """`cells_by_rank` holds the owned cells, and the other ranks' cells in and next to the ghosts.

    An unknown belongs to the lowest rank that owns one of its cells. Ranks name unknowns to each
    other by their keys in the grid's node lattice, so there is no global numbering.
    """

    def __init__(self, team: Team, cells_by_rank: dict[int, Runs]) -> None:
        self._team, self._cells_by_rank = team, cells_by_rank
        self.rank, self.size = team.rank, team.size

    def default_threads(self) -> int:
        return (
            super().default_threads() if self.size == 1 or "NUMBA_NUM_THREADS" in os.environ else 1
        )

    def sum(self, values: ArrayLike) -> Floats:
        return self._team.reduce(np.asarray(values, dtype=np.float64))

    def sum_on_node(self, values: ArrayLike) -> Floats:
        return self._team.reduce(np.asarray(values, dtype=np.float64), among=self._team.node)

    def least(self, values: ArrayLike) -> Floats:
        return self._team.reduce(np.asarray(values, dtype=np.float64), MPI.MIN)

    def broadcast(self, item: Any) -> Any:
        return self._team.broadcast(item)

    def collect(self, item: Any) -> list[Any]:
        return self._team.collect(item)

    def exchange(self, outgoing: dict[int, Any]) -> dict[int, Any]:
        return self._team.exchange(outgoing)

    def unknowns_by_owner(self, nodes: Runs, nodes_of: Callable[[Runs], Runs]) -> dict[int, Runs]:
        unclaimed, by_owner = nodes, {}
        for rank, cells in sorted(self._cells_by_rank.items()):
            claimed = unclaimed & nodes_of(cells)
            unclaimed -= claimed
            by_owner[rank] = nodes.ranks_of(claimed)
        return by_owner

    def halo(self, nodes: Runs, ghosts: dict[int, Runs]) -> Halo:
        asked = self.exchange({rank: nodes.at_ranks(runs) for rank, runs in ghosts.items()})
        shared = {rank: nodes.ranks_of(keys) for rank, keys in asked.items()}
        return GhostExchange(self._team, shared, ghosts)
