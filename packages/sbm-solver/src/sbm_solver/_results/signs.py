"""What a solution tells the estimate: its own signs of error, and what to compare it with."""

from collections.abc import Iterable
from typing import NamedTuple

from sbm_core.backend import Part, Samples


class NarrowFeature(NamedTuple):
    error: float = 0.0
    point: tuple[float, ...] = ()


class Signs(NamedTuple):
    """`scales` are those of the goals, by name, and `boundary` is the share of energy missed there.

    `feature` is the worst that is narrower than a cell.
    """

    scales: dict[str, float]
    boundary: float = 0.0
    feature: NarrowFeature = NarrowFeature()


class Comparison(NamedTuple):
    """Another solve, on cells so many times `wider`, and the weight of a change from it."""

    wider: float
    degree: int
    weight: float


def largest(found: Iterable[Samples], part: Part) -> NarrowFeature:
    peaks = ((some.x, some.values, some.values.argmax()) for some in found if some.values.size)
    own = [(float(values[at]), tuple(x[:, at].tolist())) for x, values, at in peaks]
    return NarrowFeature(*max(part.collect(max(own, default=(0.0, ())))))
