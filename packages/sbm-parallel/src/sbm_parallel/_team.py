"""Collective operations that stay quick when ranks outnumber cores."""

import os
import time
from collections import defaultdict
from collections.abc import Sequence
from itertools import accumulate, cycle, pairwise
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

Buffer = bytes | bytearray

_TEAM_KEY = MPI.Comm.Create_keyval(delete_fn=lambda comm, key, team: team.free())
# Before MPI 4, counts are 32-bit integers, so longer messages travel in pieces.
_PIECE_BYTES = 2**30
# A rank may be one exchange ahead of another, but not two. The tags 1 and 2 are the halo's.
_EXCHANGE_TAGS = (3, 4)


class Team:
    """A private duplicate of a communicator, so that our messages never meet the user's."""

    def __init__(self, comm: MPI.Intracomm) -> None:
        self.comm = comm.Dup()
        self.rank, self.size = self.comm.rank, self.comm.size
        self.node = self.comm.Split_type(MPI.COMM_TYPE_SHARED)
        self._crowded = self.node.size > len(set().union(*self.node.allgather(_usable_cores())))
        self._tags = cycle(_EXCHANGE_TAGS)

    @classmethod
    def of(cls, comm: MPI.Intracomm) -> "Team":
        """One team per communicator, since MPI has only so many to give."""
        team = comm.Get_attr(_TEAM_KEY)
        if not isinstance(team, cls):
            comm.Set_attr(_TEAM_KEY, team := cls(comm))
        return team

    def free(self) -> None:
        self.node.Free()
        self.comm.Free()

    def wait(self, requests: Sequence[MPI.Request]) -> None:
        """MPI's own wait keeps the core from the rank that it waits for, and delays signals."""
        while not MPI.Request.Testall(requests):
            self._pause()

    def _pause(self) -> None:
        if self._crowded:
            _give_up_the_core()

    def reduce(
        self, values: NDArray[Any], operation: MPI.Op = MPI.SUM, among: MPI.Comm | None = None
    ) -> NDArray[Any]:
        result = np.array(values, order="C")
        self.wait([(among or self.comm).Iallreduce(MPI.IN_PLACE, result, operation)])
        return result

    def broadcast(self, item: Any) -> Any:
        message: Buffer = b"" if self.rank else MPI.pickle.dumps(item)
        self.wait([self.comm.Ibcast(size := np.array([len(message)], dtype=np.int64))])
        message = self._spread(message, int(size[0]), 0)
        return MPI.pickle.loads(message) if self.rank else item

    def _spread(self, message: Buffer, size: int, root: int) -> Buffer:
        buffer = message if self.rank == root else bytearray(size)
        self.wait([self.comm.Ibcast(piece, root) for piece in _pieces(buffer)])
        return buffer

    def collect(self, item: Any) -> list[Any]:
        message = MPI.pickle.dumps(item)
        sizes = np.full(self.size, len(message), dtype=np.int64)
        self.wait([self.comm.Iallgather(MPI.IN_PLACE, sizes)])
        if sizes.sum() > _PIECE_BYTES:
            messages = (self._spread(message, n, root) for root, n in enumerate(sizes.tolist()))
            return [MPI.pickle.loads(message) for message in messages]
        whole, counts = memoryview(bytearray(sizes.sum())), sizes.tolist()
        self.wait([self.comm.Iallgatherv(message, [whole, counts, MPI.BYTE])])
        return [MPI.pickle.loads(whole[a:b]) for a, b in pairwise([0, *accumulate(counts)])]

    def exchange(self, outgoing: dict[int, Any]) -> dict[int, Any]:
        """Only ranks with something to say to each other talk.

        A rank joins a barrier once its messages are received, and listens until all have joined:
        Hoefler, Siebert and Lumsdaine, "Scalable communication protocols for dynamic sparse data
        exchange" (2010).
        """
        tag, status, inbox = next(self._tags), MPI.Status(), defaultdict(list)
        sends = [
            self.comm.Issend(piece, rank, tag)
            for rank, item in outgoing.items()
            for piece in _pieces(MPI.pickle.dumps(item))
        ]
        barrier: MPI.Request | None = None
        while barrier is None or not barrier.Test():
            if (arrival := self.comm.Improbe(MPI.ANY_SOURCE, tag, status)) is not None:
                inbox[status.source].append(piece := bytearray(status.Get_count()))
                self.wait([arrival.Irecv(piece)])
            elif barrier is None and MPI.Request.Testall(sends):
                barrier = self.comm.Ibarrier()
            else:
                self._pause()
        return {rank: MPI.pickle.loads(b"".join(inbox.pop(rank))) for rank in sorted(inbox)}


def _pieces(message: Buffer) -> list[memoryview]:
    view = memoryview(message)
    return [view[start : start + _PIECE_BYTES] for start in range(0, len(view), _PIECE_BYTES)]


def _give_up_the_core() -> None:
    if hasattr(os, "sched_yield"):
        os.sched_yield()
    else:
        time.sleep(0)  # Windows


def _usable_cores() -> set[int]:
    if hasattr(os, "sched_getaffinity"):
        return os.sched_getaffinity(0)
    return set(range(os.cpu_count() or 1))
