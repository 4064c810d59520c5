"""What the estimate needs of a solution of any physics."""

from collections.abc import Iterable
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from sbm_core import Space
from sbm_core.backend import Floats, Part, Samples
from sbm_geometry import Shape


class Reading(NamedTuple):
    """A number or a vector that users read off. One that `is_given` is data.

    Its error is measured against the `scale` of that name, or if it `is_own_scale` and larger,
    against itself.
    """

    value: ArrayLike
    scale: str
    is_own_scale: bool = False
    is_given: bool = False


class Feature(NamedTuple):
    error: float
    point: tuple[float, ...]


class Signs(NamedTuple):
    """`feature` is the worst that is narrower than a cell; `boundary` is from the energy missed."""

    scales: dict[str, float]
    boundary: float
    feature: Feature


class Rival(NamedTuple):
    """Another solve, on cells so many times `wider`, and the weight of a change from it."""

    wider: float
    degree: int
    weight: float


class Case(Protocol):
    """All ranks call its methods together."""

    shape: Shape
    space: Space
    u: Floats

    def top(self) -> tuple[float, ...]:
        """Where the value or the stress is largest."""

    def readings(self) -> dict[str, Reading]: ...

    def rivals(self) -> list[Rival]:
        """The first is on a grid that lies otherwise on the part, and resolves about as much."""

    def signs(self) -> Signs:
        """Of error, which the solution shows by itself."""


def differences(
    own: dict[str, Reading], other: dict[str, Reading], weight: float, scales: dict[str, float]
) -> dict[str, float]:
    found = {}
    for label, (value, scale, is_own_scale, _) in own.items():
        # A contact that one grid lacks carries nothing there.
        rival = other[label].value if label in other else np.multiply(value, not is_own_scale)
        change, *sizes = (
            float(np.linalg.norm(v)) for v in (np.subtract(value, rival), value, rival)
        )
        found[label] = weight * change / max([scales[scale], *sizes * is_own_scale])
    return found


def largest(found: Iterable[Samples], part: Part) -> Feature:
    own = [
        Feature(float(values.max()), tuple(x[:, values.argmax()].tolist()))
        for x, values, _ in found
        if values.size
    ]
    return Feature(*max(part.collect(max(own, default=(0.0, ())))))
