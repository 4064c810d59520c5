"""Non-blocking exchange of ghost entries."""

import weakref
from functools import cached_property

import numpy as np
from mpi4py import MPI

from sbm_core.backend import Floats, Halo, Ints, Runs

from ._team import Team

_UPDATE, _ACCUMULATE = 1, 2


class GhostExchange(Halo):
    """`shared[rank]` are the owned entries that `rank` holds as ghosts; `ghosts[rank]` the reverse.

    MPI datatypes describe the entries, so messages go straight from one vector into the other.
    """

    def __init__(self, team: Team, shared: dict[int, Runs], ghosts: dict[int, Runs]) -> None:
        self._team, self._shared = team, shared
        self._shared_types = {rank: _datatype(runs) for rank, runs in shared.items()}
        self._ghost_types = {rank: _datatype(runs) for rank, runs in ghosts.items()}
        self._requests: list[MPI.Request] = []
        weakref.finalize(self, _free, [*self._shared_types.values(), *self._ghost_types.values()])

    @cached_property
    def _inbox(self) -> dict[int, tuple[Ints, Floats]]:
        return {rank: (runs.keys(), np.empty(len(runs))) for rank, runs in self._shared.items()}

    def start_update(self, u: Floats) -> None:
        comm = self._team.comm
        self._requests = [
            *(comm.Irecv([u, 1, kind], rank, _UPDATE) for rank, kind in self._ghost_types.items()),
            *(comm.Isend([u, 1, kind], rank, _UPDATE) for rank, kind in self._shared_types.items()),
        ]

    def finish_update(self) -> None:
        self._team.wait(self._requests)

    def start_accumulate(self, w: Floats) -> None:
        comm = self._team.comm
        self._requests = [
            *(comm.Irecv(values, rank, _ACCUMULATE) for rank, (_, values) in self._inbox.items()),
            *(comm.Isend([w, 1, t], rank, _ACCUMULATE) for rank, t in self._ghost_types.items()),
        ]

    def finish_accumulate(self, w: Floats) -> None:
        self._team.wait(self._requests)
        for entries, values in self._inbox.values():  # In order of rank, so that sums repeat.
            np.add.at(w, entries, values)


def _datatype(runs: Runs) -> MPI.Datatype:
    return MPI.DOUBLE.Create_indexed(runs.lengths.tolist(), runs.starts.tolist()).Commit()


def _free(datatypes: list[MPI.Datatype]) -> None:
    for datatype in datatypes:
        datatype.free()
