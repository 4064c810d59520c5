"""The shape of a mode, for users and for the page."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from sbm_core.backend import Floats

from ...._output.fields import Deformation, Fields, Scalar
from ...._problem.bodies import size_of
from ..farthest import farthest
from ..system import ElasticSystem

_SWING = 0.1  # Of the part's size.


class ModeShape:
    """Calling it gives displacements as (dim, n), of which the largest has the length 1.

    `u` has its coefficients in the solution's space. All ranks use it together.
    """

    def __init__(self, system: ElasticSystem, name: str, words: str, u: Floats) -> None:
        self._system, self.name, self._words, self._given = system, name, words, u

    def __repr__(self) -> str:
        return f"{self.name.capitalize()}: {self._words}"

    @cached_property
    def u(self) -> Floats:
        return self._given / farthest(self._system, self._given).value

    def __call__(self, x: ArrayLike) -> Floats:
        points = np.asarray(x)
        values = self._system.space.evaluate(self.u, points.reshape(len(points), -1))
        return values.reshape(points.shape)


class ModeFields(Fields):
    """For pages and pictures. Files have the modes beside the static fields."""

    def __init__(self, system: ElasticSystem, shape: ModeShape) -> None:
        super().__init__(system.problem.shape, system.layout)
        size = min(size_of(self.shape) or np.inf, self.layout.coarsest.longest_side)
        self._u, self.motion = shape.u, Deformation(_SWING * size, 1.0)

    @property
    def scalars(self) -> Sequence[Scalar]:
        return [Scalar(name, 0.0, 1.0) for name in ("amplitude", *"xyz"[: self.space.dim])]

    def at(self, x: Floats) -> Floats:
        values = self.layout.values_or_nan(self._u, x)
        return np.vstack([np.linalg.norm(values, axis=0).clip(max=1), values])

    def slopes(self, x: Floats) -> Floats:
        values, slopes = self.space.evaluate(self._u, x), self.space.gradient(self._u, x)
        along = values / (np.linalg.norm(values, axis=0) + 1e-300)
        return np.vstack([(along[:, None] * slopes).sum(axis=0)[None], slopes])
