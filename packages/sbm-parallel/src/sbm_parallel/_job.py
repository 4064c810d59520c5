"""Behaviour of a process that is one of several."""

import os
import sys
import time
from types import TracebackType
from typing import NoReturn

from mpi4py import MPI
from threadpoolctl import threadpool_limits

from sbm_core.backend import share_the_machine

_BLAS_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_SECONDS_TO_FORWARD_OUTPUT = 0.3


def prepare_job() -> None:
    if not MPI.Is_initialized() or MPI.COMM_WORLD.size == 1:
        return
    share_the_machine()
    if not any(name in os.environ for name in _BLAS_SETTINGS):
        threadpool_limits(1)
    os.environ.setdefault("IGL_NUM_THREADS", "1")  # Closest points on surface files.
    os.environ.setdefault("MANIFOLD_NUM_THREADS", "1")  # Set operations on triangles.
    report = sys.excepthook

    def report_and_abort(
        kind: type[BaseException], error: BaseException, trace: TracebackType | None
    ) -> None:
        try:
            error.add_note(f"Raised on MPI rank {MPI.COMM_WORLD.rank}; ending the job.")
            report(kind, error, trace)
        finally:
            abort(1)

    sys.excepthook = report_and_abort


def world() -> MPI.Intracomm:
    return MPI.COMM_WORLD


def abort(status: int) -> NoReturn:
    """Ends all ranks, which would otherwise wait for this one for ever."""
    sys.stdout.flush()
    sys.stderr.flush()
    time.sleep(_SECONDS_TO_FORWARD_OUTPUT)  # The launcher drops what is still in its pipes.
    MPI.COMM_WORLD.Abort(status)
