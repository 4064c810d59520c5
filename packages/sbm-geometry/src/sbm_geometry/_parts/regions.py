"""Parts of the boundary that conditions select, and data that differ from part to part."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from hashlib import blake2b
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from sbm_core.backend import Bools, Floats, Ints, sample

from .patches import Patches

Where = Callable[[Floats], ArrayLike] | None


class Enclosure(NamedTuple):
    low: Floats
    high: Floats
    may_jump: Bools


@runtime_checkable
class Enclosable(Protocol):
    """A function of position that can be bounded, such as a formula."""

    def enclose(self, corners: Floats, rounding: Floats | None = None) -> Enclosure:
        """Bounds the function over the convex hulls of `corners[axis, corner, hull]`.

        A comparison that a move by `rounding[axis, hull]` would turn over has equal sides.
        """


def holds_at(where: Where, x: Floats, name: str) -> Bools:
    if where is None or not x.size:
        return np.ones(x.shape[1], dtype=bool)
    values = sample(where, x, f"The where of {name}")
    if ((values != 0) & (values != 1)).any():
        raise TypeError(
            f"The where of {name} returned numbers, not true or false. Write a comparison, such as "
            "x[0] < 0."
        )
    return values == 1


@dataclass(frozen=True)
class OnPatches:
    """A `where` that holds only on some patches."""

    patches: Patches
    where: Where
    name: str

    def __call__(self, x: Floats) -> Bools:
        return self.patches(x) & holds_at(self.where, x, self.name)


class Regions:
    """A point is in the first region whose `where` holds; a last one takes what is left.

    The regions of `loads` lie on top of those, and take nothing from any other. The `covered` ones
    among them are on patches, and also hold where another body covers these.

    `seen` is positive for the regions that some of this rank's boundary was found to be in.
    """

    def __init__(
        self,
        wheres: Sequence[Where],
        names: Sequence[str],
        loads: Sequence[int] = (),
        covered: Sequence[int] = (),
    ) -> None:
        self.loads, self.covered, self.rest = loads, covered, len(wheres)
        self.wheres, self.names = [*wheres, None], [*names, "the rest of the boundary"]
        self.seen = np.zeros(len(self.wheres))
        self._known: dict[bytes, Ints] = {}

    def __len__(self) -> int:
        return len(self.wheres)

    def holds(self, number: int, x: Floats) -> Bools:
        return holds_at(self.wheres[number], x, self.names[number])

    def numbers(self, x: Floats) -> Ints:
        """Points on patches are remembered: each datum asks again, and their search is slow."""
        if not any(isinstance(where, OnPatches) for where in self.wheres):
            return self._search(x)
        if (key := blake2b(x.tobytes()).digest()) not in self._known:
            self._known[key] = self._search(x)
        return self._known[key]

    def _search(self, x: Floats) -> Ints:
        numbers, free = np.empty(x.shape[1], dtype=np.int64), np.arange(x.shape[1])
        for number in (n for n in range(len(self)) if n not in self.loads):
            holds = self.holds(number, x[:, free])
            numbers[free[holds]], free = number, free[~holds]
        self.seen += np.bincount(numbers, minlength=len(self))
        return numbers


@dataclass(frozen=True)
class Piecewise:
    """A function of position that samples each of its `fields` in that region only."""

    regions: Regions
    fields: Sequence[Any]  # Of `Data`. It can be called only if all are scalar.

    def __call__(self, x: Floats) -> Floats:
        numbers, values = self.regions.numbers(x), np.zeros(x.shape[1])
        for number, (field, name) in enumerate(zip(self.fields, self.regions.names, strict=True)):
            if (here := numbers == number).any():
                values[here] = sample(field, x[:, here], f"The data of {name}")
        return values
