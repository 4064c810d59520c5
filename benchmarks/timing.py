"""The way in which the scripts here measure time."""

import timeit
from collections.abc import Callable

import numpy as np

_BATCH_SECONDS = 0.05


def best_seconds(action: Callable[[], object], budget: float = 1.5) -> float:
    """The peer's rule: the best of batches of about 50 ms."""
    once = timeit.timeit(action, number=1)
    calls = max(1, round(_BATCH_SECONDS / once))
    repeats = max(1, round(budget / (calls * once)))
    return min(timeit.repeat(action, number=calls, repeat=repeats)) / calls


def in_turns(*actions: Callable[[], object], rounds: int = 8) -> list[float]:
    """The best time of each action. Taking turns gives all the same share of a noisy machine."""
    times = [[best_seconds(action, budget=0.2) for action in actions] for _ in range(rounds)]
    return np.min(times, axis=0).tolist()
