"""States that are solved together on one space: the times of a transient, or load cases."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from sbm_core import Grid

from .._system.methods import Settings
from .._system.system import Place


def in_sequence(states: Sequence[Any], solve: Callable[[Settings, Place, int], Any]) -> None:
    """Gives each the earlier ones. Their estimates then `solve` only once on each other grid."""
    waiting: dict[Any, dict[int, Any]] = {}

    def rerun(number: int, settings: Settings, place: Place, degree: int) -> Any:
        key = place.cells if isinstance(place, Grid) else None, degree
        if number not in waiting.get(key, {}):
            waiting[key] = dict(enumerate(solve(settings, place, degree).moments))
        return waiting[key].pop(number)

    for number, state in enumerate(states):
        state.earlier, state.rerun = tuple(states[:number]), partial(rerun, number)
