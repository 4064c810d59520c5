"""Running kernels side by side. They release the interpreter lock."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from functools import cache, cached_property, partial
from itertools import islice
from typing import Any, TypeVar

import numba
from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")
_ITEMS_PER_ROUND = 2  # For each thread.


def default_threads() -> int:
    """`NUMBA_NUM_THREADS`, which by default is the number of cores that this process may use."""
    return _State.most or numba.config.NUMBA_NUM_THREADS


class _State(threading.local):
    most = 0  # For all threads, if it is not 0.
    is_sharing = False  # Whether this thread does its share of some work.


_state = _State()


def share_the_machine() -> None:
    """Other processes use the other cores, so this one takes more only if it was told to."""
    if "NUMBA_NUM_THREADS" not in os.environ:
        _State.most = 1


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max_workers=1024, thread_name_prefix="sbm")  # Started on demand.


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)  # A child has none of the threads.


class _SerialBlas:
    """Within it the linear algebra starts no threads, which would spin and hold up our own."""

    def __init__(self) -> None:
        self._lock, self._depth = threading.Lock(), 0

    @cached_property
    def _libraries(self) -> Any:
        return ThreadpoolController().select(user_api="blas")

    def __enter__(self) -> None:
        with self._lock:
            if not self._depth:
                self._limits = self._libraries.limit(limits=1)
            self._depth += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._depth -= 1
            if not self._depth:
                self._limits.restore_original_limits()


serial_blas = _SerialBlas()


def run_together(tasks: Sequence[Callable[..., None]], *arguments: Any) -> None:
    others = [_pool().submit(task, *arguments) for task in tasks[1:]]
    try:
        for task in tasks[:1]:
            task(*arguments)
    finally:
        for other in others:
            other.result()


def map_together(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int | None = None
) -> list[Result]:
    """`function` of each item, on so many threads. Within such a call, another one takes one."""
    listed = list(items)
    count = min(threads or default_threads(), len(listed))
    if count < 2 or _state.is_sharing:
        return [function(item) for item in listed]
    results, waiting = {}, iter(range(len(listed)))

    def work() -> None:
        _state.is_sharing = True
        try:
            for i in waiting:
                results[i] = function(listed[i])
        finally:
            _state.is_sharing = False
            deque(waiting, 0)  # After an error, the others need not go on.

    with serial_blas:
        run_together([partial(copy_context().run, work) for _ in range(count)])
    return [results[i] for i in range(len(listed))]


def map_in_rounds(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int | None = None
) -> Iterator[Result]:
    """The same for results that are too large to keep all at once."""
    count, waiting = threads or default_threads(), iter(items)
    while some := list(islice(waiting, _ITEMS_PER_ROUND * count if count > 1 else 1)):
        yield from map_together(function, some, count)


def in_sequence(tasks: Sequence[Callable[..., None]]) -> Callable[..., None]:
    def run(*arguments: Any) -> None:
        for task in tasks:
            task(*arguments)

    return run
