"""What `solve` may be asked for beyond a steady state, as users state it."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from sbm_core.backend import Field, as_integer, as_number

from .data import check_field
from .quantities import Typed, typed
from .varying import Varying

_MOST_MODES = 200


@dataclass(frozen=True)
class _Counted:
    count: int

    def __post_init__(self) -> None:
        if not 1 <= as_integer(self.count, "count") <= _MOST_MODES:
            raise ValueError(f"count must lie between 1 and {_MOST_MODES}, got {self.count}.")


class Modes(_Counted):
    """The `count` lowest natural frequencies, without rigid motions, and their mode shapes."""


class Buckling(_Counted):
    """The `count` least positive factors on all loads at which the part buckles."""


@dataclass(frozen=True, init=False)
class Transient:
    """The solution at each of some rising `times`, in seconds. The steps are the solver's choice.

    The state at time 0 is `initial`: a number, a function of position, or "steady" for the steady
    state with the data of time 0.
    """

    times: tuple[float, ...]
    initial: Field | Literal["steady"]

    def __init__(self, times: Iterable[float | str] | float, initial: Field | str) -> None:
        given = [times] if isinstance(times, str) or not isinstance(times, Iterable) else [*times]
        seconds = tuple(
            time.measured_in("s", "A time")
            if isinstance(time, Typed)
            else as_number(time, "A time")
            for time in typed(given, "A time")
        )
        if not seconds or seconds[0] <= 0:
            raise ValueError(
                "times must list one or more times after 0, as in [0.1, 1, 10]. The state at time "
                "0 is the initial one."
            )
        for before, after in (pair for pair in pairwise(seconds) if pair[1] <= pair[0]):
            raise ValueError(f"times has {after:g} after {before:g}. List them in rising order.")
        start = typed(initial, "initial")
        if isinstance(start, Varying):
            if start.names - {"x"}:
                raise ValueError("initial cannot depend on t or T. Give the state at time 0.")
            start = start.at(0.0)
        if isinstance(start, str) and start != "steady":
            raise ValueError(f'initial must be a number, a function or "steady", got {start!r}.')
        if not isinstance(start, str):
            check_field(start, "initial")
        vars(self).update(times=seconds, initial=start)


Analysis = Transient | Modes | Buckling
