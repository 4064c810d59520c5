"""Finishing the factorisation across ranks.

Each rank eliminates the unknowns that it shares with no other. Then neighbouring ranks pair up, in
a binary tree that follows the partition's, and one of each pair eliminates what only they share.
The result is exact, so a solve takes as many iterations as in serial.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from sbm_core.backend import Elements, Floats, Ints, Part

from .factorisation import PartialLU


class _Remainder(NamedTuple):
    keys: Ints
    n_ranks: Ints  # That have elements at each unknown.
    n_joined: Ints  # Those of them that this remainder stands for.
    matrix: Floats


class _Join(NamedTuple):
    lu: PartialLU
    size: int
    own: Ints  # Where the two remainders' unknowns lie in their union.
    partner: Ints


class DistributedLU:
    """The inverse of the sum of all ranks' elements.

    `keys` name this rank's unknowns to the others, and `n_ranks` counts who has each.
    """

    def __init__(
        self,
        part: Part,
        sets: Sequence[Elements],
        keys: Ints,
        n_ranks: Ints,
        advance: Callable[[float], None],
    ) -> None:
        self._part, self._local = part, PartialLU(sets, n_ranks > 1, advance)
        shared = self._local.remaining
        own = _Remainder(keys[shared], n_ranks[shared], np.ones_like(shared), self._local.remainder)
        self._steps = [2**level for level in range((part.size - 1).bit_length())]
        self._joins: dict[int, _Join] = {}
        for step in self._steps:
            for partner in self._hand_over(step, own):
                self._joins[step], own = _join(own, partner)
        self.nbytes = self._local.nbytes + sum(join.lu.nbytes for join in self._joins.values())

    def _hand_over(self, step: int, item: object) -> list:  # type: ignore[type-arg]
        rank = self._part.rank
        outgoing = {rank - step: item} if rank % (2 * step) == step else {}
        return list(self._part.exchange(outgoing).values())

    def solve(self, x: Floats) -> Floats:
        """In place. The ranks' right-hand sides add up; each then gets the whole solution there."""
        self._local.forward(x)
        shared, pending = x[self._local.remaining], {}
        for step in self._steps:
            for partner in self._hand_over(step, shared):
                join = self._joins[step]
                pending[step] = joined = np.zeros(join.size)
                joined[join.own] = shared
                joined[join.partner] += partner
                join.lu.forward(joined)
                shared = joined[join.lu.remaining]
        for step in self._steps[::-1]:
            outgoing = {}
            if step in pending:
                join, joined = self._joins[step], pending[step]
                joined[join.lu.remaining] = shared
                join.lu.backward(joined)
                shared, outgoing[self._part.rank + step] = joined[join.own], joined[join.partner]
            shared = next(iter(self._part.exchange(outgoing).values()), shared)
        x[self._local.remaining] = shared
        self._local.backward(x)
        return x


def _join(own: _Remainder, partner: _Remainder) -> tuple[_Join, _Remainder]:
    keys = np.union1d(own.keys, partner.keys)
    n_ranks, n_joined = np.zeros((2, len(keys)), dtype=np.int64)
    places, sets = [], []
    for piece in (own, partner):
        places.append(place := np.searchsorted(keys, piece.keys))
        n_ranks[place] = piece.n_ranks
        n_joined[place] += piece.n_joined
        sets.append(
            Elements(np.zeros((1, 1), np.int64), place[None], piece.matrix[None].__getitem__)
        )
    lu = PartialLU(sets, n_joined < n_ranks, lambda share: None)
    left = lu.remaining
    return _Join(lu, len(keys), *places), _Remainder(
        keys[left], n_ranks[left], n_joined[left], lu.remainder
    )
