"""The `sbm` command. Modules are imported only once they are needed, and Ctrl-C is handled."""

import atexit
import os
import signal
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress

from .._drafts import remove_drafts

INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Returns the exit status: 0, 1 for an error, or 2 for a wrong command line."""
    # A job that was started in the background ignores the signal, and must go on doing so.
    takes_over = (
        threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    )
    if takes_over:
        signal.signal(signal.SIGINT, _interrupt)
    statuses: list[int] = []
    if arguments is None:
        atexit.register(_leave, statuses)  # Before all others, so that it runs last.
    try:
        from .running import run_command

        statuses.append(run_command(arguments))
        return statuses[0]
    finally:
        if takes_over:
            signal.signal(signal.SIGINT, signal.default_int_handler)


def _leave(statuses: list[int]) -> None:
    """Taking Numba's objects apart would take as long as a small solve. MPI must end in order."""
    if statuses == [0] and "mpi4py" not in sys.modules and not hasattr(sys, "last_value"):
        with suppress(OSError, ValueError):
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(0)


def _interrupt(number: int, frame: object) -> None:
    """No exception: an import would turn it into another, and the compiler's callbacks drop it."""
    remove_drafts()
    with suppress(OSError, RuntimeError, ValueError):  # The signal may have come within a write.
        sys.stdout.flush()
    with suppress(OSError):
        os.write(2, b"\n" * os.isatty(2) + b"Error: Interrupted.\n")
    os._exit(INTERRUPTED)
