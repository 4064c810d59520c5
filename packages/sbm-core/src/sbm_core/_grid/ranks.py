"""What a process needs to know about the others.

The classes here describe a process that is alone. `sbm_parallel` overrides them, and so all code
that uses a `Part` runs both ways.

A process integrates over the cells it *owns*, and also stores the unknowns of a layer of *ghost*
cells. Each unknown has one owner. Elsewhere its entry is scratch space, which any operation may
overwrite with the owner's value, and none relies on.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Bools, Floats
from .._execution.memory import shortage
from .._execution.threads import default_threads
from .runs import Runs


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

    @property
    def between_ranks(self) -> "Halo":
        """The same without the ghosts that are interpolated from other unknowns, if it has such."""
        return self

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

    def sum_on_node(self, values: ArrayLike) -> Floats:
        """Over the processes that share this one's memory."""
        return np.asarray(values, dtype=np.float64)

    def least(self, values: ArrayLike) -> Floats:
        return np.asarray(values, dtype=np.float64)

    def has_least(self, values: Floats) -> Bools:
        """Where no other process has a smaller value, and no lower rank the same."""
        bids = np.where(values == self.least(values), self.rank, self.size)
        return self.least(bids) == self.rank

    def require_memory(self, n_bytes: float, what: str, remedy: str) -> None:
        """All raise `MemoryError` if any node lacks what its processes need together."""
        need, count = self.sum_on_node([n_bytes, 1])
        if count > 1:
            what = f"{what.rstrip(',')}, with the rest of the {count:.0f} ranks on its node,"
        for message in filter(None, self.collect(shortage(need, what, remedy))):
            raise MemoryError(message)

    def broadcast(self, item: Any) -> Any:
        """The first rank's item."""
        return item

    def collect(self, item: Any) -> list[Any]:
        """The item of every process, in order of rank."""
        return [item]

    def exchange(self, outgoing: dict[int, Any]) -> dict[int, Any]:
        """Sends an item to some ranks, and returns what arrives, by sender."""
        return outgoing

    def unknowns_by_owner(self, nodes: Runs, nodes_of: Callable[[Runs], Runs]) -> dict[int, Runs]:
        """Which of the stored `nodes` each rank owns, by number; this rank is always listed. Local.

        `nodes_of` gives the nodes of some cells, by keys on which all ranks agree.
        """
        return {0: Runs.first(len(nodes))}

    def halo(self, nodes: Runs, ghosts: dict[int, Runs]) -> Halo:
        """For the `ghosts`, which are numbers among the stored `nodes`, listed by their owner."""
        return Halo()
