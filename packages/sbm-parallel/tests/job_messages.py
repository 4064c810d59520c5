"""Messages in many pieces, from ranks that run ahead of each other."""

import os
import time

import numpy as np
from mpi4py import MPI

from sbm_core import Domain, Grid
from sbm_parallel import Partition, _team

comm = MPI.COMM_WORLD
me, size = comm.rank, comm.size
grid, mask = Grid((0, 0), (1, 1), 4), np.ones((4, 4), bool)
part = Domain.from_mask(grid, mask, partition=Partition(comm)).part


class Counted:
    n_pickled = 0

    def __reduce__(self):
        Counted.n_pickled += 1
        return Counted, ()


part.broadcast(Counted())
assert Counted.n_pickled == (me == 0)
part.collect(Counted())
assert Counted.n_pickled == 1 + (me == 0)

values = np.array([abs(me - size // 2), 7.0, -me, np.inf])
assert part.has_least(values).tolist() == [me == size // 2, me == 0, me == size - 1, me == 0]

for piece_bytes in (2**30, 64):
    _team._PIECE_BYTES = piece_bytes
    for seed in range(30):
        rng = np.random.default_rng(seed)
        texts = [[rng.bytes(rng.integers(300)) for _ in range(size)] for _ in range(size)]
        talks = rng.random((size, size)) < 0.4
        time.sleep(0.002 * (me == seed % size))
        for turn in range(3):
            inbox = part.exchange({r: (turn, texts[me][r]) for r in range(size) if talks[me, r]})
            expected = [(r, (turn, texts[r][me])) for r in range(size) if talks[r, me]]
            assert list(inbox.items()) == expected
        assert part.collect(texts[me]) == texts
        assert part.broadcast(texts[me]) == texts[0]
    if hasattr(os, "sched_yield"):
        del os.sched_yield  # As on Windows

print("passed")
