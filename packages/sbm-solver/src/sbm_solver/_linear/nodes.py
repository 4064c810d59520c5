"""Nodes that a rank's cells touch, and which other ranks touch them too."""

import numpy as np

from sbm_core import Space
from sbm_core.backend import Floats, Ints, Lattice, Part, Runs

_COMPONENT_SHIFT = 57


class Nodes:
    """Node i has the name `keys[i]` on all ranks, and lies on the vertex `positions[:, i]`.

    The keys ascend. A vertex has several nodes if a gap divides the cells around it.
    """

    def __init__(self, part: Part, keys: Ints, positions: Ints) -> None:
        self.part, self.keys, self.positions = part, keys, positions
        self.shared = self._shared() if part.size > 1 else {}
        owners = np.full(len(keys), part.rank)
        for rank, numbers in self.shared.items():
            owners[numbers] = np.minimum(owners[numbers], rank)
        self.is_owned = owners == part.rank
        self.n_global = int(part.sum(np.count_nonzero(self.is_owned)))
        ghosts = {r: _runs(np.flatnonzero(owners == r)) for r in self.shared if r < part.rank}
        self.halo = part.halo(
            _runs(keys if part.size > 1 else keys[:0]), {r: g for r, g in ghosts.items() if len(g)}
        )

    @classmethod
    def of(cls, space: Space, unknowns: Ints) -> "Nodes":
        """For some ascending unknowns. Their positions are rounded to vertices."""
        numbering = space.numbering
        return cls(space.domain.part, numbering.names(unknowns), numbering.vertices(unknowns))

    def repeated(self, count: int) -> "Nodes":
        """Once for each component, one after the other."""
        if count == 1:
            return self
        keys = self.keys + (np.arange(count)[:, None] << _COMPONENT_SHIFT)
        return Nodes(self.part, keys.ravel(), np.tile(self.positions, count))

    def __len__(self) -> int:
        return len(self.keys)

    def _shared(self) -> dict[int, Ints]:
        """Ranks whose boxes overlap compare the names of their nodes there."""
        x = self.positions
        box = x.min(axis=1, initial=2**40)[:, None], x.max(axis=1, initial=-1)[:, None]
        offers = {
            rank: self.keys[((lower <= x) & (x <= upper)).all(axis=0)]
            for rank, (lower, upper) in enumerate(self.part.collect(box))
            if rank != self.part.rank and (lower <= box[1]).all() and (box[0] <= upper).all()
        }
        found = {
            rank: np.searchsorted(self.keys, np.intersect1d(offers[rank], keys, assume_unique=True))
            for rank, keys in self.part.exchange(offers).items()
        }
        return {rank: numbers for rank, numbers in found.items() if len(numbers)}

    def least(self, values: Ints) -> Ints:
        """Over all ranks that have the node of each row."""
        sent = {rank: values[numbers] for rank, numbers in self.shared.items()}
        for rank, theirs in self.part.exchange(sent).items():
            values[self.shared[rank]] = np.minimum(values[self.shared[rank]], theirs)
        return values

    def once(self, values: Floats) -> Floats:
        """With zeros at the nodes that another rank owns."""
        return values * self.is_owned if self.shared else values


def _runs(keys: Ints) -> Runs:
    return Runs.merged(Lattice((2**60,)), keys, keys + 1)
