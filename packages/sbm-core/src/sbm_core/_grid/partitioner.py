"""Deciding which process gets which cells. Here one gets all; `sbm_parallel` overrides that."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np

from .grid import Grid
from .ranks import Part
from .runs import Runs

# The cells from a lower index up to, but without, an upper index.
Window: TypeAlias = tuple[Sequence[int], Sequence[int]]


def padded(window: Window, layers: int, grid: Grid) -> Window:
    lower, upper = np.clip(np.add(window, [[-layers], [layers]]), 0, grid.cells)
    return lower.tolist(), upper.tolist()


class Partitioner:
    """What makers of domains need from `sbm_parallel.Partition`."""

    def block(self, grid: Grid) -> Window:
        """This process's share of the grid, before the weights are known."""
        return [0] * grid.dim, list(grid.cells)

    def part(self) -> Part:
        """For a domain that shares out its cells by itself."""
        return Part()

    def split(
        self,
        grid: Grid,
        classify: Callable[[Window], Runs],
        surcharge: Callable[[Window], Sequence[tuple[Runs, float]]] | None = None,
        ghost_layers: int = 1,
        survey: Callable[[Window], Runs] | None = None,
    ) -> tuple[Runs, Runs, Part]:
        """The cells that this process stores, those it owns, and its part.

        `classify` gives the active cells of a window. `surcharge` replaces the weights of
        surrogate faces: it lists cells with what they cost extra, in plain cells. A cheaper
        `survey`, which may list more cells, stands in for `classify` while they are weighed.
        """
        cells = classify(self.block(grid))
        return cells, cells, Part()


def as_partitioner(partition: Any) -> Partitioner:
    if not isinstance(partition, Partitioner | None):
        raise TypeError(
            f"partition must be None or sbm_parallel.Partition(comm), got {partition!r}."
        )
    return partition or Partitioner()
