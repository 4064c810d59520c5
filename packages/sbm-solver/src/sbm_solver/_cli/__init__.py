"""The `sbm` command. Modules are imported only once they are needed, and Ctrl-C is handled."""

import os
import signal
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress

from .._drafts import remove_drafts

_INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Returns the exit status: 0, 1 for an error, or 2 for a wrong command line."""
    # A job that was started in the background ignores the signal, and must go on doing so.
    takes_over = (
        threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    )
    if takes_over:
        signal.signal(signal.SIGINT, _interrupt)
    try:
        from .running import run_command

        return run_command(arguments)
    finally:
        if takes_over:
            signal.signal(signal.SIGINT, signal.default_int_handler)


def _interrupt(number: int, frame: object) -> None:
    """No exception: an import would turn it into another, and the compiler's callbacks drop it."""
    remove_drafts()
    with suppress(OSError, RuntimeError, ValueError):  # The signal may have come within a write.
        sys.stdout.flush()
    with suppress(OSError):
        os.write(2, b"\n" * os.isatty(2) + b"Error: Interrupted.\n")
    os._exit(_INTERRUPTED)
