"""The material of a cell, as a sum of signed shadows of its boundary.

Walk from the cell's lowest corner along x, then y, then z to any point. The point is in the
material if the corner is, changed by each crossing of the surface on the way. Those crossings
happen at *points* on the lowest edge, at *segments* on the floor, and at *triangles* in the cell.
So the material is the sum of their shadows: a simplex with m + 1 corners shades all that lies
beyond it along axis m, over the whole length of the later axes. This is the divergence theorem,
applied once per axis, and it needs nothing from other cells.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sbm_core.backend import Floats, Ints

from .simplices import matches, ranges, split
from .slicing import Fragments


class Chain(NamedTuple):
    """Simplices of one size, sorted by their `owners`.

    `weights` are their signed measures when projected along their axis: positive where the walk
    enters the material. `corners` begin with the coordinates in the cell.
    """

    corners: Floats
    weights: Floats
    owners: Ints

    @property
    def axis(self) -> int:
        return self.corners.shape[1] - 1

    def volumes(self, n_owners: int) -> Floats:
        lengths = 1 - self.corners[:, :, self.axis].mean(axis=1)
        return np.bincount(self.owners, self.weights * lengths, n_owners).astype(np.float64)

    def take(self, numbers: Ints, owners: Ints) -> "Chain":
        return Chain(self.corners.take(numbers, axis=0), self.weights[numbers], owners)

    def of(self, owners: Ints) -> "Chain":
        """That of some owners, which may repeat, and are numbered anew from 0."""
        new, numbers = matches(self.owners, owners)
        return self.take(numbers, new)

    def within(self, lower: Floats, upper: Floats) -> "Chain":
        """For one box per owner, in the coordinates of that box."""
        axis, size = self.axis, (upper - lower)[self.owners, None, : self.axis + 1]
        corners = (self.corners[..., : axis + 1] - lower[self.owners, None, : axis + 1]) / size
        chain = Chain(corners, self.weights / size[:, 0, :axis].prod(axis=1), self.owners)
        for i in range(axis + 1):
            chain = chain.cut(i, 1.0, keep=False).cut(i, 0.0, keep=True if i < axis else None)
        order = np.argsort(chain.owners, kind="stable")
        return Chain(chain.corners[order].clip(0, 1), chain.weights[order], chain.owners[order])

    def cut(self, axis: int, level: float, *, keep: bool | None) -> "Chain":
        """Keeps what is above the level, what is not, or both."""

        def crossing(_: Ints, start: Floats, ends: Floats) -> Floats:
            return (level - start[:, axis, None]) / (ends[..., axis] - start[:, axis, None])

        parts = split(self.corners, self.corners[..., axis] > level, crossing)
        kept = slice(None) if keep is None else parts.sides == keep
        weights = self.weights[parts.parents] * parts.fractions
        return Chain(parts.corners[kept], weights[kept], self.owners[parts.parents][kept])


def chains_of(fragments: Fragments) -> Iterator[Chain]:
    """From the points up to the facets' own simplices. The owners are the fragments."""
    _, _, counts, vertices, bits = fragments
    stops, dim = np.cumsum(counts), vertices.shape[1] // 2
    starts, owners = stops - counts, np.repeat(np.arange(len(counts)), counts)
    if dim == 2:
        ends = np.c_[starts, stops - 1]
    else:
        following = np.arange(1, len(bits) + 1)
        following[stops - 1] = starts
        on_floor = np.flatnonzero(bits & bits[following] & 1 << 4)
        ends = np.c_[on_floor, following[on_floor]]
    segment, end = np.nonzero(bits[ends] & 1 << 2)
    yield Chain(vertices[ends[segment, end], None], 2.0 * end - 1, owners[ends[segment, 0]])
    yield Chain(vertices[ends], np.diff(vertices[ends, 0])[:, 0], owners[ends[:, 0]])
    if dim == 3:
        owners, second = ranges(starts + 1, np.maximum(stops - 1, starts + 1))
        corners = vertices.take(np.stack([starts[owners], second, second + 1], axis=1), axis=0)
        a, b = (corners[:, i, :2] - corners[:, 0, :2] for i in (1, 2))
        yield Chain(corners, (a[:, 1] * b[:, 0] - a[:, 0] * b[:, 1]) / 2, owners)
