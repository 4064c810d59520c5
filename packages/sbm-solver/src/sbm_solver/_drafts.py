"""Files that are not finished, and must not outlive the process. This imports nothing heavy."""

import signal
import threading
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

# From a batch system at a limit of time, from `kill`, or from a terminal that closes.
_ENDINGS = [
    getattr(signal, name) for name in ("SIGTERM", "SIGHUP", "SIGXCPU") if hasattr(signal, name)
]
_drafts: set[Path] = set()


def remove_drafts() -> None:
    for draft in list(_drafts):
        with suppress(OSError):
            draft.unlink()


@contextmanager
def temporary(files: Collection[Path]) -> Iterator[None]:
    """Removes the files when the block ends, also by a signal that nobody else handles.

    Outside the block such a signal ends the process at once, even in compiled code.
    """
    can_handle = threading.current_thread() is threading.main_thread()
    numbers = [n for n in _ENDINGS if can_handle and signal.getsignal(n) == signal.SIG_DFL]
    for number in numbers:
        signal.signal(number, _end)
    _drafts.update(files)
    try:
        yield
    finally:
        for file in files:
            with suppress(OSError):  # A read-only file system refuses even if there is no file.
                file.unlink()
        _drafts.difference_update(files)
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)


def _end(number: int, frame: object) -> None:
    remove_drafts()
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)
