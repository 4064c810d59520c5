"""This process's place in an MPI job, if it is in one, and how such a job ends on an error."""

import time
from collections.abc import Callable
from typing import Any

from .._installation import GET_MPI
from .launchers import launch

_SECONDS_FOR_OTHERS_TO_FAIL = 2.0
_SECONDS_TO_BE_ENDED = 30.0


class Stopped(RuntimeError):
    """Ctrl-C ended the solve in good order."""


class Job:
    is_interrupted = False

    def __init__(self) -> None:
        self.rank, self._launched = launch()
        self.size = 1
        self.warnings: list[str] = []
        self.comm: Any = None
        self._failures: Any = None

    def connect(self) -> None:
        if self._launched == 1:
            return
        # Without a size, the first rank cannot know that there are others. The second speaks then.
        may_be_alone = self._launched is None and self.rank == 0
        started = self._launched or "several"
        try:
            from sbm_parallel.backend import world

            comm = world()
        except (ImportError, RuntimeError) as error:  # The latter if mpi4py finds no library.
            if may_be_alone:
                return
            raise ImportError(
                f"Running on {started} ranks needs the package sbm-parallel and an MPI library "
                f"({error}). {GET_MPI}"
            ) from error
        if comm.size != (self._launched or max(comm.size, self.rank + 1)):
            raise RuntimeError(
                f"The launcher started {started} processes, but MPI joins {comm.size}. Use the "
                "mpiexec of the MPI library that mpi4py loads, or srun with the matching --mpi "
                "option."
            )
        if comm.size > 1:
            self.comm, self._failures = comm, comm.Dup()
            self.rank, self.size = comm.rank, comm.size

    def fail(self, report: Callable[[], object], status: int) -> int:
        """The lowest rank that failed reports. Ranks that did not fail are ended by force."""
        if self._failures is not None and not self._all_failed():
            from sbm_parallel.backend import abort

            if self._failures.iprobe():
                time.sleep(_SECONDS_TO_BE_ENDED)
            report()
            abort(status)
        if self.rank == 0 or (self.rank, self._launched, self.comm) == (1, None, None):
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
