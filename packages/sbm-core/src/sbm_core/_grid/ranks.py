"""What a process needs to know about the others.

The classes here describe a process that is alone. `sbm_parallel` overrides them, and so all code
that uses a `Part` runs both ways.

A process integrates over the cells it *owns*, and also stores the unknowns of a layer of *ghost*
cells. Each unknown has one owner. Elsewhere its entry is scratch space, which any operation may
overwrite with the owner's value, and none relies on.
"""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Floats
from .._execution.threads import default_threads
from .grid import Grid
from .runs import Runs

if TYPE_CHECKING:
    from .._space.space import Space

# The cells from a lower index up to, but without, an upper index.
Window: TypeAlias = tuple[Sequence[int], Sequence[int]]


def padded(window: Window, layers: int, grid: Grid) -> Window:
    lower, upper = np.clip(np.add(window, [[-layers], [layers]]), 0, grid.cells)
    return lower.tolist(), upper.tolist()


class Halo:
    """Messages between the owners of some unknowns and the processes that hold them as ghosts."""

    def start_update(self, u: Floats) -> None:
        """Begins to overwrite ghost entries with their owners' values."""

    def finish_update(self) -> None:
        """Waits for that."""

    def start_accumulate(self, w: Floats) -> None:
        """Begins to add ghost entries to their owners' entries."""

    def finish_accumulate(self, w: Floats) -> None:
        """Waits for that."""

    def update(self, u: Floats) -> Floats:
        self.start_update(u)
        self.finish_update()
        return u

    def accumulate(self, w: Floats) -> Floats:
        self.start_accumulate(w)
        self.finish_accumulate(w)
        return w

    def share(self, w: Floats) -> Floats:
        """Gives every process the sums of all contributions."""
        return self.update(self.accumulate(w))


class Part:
    """All processes must call each method together, unless it says otherwise."""

    rank, size = 0, 1

    def default_threads(self) -> int:
        """Local."""
        return default_threads()

    def sum(self, values: ArrayLike) -> Floats:
        return np.asarray(values, dtype=np.float64)

    def collect(self, item: Any) -> list[Any]:
        """The item of every process, in order of rank."""
        return [item]

    def exchange(self, outgoing: dict[int, Any]) -> dict[int, Any]:
        """Sends an item to some ranks, and returns what arrives, by sender."""
        return outgoing

    def unknowns_by_owner(self, space: "Space") -> dict[int, Runs]:
        """The entries of a vector that each rank owns; this rank is always listed. Local."""
        return {0: Runs.first(space.n_dofs)}

    def halo(self, space: "Space", cells: Runs) -> Halo:
        """For those unknowns of `cells` that other processes own."""
        return Halo()


class Partitioner:
    """What makers of domains need from `sbm_parallel.Partition`."""

    def _block(self, grid: Grid) -> Window:
        """This process's share of the grid, before the weights are known."""
        return [0] * grid.dim, list(grid.cells)

    def _split(
        self,
        grid: Grid,
        classify: Callable[[Window], Runs],
        surcharge: Callable[[Window], Sequence[tuple[Runs, float]]] | None = None,
        ghost_layers: int = 1,
    ) -> tuple[Runs, Runs, Part]:
        """The cells that this process stores, those it owns, and its part.

        `classify` gives the active cells of a window. `surcharge` replaces the weights of
        surrogate faces: it lists cells with what they cost extra, in plain cells.
        """
        cells = classify(self._block(grid))
        return cells, cells, Part()


def as_partitioner(partition: Any) -> Partitioner:
    if not isinstance(partition, Partitioner | None):
        raise TypeError(
            f"partition must be None or sbm_parallel.Partition(comm), got {partition!r}."
        )
    return partition or Partitioner()
