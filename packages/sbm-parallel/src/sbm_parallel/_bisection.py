"""Weighted recursive bisection of cells that are spread over the ranks.

A group of parts is halved across its longest side. The cut is a plane with a step in it: cells are
ordered along the chosen axis, then along the others with x last, and split at a single cell. So the
weights balance to one cell, and few runs along x are broken. All groups of a level are cut at once,
from histograms, and no rank sees another's cells.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from sbm_core.backend import Bools, Floats, Ints

# Combines an array over all ranks.
Reduce = Callable[[NDArray[Any], Literal["sum", "min"]], NDArray[Any]]

# Parts are this much longer along x, where the kernels need long runs to fill their lanes.
_X_STRETCH = 2.0
_FAR = 2**62


@dataclass(frozen=True)
class _Level:
    """For each group: the order of the axes, and the first cell of the upper half in that order."""

    axes: Ints
    pivot: Ints

    def is_upper(self, cells: Ints, group: Ints) -> Bools:
        upper = np.ones(len(group), dtype=bool)
        tied = np.arange(len(group))
        for axes, pivot in zip(self.axes, self.pivot, strict=True):
            offset = cells[axes[group[tied]], tied] - pivot[group[tied]]
            upper[tied[offset < 0]] = False
            tied = tied[offset == 0]
        return upper


class Bisection:
    """Shares out the weighted `cells`, indices of shape (dim, n), of all ranks together."""

    def __init__(self, cells: Ints, weights: Floats, n_parts: int, reduce: Reduce) -> None:
        self._reduce = reduce
        self._levels: list[_Level] = []
        first_parts = np.array([0, n_parts])  # Group g has the parts from [g] up to [g + 1].
        group = np.zeros(len(weights), dtype=np.int64)
        while len(first_parts) <= n_parts:
            counts = np.diff(first_parts)
            level = self._cut(cells, weights, group, counts // 2 / counts)
            self._levels.append(level)
            group = 2 * group + level.is_upper(cells, group)
            halves = np.stack([first_parts[:-1], first_parts[:-1] + counts // 2], axis=1)
            first_parts = np.append(halves, n_parts)
        self._group_to_part = first_parts[:-1]
        self.lower, self.upper = self._bounds(cells, self._group_to_part[group], n_parts)

    def part_of(self, cells: Ints) -> Ints:
        group = np.zeros(cells.shape[1], dtype=np.int64)
        for level in self._levels:
            group = 2 * group + level.is_upper(cells, group)
        return self._group_to_part[group]

    def _bounds(self, cells: Ints, group: Ints, n_groups: int) -> tuple[Ints, Ints]:
        """The box around each group's cells, with shape (dim, n_groups); zero if it has none."""
        least = np.full((2, len(cells), n_groups), _FAR)
        for axis, index in enumerate(cells):
            np.minimum.at(least[0, axis], group, index)
            np.minimum.at(least[1, axis], group, -1 - index)
        least = self._reduce(least, "min")
        least[least == _FAR] = 0
        return least[0], -least[1]

    def _cut(self, cells: Ints, weights: Floats, group: Ints, lower_share: Floats) -> _Level:
        dim, n_groups = len(cells), len(lower_share)
        groups = np.arange(n_groups)
        lower, upper = self._bounds(cells, group, n_groups)
        extent = (upper - lower) / np.array([_X_STRETCH, 1, 1])[:dim, None]
        longest = dim - 1 - np.argmax(extent[::-1], axis=0)
        orders = [[axis, *(a for a in range(dim)[::-1] if a != axis)] for axis in range(dim)]
        axes = np.array(orders)[longest].T

        wanted = lower_share * self._reduce(np.bincount(group, weights, n_groups) + 0.0, "sum")
        pivot = np.empty_like(axes)
        tied = np.arange(len(group))
        for step, axis in enumerate(axes):
            start = lower[axis, groups]
            n_bins = int((upper[axis, groups] - start).max()) + 1
            owner = group[tied]
            position = cells[axis[owner], tied] - start[owner]
            counted = np.bincount(owner * n_bins + position, weights[tied], n_groups * n_bins)
            histogram = self._reduce(counted + 0.0, "sum").reshape(n_groups, n_bins)
            before = np.cumsum(histogram, axis=1) - histogram
            # In the last step a bin is one cell, which joins the half that holds more of it.
            reached = before + histogram * (0.5 if step == dim - 1 else 1)
            chosen = np.minimum((reached <= wanted[:, None]).sum(axis=1), n_bins - 1)
            pivot[step] = start + chosen
            wanted = wanted - before[groups, chosen]
            tied = tied[position == chosen[owner]]
        pivot[0, lower_share == 0] = -1  # A group of one part stays whole.
        return _Level(axes, pivot)
