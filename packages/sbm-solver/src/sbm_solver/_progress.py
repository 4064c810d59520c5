"""Progress bars, shown by the first rank, on a terminal, once a task has taken a while."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

from sbm_core import Space

_DELAY_SECONDS = 1.0


@contextmanager
def progress_bar(space: Space, task: str) -> Iterator[Callable[[float], None]]:
    """Gives a function that advances the bar by a share of the whole."""
    with tqdm(
        total=1.0,
        desc=task,
        bar_format="{l_bar}{bar}| {elapsed}",
        delay=_DELAY_SECONDS,
        leave=False,
        disable=True if space.domain.part.rank else None,  # None: unless on a terminal.
    ) as bar:

        def advance(share: float) -> None:
            bar.update(min(share, 1 - bar.n))

        yield advance
