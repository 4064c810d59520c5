"""Terms that tie the nodes of two bodies together, on one level after another."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from sbm_core.backend import Floats, Ints, Joints

from ..nodes import Nodes

_ROUND_OFF = 1e-12


def joint_matrix(joints: Joints, n_nodes: int) -> sparse.csr_array:
    first, second, matrices = joints
    blocks = sparse.bsr_array(
        (matrices, np.arange(len(first)), np.arange(len(first) + 1)), (first.size, first.size)
    )
    differences = _differences(first.ravel(), second.ravel(), n_nodes)
    return sparse.csr_array(differences.T @ blocks.tocsr() @ differences)


def _differences(first: Ints, second: Ints, n_nodes: int) -> sparse.csr_array:
    signs, rows = np.repeat([1.0, -1.0], len(first)), np.tile(np.arange(len(first)), 2)
    return sparse.csr_array((signs, (rows, np.r_[first, second])), (len(first), n_nodes))


class VertexBlocks:
    """A point smoother's `diagonal`, with springs between the `tied` nodes that bound the joints.

    A smoother must move those nodes together. At one that ranks share, it has only a bound.
    """

    def __init__(self, nodes: Nodes, joints: Joints, diagonal: Floats) -> None:
        is_spring = joints.first != joints.second
        ends = np.array([joints.first[is_spring], joints.second[is_spring]])
        weights = np.abs(joints.matrices).sum(axis=2)[is_spring]
        is_shared = np.zeros(len(nodes), dtype=bool)
        is_shared[np.concatenate([ends[0, :0], *nodes.shared.values()])] = True
        is_own = ~is_shared[ends].any(axis=0)
        bounds = np.tile(weights * np.where(is_own, _ROUND_OFF, 2), 2)
        added = np.bincount(ends.ravel(), bounds, len(nodes)).astype(np.float64)
        self.diagonal = diagonal + nodes.halo.share(added)
        self.tied, places = np.unique(ends[:, is_own], return_inverse=True)
        if len(self.tied):
            first, second = places.reshape(2, -1)
            springs = _differences(first, second, len(self.tied))
            matrix = springs.T @ sparse.diags_array(weights[is_own]) @ springs
            matrix = sparse.csc_array(matrix + sparse.diags_array(self.diagonal[self.tied]))
            self._lu = splu(matrix, "NATURAL", 0, options={"SymmetricMode": True})

    def solved(self, residual: Floats) -> Floats:
        """With the blocks' corrections in place of their residuals."""
        if len(self.tied):
            residual = residual.copy()
            residual[self.tied] = self._lu.solve(residual[self.tied])
        return residual


def coarsened_joints(
    joints: Joints, slots: Ints, odd: Ints, weights: Floats, source: Ints
) -> Joints:
    """`slots[node]` are coarse nodes, and `weights[odd[first corner]]` interpolate in a cell.

    Coarse corner i is the same as corner `source[i]`.
    """
    first, second, matrices = joints
    own = weights[odd[first[:, 0]]]
    is_used, places = own[:, :, source] > 0, source & odd[first][..., None]
    parents = np.where(is_used, slots[first[..., None], places], -1).max(axis=1)
    is_used &= (first != second)[..., None]
    others = np.where(is_used, slots[second[..., None], places], -1).max(axis=1)
    both = np.hstack([parents, np.where(others < 0, parents, others)])
    order = np.lexsort(both.T)
    starts = np.flatnonzero(np.diff(both[order], axis=0, prepend=-1).any(axis=1))
    sums = np.add.reduceat((own.swapaxes(1, 2) @ matrices @ own)[order], starts)
    parents, others = np.hsplit(both[order[starts]], 2)
    return Joints(parents, others, sums)
