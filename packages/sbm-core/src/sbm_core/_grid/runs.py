"""Sets of lattice points, stored as runs along x.

Cells and nodes are both such sets. Work and memory follow the number of runs, that is the surface
of the set and not its volume, and a point's number is its rank in lexicographic order, x fastest.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import pairwise

import numpy as np

from .._arrays import Bools, Floats, Ints, chunks

_MAX_KEY = 2**62


def ramps(lengths: Ints) -> Ints:
    """0, 1, ..., length - 1 for each of `lengths`, concatenated."""
    return np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)


@dataclass(frozen=True)
class Lattice:
    """Gives each index in a box one integer key.

    A margin of one point on every side keeps runs of different rows apart, and gives the
    neighbours of points at the edge keys of their own.
    """

    shape: tuple[int, ...]

    def __post_init__(self) -> None:
        if self.size > _MAX_KEY:
            raise MemoryError(f"A lattice of {self.shape} points is too large. Use fewer cells.")

    @property
    def size(self) -> int:
        """All keys are below this. Further copies of a point have its key plus multiples of it."""
        return math.prod(n + 2 for n in self.shape)

    @cached_property
    def strides(self) -> Ints:
        return np.cumprod([1] + [n + 2 for n in self.shape[:-1]])

    def keys(self, index: Ints) -> Ints:
        """Keys of indices of shape (dim, ...)."""
        strides = self.strides
        keys = index[0] + strides.sum()
        for axis in range(1, len(strides)):
            keys = keys + index[axis] * strides[axis]
        return keys

    def indices(self, keys: Ints) -> Ints:
        index = np.empty((len(self.shape), *keys.shape), dtype=np.int64)
        for axis, n in enumerate(self.shape[:-1]):
            above = keys // (n + 2)  # Several times as fast as divmod.
            keys, index[axis] = above, keys - above * (n + 2)
        index[-1] = keys
        return index - 1

    def index_along(self, axis: int, keys: Ints) -> Ints:
        """One row of `indices`."""
        above, size = keys // self.strides[axis], self.shape[axis] + 2
        return above - 1 if axis == len(self.shape) - 1 else above - above // size * size - 1


@dataclass(frozen=True, eq=False)
class Runs:
    """The keys `starts[i] <= key < stops[i]`. Runs are sorted, and neither overlap nor touch."""

    lattice: Lattice
    starts: Ints
    stops: Ints

    @classmethod
    def merged(cls, lattice: Lattice, starts: Ints, stops: Ints) -> "Runs":
        """The union of any non-empty intervals of keys."""
        starts, stops = (np.sort(keys, axis=None, kind="stable") for keys in (starts, stops))
        is_gap = np.ones(len(starts) + 1, dtype=bool)
        np.greater(starts[1:], stops[:-1], out=is_gap[1:-1])
        return cls(lattice, starts[is_gap[:-1]], stops[is_gap[1:]])

    @classmethod
    def first(cls, count: int) -> "Runs":
        """The integers below `count`."""
        bounds = np.array([[0], [count]])[:, :count]
        return cls(Lattice((count,)), bounds[0], bounds[1])

    @classmethod
    def from_keys(cls, lattice: Lattice, keys: Ints) -> "Runs":
        return cls.merged(lattice, keys, keys + 1)

    @classmethod
    def from_indices(cls, lattice: Lattice, index: Ints) -> "Runs":
        return cls.from_keys(lattice, lattice.keys(index))

    @classmethod
    def from_mask(
        cls, lattice: Lattice, mask: Bools, corner: Sequence[int] | None = None
    ) -> "Runs":
        """The true entries of `mask[i, j(, k)]`, whose first entry is the point `corner`."""
        rows = np.zeros((*mask.shape[:0:-1], len(mask) + 2), dtype=bool)
        rows[..., 1:-1] = mask.T
        changes = rows[..., 1:] != rows[..., :-1]
        index = np.array(np.unravel_index(np.flatnonzero(changes), changes.shape)[::-1])
        keys = lattice.keys(index if corner is None else index + np.array(corner)[:, None])
        return cls(lattice, keys[0::2].copy(), keys[1::2].copy())

    @classmethod
    def box(cls, lattice: Lattice, lower: Sequence[int], upper: Sequence[int]) -> "Runs":
        """The indices from `lower` up to, but without, `upper`."""
        extent = np.maximum(np.subtract(upper, lower), 0)
        rows = np.indices((min(extent[0], 1), *extent[1:])).reshape(len(extent), -1)
        starts = lattice.keys(rows + np.array(lower)[:, None])
        return cls.merged(lattice, starts, starts + extent[0])

    def __len__(self) -> int:
        return int(self.lengths.sum())

    @property
    def lengths(self) -> Ints:
        return self.stops - self.starts

    @cached_property
    def _ends(self) -> Ints:
        return np.cumsum(self.lengths)

    @cached_property
    def _rank_to_key(self) -> Ints:
        return self.stops - self._ends

    @property
    def nbytes(self) -> int:
        return self.starts.nbytes + self.stops.nbytes

    def keys(self) -> Ints:
        return np.repeat(self.starts, self.lengths) + ramps(self.lengths)

    def keys_at(self, ranks: Ints) -> Ints:
        """The inverse of `ranks`."""
        return ranks + self._rank_to_key[np.searchsorted(self._ends, ranks, side="right")]

    def indices(self) -> Ints:
        """The lattice indices of all points, with shape (dim, n)."""
        return self.lattice.indices(self.keys())

    def in_chunks(self, entries_each: int) -> Iterator[tuple[slice, Ints]]:
        """The ranks and the keys of all points, a few at a time."""
        for part in chunks(len(self), entries_each):
            yield part, self.keys_at(np.arange(part.start, part.stop))

    def cut_at(self, keys: Ints) -> tuple[Ints, Ints]:
        """The starts and stops of the pieces that result if each of `keys` starts a new one."""
        starts = np.sort(np.r_[self.starts, keys[self.contains(keys)]], kind="stable")
        starts = starts[np.diff(starts, prepend=starts[:1] - 1) > 0]
        return starts, np.minimum(self.stops[self.run_of(starts)], np.r_[starts, _MAX_KEY][1:])

    def run_of(self, keys: Ints) -> Ints:
        """The last run that starts at or before each key; -1 if there is none."""
        return np.searchsorted(self.starts, keys, side="right") - 1

    def contains(self, keys: Ints) -> Bools:
        return keys < np.append(self.stops, np.iinfo(np.int64).min)[self.run_of(keys)]

    def ranks(self, keys: Ints) -> Ints:
        """The numbers of keys that are in the set."""
        return keys - self._rank_to_key[self.run_of(keys)]

    def ranks_of(self, subset: "Runs") -> "Runs":
        """The numbers of the points of a subset."""
        starts = self.ranks(subset.starts)
        return Runs.merged(Lattice((len(self),)), starts, starts + subset.lengths)

    def at_ranks(self, ranks: "Runs") -> "Runs":
        """The inverse of `ranks_of`."""
        starts, stops = ranks.cut_at(self._ends)
        return Runs(self.lattice, self.keys_at(starts), self.keys_at(stops - 1) + 1)

    def shifted(self, axis: int, steps: int) -> "Runs":
        offset = steps * self.lattice.strides[axis]
        return Runs(self.lattice, self.starts + offset, self.stops + offset)

    def grown(self, steps: int, axes: Sequence[int] | None = None) -> "Runs":
        """With all points up to `steps` away along each of `axes`, within the lattice."""
        runs = self
        for axis in range(len(self.lattice.shape) if steps else 0) if axes is None else axes:
            index, last = self.lattice.index_along(axis, runs.starts), self.lattice.shape[axis] - 1
            if axis == 0:
                before = -np.minimum(index, steps)
                after = np.minimum(last + 1 - index - runs.lengths, steps)
            else:
                moved = np.clip(index + np.arange(-steps, steps + 1)[:, None], 0, last)
                before = after = (moved - index) * self.lattice.strides[axis]
            runs = Runs.merged(self.lattice, runs.starts + before, runs.stops + after)
        return runs

    def with_face_neighbours(self) -> "Runs":
        return reduce(Runs.__or__, (self.grown(1, [a]) for a in range(len(self.lattice.shape))))

    def split(self, count: int, weights: Floats) -> list["Runs"]:
        """Consecutive pieces of about equal weight, made of whole runs, which each have one."""
        middles = np.cumsum(weights) - weights / 2
        bounds = np.searchsorted(middles, np.linspace(0, weights.sum(), count + 1))
        return [Runs(self.lattice, self.starts[a:b], self.stops[a:b]) for a, b in pairwise(bounds)]

    def _complement(self) -> "Runs":
        starts, stops = ([-_MAX_KEY], self.stops), (self.starts, [_MAX_KEY])
        return Runs(self.lattice, np.concatenate(starts), np.concatenate(stops))

    def __or__(self, other: "Runs") -> "Runs":
        starts, stops = (self.starts, other.starts), (self.stops, other.stops)
        return Runs.merged(self.lattice, np.concatenate(starts), np.concatenate(stops))

    def __and__(self, other: "Runs") -> "Runs":
        return self - other._complement()

    def __sub__(self, other: "Runs") -> "Runs":
        outside = self._complement() | other
        return Runs(self.lattice, outside.stops[:-1], outside.starts[1:])
