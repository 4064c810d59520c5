"""Between a space on pieces and degree 1 on the same pieces."""

import numpy as np
from scipy import sparse

from sbm_core import Space
from sbm_core.backend import Floats, shape_functions, tensor_points


class PieceTransfer:
    """A sparse matrix, since a node and the vertices around it may be different copies."""

    def __init__(self, fine: Space, coarse: Space) -> None:
        self._coarse, self._split = coarse, fine.split
        fine, coarse = fine.scalar, coarse.scalar
        embedding = shape_functions(coarse.basis, tensor_points([fine.basis.nodes] * fine.dim))
        # One element of each unknown, and its node there, is enough.
        keys = np.zeros(fine.n_dofs, dtype=np.int64)
        nodes = np.full(fine.n_dofs, -1, dtype=np.int16)
        for _, elements in fine.numbering.elements(fine.domain.active).in_chunks(len(embedding)):
            unknowns = fine.numbering.cell_to_dofs(elements)
            keys[unknowns], nodes[unknowns] = elements[:, None], np.arange(len(embedding))
        is_owned = fine.numbering.owned.contains(np.arange(fine.n_dofs))
        counts = np.count_nonzero(embedding, axis=1)[nodes] * is_owned
        starts = np.r_[0, np.cumsum(counts)]
        columns, entries = np.empty(starts[-1], dtype=np.int32), np.empty(starts[-1])
        for _, rows in fine.numbering.owned.in_chunks(embedding.shape[1]):
            weights, place = embedding[nodes[rows]], slice(starts[rows[0]], starts[rows[-1] + 1])
            columns[place] = coarse.numbering.cell_to_dofs(keys[rows])[weights != 0]
            entries[place] = weights[weights != 0]
        pointers = starts.astype(np.int32 if starts[-1] < 2**31 else np.int64)
        self._matrix = sparse.csr_array((entries, columns, pointers), (fine.n_dofs, coarse.n_dofs))
        self._transpose = self._matrix.T

    def prolong(self, coarse: Floats, fine: Floats) -> None:
        for source, target in zip(self._coarse.split(coarse), self._split(fine), strict=True):
            target[:] = self._matrix @ source

    def restrict(self, fine: Floats) -> Floats:
        coarse = np.concatenate([self._transpose @ part for part in self._split(fine)])
        return self._coarse.numbering.halo.accumulate(coarse)
