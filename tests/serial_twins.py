"""For MPI jobs that compare distributed solves with serial ones."""

import time

from mpi4py import MPI


def serial_and_split(results, cases):
    """For each case, `results(None, *case)` and `results(comm, *case)`, on every rank.

    The ranks share out the serial solves, so the results must be something that pickles.
    """
    comm = MPI.COMM_WORLD
    split = [results(comm, *case) for case in cases]
    own = {i: results(None, *cases[i]) for i in range(comm.rank, len(cases), comm.size)}
    finished = comm.Ibarrier()
    while not finished.Test():  # MPI's own wait keeps the core from the ranks that still work.
        time.sleep(0.01)
    serial = {i: result for share in comm.allgather(own) for i, result in share.items()}
    return [(serial[i], result) for i, result in enumerate(split)]
