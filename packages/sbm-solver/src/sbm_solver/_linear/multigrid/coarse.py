"""The levels below degree 1: classical algebraic multigrid, on the first rank."""

from functools import reduce

import numpy as np
from scipy import sparse

from sbm_core import Space
from sbm_core.backend import Floats, Runs

from .anchors import find_floating_piece

_SOLVED_DIRECTLY = 1000


class CoarseSolver:
    """One cycle for the sum of the ranks' `matrix`, which is symmetric and definite."""

    def __init__(self, space: Space, matrix: sparse.csr_array) -> None:
        self._part, self._owned = space.domain.part, space.numbering.owned.keys()
        nodes = space.numbering.nodes
        pieces = self._part.exchange({0: (nodes, self._owned, matrix)})
        complaint = None
        if pieces:
            everything = reduce(Runs.__or__, (piece[0] for piece in pieces.values()))
            self._size = len(everything)
            self._stored = {r: everything.ranks_of(piece[0]).keys() for r, piece in pieces.items()}
            self._sent = {r: self._stored[r][piece[1]] for r, piece in pieces.items()}
            terms = (self._in_whole(r, piece[2]) for r, piece in pieces.items())
            whole = reduce(sparse.csr_array.__add__, terms) if len(pieces) > 1 else matrix
            complaint = find_floating_piece(space, everything, whole)
        if complaint := self._part.collect(complaint)[0]:
            raise ValueError(complaint)
        if pieces:
            import pyamg  # Slow to import, and only this rank needs it.

            amg = pyamg.ruge_stuben_solver(whole, max_coarse=_SOLVED_DIRECTLY, coarse_solver="splu")
            self._cycle = amg.aspreconditioner("W")  # With V-cycles, iterations grow in 3D.

    def _in_whole(self, rank: int, matrix: sparse.csr_array) -> sparse.csr_array:
        entries, numbers = matrix.tocoo(), self._stored[rank].astype(np.int32)
        places = numbers[entries.row], numbers[entries.col]
        return sparse.csr_array((entries.data, places), shape=(self._size, self._size))

    def solve(self, residual: Floats) -> Floats:
        """The result has its ghost entries filled in."""
        answers = {}
        if pieces := self._part.exchange({0: residual[self._owned]}):
            whole = np.empty(self._size)
            for rank, values in pieces.items():
                whole[self._sent[rank]] = values
            solution = self._cycle @ whole
            answers = {rank: solution[numbers] for rank, numbers in self._stored.items()}
        return self._part.exchange(answers)[0]
