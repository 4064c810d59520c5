"""The times of a run's phases, and the signs of life that its first rank shows on a terminal."""

import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any, cast

from numba.core import event

from sbm_core import Space
from sbm_core.backend import Part

Timings = dict[str, float]  # Seconds by phase

_DELAY_SECONDS = 1.0
_interrupted = threading.Event()


class Interrupted(KeyboardInterrupt):
    """Ctrl-C ended a transient. `solution` has the times that were done, or is None."""

    def __init__(self, message: str = "Interrupted.", solution: Any = None) -> None:
        super().__init__(message)
        self.solution = solution


@contextmanager
def interruptible() -> Iterator[None]:
    """Within it, a first Ctrl-C waits for `check_interrupt`. A second one acts as usual."""
    usual = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(usual):
        yield
        return

    def note(number: int, frame: object) -> None:
        _interrupted.set()
        signal.signal(signal.SIGINT, usual)

    signal.signal(signal.SIGINT, note)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
        _interrupted.clear()


def check_interrupt(part: Part) -> None:
    """All ranks call it together, and all raise if any was interrupted."""
    if part.sum(_interrupted.is_set()):
        raise Interrupted


def _is_on_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


class _CompileNotice(event.Listener):  # type: ignore[misc]
    is_given = False

    def on_start(self, event: object) -> None:
        if not _CompileNotice.is_given:
            _CompileNotice.is_given = True
            print("Compiling for this machine, which later runs skip.", file=sys.stderr, flush=True)

    def on_end(self, event: object) -> None:
        pass


def notice_of_compiling(rank: int) -> AbstractContextManager[object]:
    if rank or not _is_on_terminal():
        return nullcontext()
    return cast(
        AbstractContextManager[object], event.install_listener("numba:compile", _CompileNotice())
    )


@contextmanager
def timed(timings: Timings, phase: str, rank: int) -> Iterator[None]:
    """Adds the block's seconds to those of the `phase`."""
    start = time.perf_counter()
    with notice_of_compiling(rank):
        yield
    timings[phase] = timings.get(phase, 0.0) + time.perf_counter() - start


def show_step(rank: int, text: str) -> None:
    if rank == 0 and _is_on_terminal():
        print(text, file=sys.stderr, flush=True)


@contextmanager
def progress_bar(space: Space, task: str) -> Iterator[Callable[[float], None]]:
    """Gives a function that advances the bar by a share of the whole. It appears late."""
    if space.domain.part.rank or not _is_on_terminal():
        yield lambda share: None
        return
    from tqdm import tqdm

    with tqdm(
        total=1.0,
        desc=task,
        bar_format="{l_bar}{bar}| {elapsed}",
        delay=_DELAY_SECONDS,
        leave=False,
    ) as bar:

        def advance(share: float) -> None:
            bar.update(min(share, 1 - bar.n))

        yield advance
