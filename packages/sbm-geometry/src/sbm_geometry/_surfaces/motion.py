"""Rigid motions."""

from dataclasses import dataclass

import numpy as np

from sbm_core.backend import Floats

from .._vectors import cross, dot


@dataclass(frozen=True, eq=False)
class Motion:
    """The map `x -> rotation @ x + offset`, with `offset` of shape (dim, 1)."""

    rotation: Floats
    offset: Floats

    @classmethod
    def translation(cls, offset: Floats) -> "Motion":
        return cls(np.eye(len(offset)), offset)

    @classmethod
    def about(cls, center: Floats, axis: Floats, angle: float) -> "Motion":
        """The right-handed rotation about a unit `axis` in space, restricted to `center`'s axes."""
        cos, sin, dim = np.cos(angle), np.sin(angle), len(center)
        matrix = cos * np.eye(3) + sin * cross(axis, np.eye(3)) + (1 - cos) * axis * axis.T
        rotation = matrix[:dim, :dim]
        return cls(rotation, center - rotation @ center)

    def turn(self, vectors: Floats) -> Floats:
        return np.array([dot(vectors, row) for row in self.rotation])

    def turn_back(self, vectors: Floats) -> Floats:
        return np.array([dot(vectors, column) for column in self.rotation.T])

    def apply(self, x: Floats) -> Floats:
        return self.turn(x) + self.offset

    def undo(self, x: Floats) -> Floats:
        return self.turn_back(x - self.offset)

    def after(self, first: "Motion") -> "Motion":
        return Motion(self.rotation @ first.rotation, self.apply(first.offset))
