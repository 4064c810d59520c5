"""Running kernels side by side. They release the interpreter lock."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from typing import Any, TypeVar

import numba

Item = TypeVar("Item")
Result = TypeVar("Result")


def default_threads() -> int:
    """`NUMBA_NUM_THREADS`, which by default is the number of cores that this process may use."""
    return numba.config.NUMBA_NUM_THREADS


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max_workers=1024, thread_name_prefix="sbm")  # Started on demand.


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)  # A child has none of the threads.


def run_together(tasks: Sequence[Callable[..., None]], *arguments: Any) -> None:
    others = [_pool().submit(task, *arguments) for task in tasks[1:]]
    try:
        for task in tasks[:1]:
            task(*arguments)
    finally:
        for other in others:
            other.result()


def map_together(
    function: Callable[[Item], Result], items: Sequence[Item], threads: int
) -> list[Result]:
    """`function` of each item, on so many threads."""
    count, results = max(1, min(threads, len(items))), {}

    def work(first: int) -> None:
        for i in range(first, len(items), count):
            results[i] = function(items[i])

    run_together([partial(work, first) for first in range(count)])
    return [results[i] for i in range(len(items))]


def in_sequence(tasks: Sequence[Callable[..., None]]) -> Callable[..., None]:
    def run(*arguments: Any) -> None:
        for task in tasks:
            task(*arguments)

    return run
