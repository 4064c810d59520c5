"""Collective operations that stay quick when ranks outnumber cores."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

_TEAM_KEY = MPI.Comm.Create_keyval(delete_fn=lambda comm, key, team: team.comm.Free())


class Team:
    """A private duplicate of a communicator, so that our messages never meet the user's."""

    def __init__(self, comm: MPI.Intracomm) -> None:
        self.comm = comm.Dup()
        self.rank, self.size = self.comm.rank, self.comm.size
        node = self.comm.Split_type(MPI.COMM_TYPE_SHARED)
        cores = set().union(*node.allgather(_usable_cores()))
        self._crowded = node.size > len(cores)
        node.Free()

    @classmethod
    def of(cls, comm: MPI.Intracomm) -> "Team":
        """One team per communicator, since MPI has only so many to give."""
        team = comm.Get_attr(_TEAM_KEY)
        if not isinstance(team, cls):
            comm.Set_attr(_TEAM_KEY, team := cls(comm))
        return team

    def wait(self, requests: Sequence[MPI.Request]) -> None:
        """MPI's own wait spins, and would keep the core from the rank that it waits for."""
        while self._crowded and not MPI.Request.Testall(requests):
            os.sched_yield()
        MPI.Request.Waitall(requests)

    def reduce(self, values: NDArray[Any], operation: MPI.Op = MPI.SUM) -> NDArray[Any]:
        result = np.array(values, order="C")
        self.wait([self.comm.Iallreduce(MPI.IN_PLACE, result, operation)])
        return result

    def collect(self, item: Any) -> list[Any]:
        return list(self.exchange(dict.fromkeys(range(self.size), item)).values())

    def exchange(self, outgoing: dict[int, Any]) -> dict[int, Any]:
        messages = {rank: MPI.pickle.dumps(item) for rank, item in outgoing.items()}
        sizes_out, sizes_in = np.zeros((2, self.size), dtype=np.int64)
        sizes_out[list(messages)] = [len(message) for message in messages.values()]
        self.wait([self.comm.Ialltoall(sizes_out, sizes_in)])
        inbox = {int(rank): bytearray(sizes_in[rank]) for rank in np.flatnonzero(sizes_in)}
        receives = [self.comm.Irecv(buffer, rank) for rank, buffer in inbox.items()]
        self.wait(receives + [self.comm.Isend(data, rank) for rank, data in messages.items()])
        return {rank: MPI.pickle.loads(buffer) for rank, buffer in inbox.items()}


def _usable_cores() -> set[int]:
    if hasattr(os, "sched_getaffinity"):
        return os.sched_getaffinity(0)
    return set(range(os.cpu_count() or 1))
