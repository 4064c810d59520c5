"""This process's place in an MPI job, if it is in one, and how such a job ends on an error."""

import os
import time
from collections.abc import Callable
from typing import Any

# The variables in which launchers give the size and the rank. Slurm's come last, because an
# mpiexec inside an allocation inherits them.
_LAUNCHERS = (
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
    ("MV2_COMM_WORLD_SIZE", "MV2_COMM_WORLD_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)
_SECONDS_FOR_OTHERS_TO_FAIL = 2.0
_SECONDS_TO_BE_ENDED = 30.0


class Job:
    def __init__(self) -> None:
        self.size, self.rank = 1, 0
        self.warnings: list[str] = []
        self.comm: Any = None
        self._failures: Any = None
        for names in _LAUNCHERS:
            size, rank = (os.environ.get(name, "") for name in names)
            if size.isdecimal() and rank.isdecimal():
                self.size, self.rank = int(size), int(rank)
                break

    def connect(self) -> None:
        if self.size == 1:
            return
        try:
            from sbm_parallel.backend import world

            comm = world()
        except (ImportError, RuntimeError) as error:  # The latter if mpi4py finds no library.
            raise ImportError(
                f"Running on {self.size} ranks needs the package sbm-parallel and an MPI library "
                f"({error}). In a clone: pip install 'packages/sbm-parallel[mpich]'"
            ) from error
        if comm.size != self.size:
            raise RuntimeError(
                f"{self.size} processes were started, but MPI joins {comm.size}. Use the mpiexec "
                "of the MPI library that mpi4py loads, or srun with the matching --mpi option."
            )
        self.comm, self.rank, self._failures = comm, comm.rank, comm.Dup()

    def fail(self, report: Callable[[], object], status: int) -> int:
        """The lowest rank that failed reports. Ranks that did not fail are ended by force."""
        if self._failures is not None and not self._all_failed():
            from sbm_parallel.backend import abort

            if self._failures.iprobe():
                time.sleep(_SECONDS_TO_BE_ENDED)
            report()
            abort(status)
        if self.rank == 0:
            report()
        elif self._failures is None:  # Some launchers end all ranks as soon as one exits.
            time.sleep(_SECONDS_FOR_OTHERS_TO_FAIL)
        return status

    def _all_failed(self) -> bool:
        """Tells the higher ranks of this failure, and waits a moment for all to have one."""
        comm, deadline = self._failures, time.monotonic() + _SECONDS_FOR_OTHERS_TO_FAIL
        notices = [comm.isend(None, rank) for rank in range(self.rank + 1, self.size)]
        everyone = comm.Ibarrier()
        while not everyone.Test():
            if time.monotonic() > deadline:
                return False
            time.sleep(0.01)
        for rank in range(self.rank):
            comm.recv(source=rank)
        for notice in notices:
            notice.wait()
        return True
