"""A symmetric, definite matrix as a sum over cells, and its smoother."""

from collections.abc import Iterable

import numpy as np
from scipy import sparse

from sbm_core.backend import CellMatrices, Floats, Ints, Joints, jit

from ..nodes import Nodes
from .joints import VertexBlocks, joint_matrix

# Two Chebyshev steps for the eigenvalues from 1 / 4 to 1: shares of the last, and of the residual.
_STEPS = (0.0, 8 / 5), (9 / 41, 80 / 41)


class Level:
    """Cell i has the `vertices` `corners[i]`, x fastest, and `matrices[kinds[i]]`.

    Most are of kind 0. The `nodes` repeat the vertices for each component. All ranks that have a
    node hold its full value in a vector.
    """

    def __init__(
        self, vertices: Nodes, corners: Ints, kinds: Ints, matrices: Floats, joints: Joints | None
    ) -> None:
        self.vertices, self.corners, self.kinds, self.matrices = vertices, corners, kinds, matrices
        self.components, self.joints = matrices.shape[1] // corners.shape[1], joints
        self.nodes = nodes = vertices.repeated(self.components)
        shifts = len(vertices) * np.arange(self.components, dtype=np.int32)
        self._unknowns = np.hstack([corners + s for s in shifts]) if len(shifts) > 1 else corners
        self._unrolled = (0,) * matrices.shape[1]
        # No eigenvalue of a cell's matrix, scaled by these sums, exceeds 1.
        roots = np.sqrt(np.abs(matrices.diagonal(axis1=1, axis2=2)))
        inverse = np.divide(1, roots, np.zeros_like(roots), where=roots > 0)
        sums = roots * np.einsum("cij,cj->ci", np.abs(matrices), inverse)
        self.diagonal = nodes.halo.share(
            np.bincount(self._unknowns.ravel(), sums[kinds].ravel(), len(nodes)).astype(np.float64)
        )
        if joints:
            first, second = (np.vstack([side + s for s in shifts]) for side in joints[:2])
            joints = Joints(first, second, np.tile(joints.matrices, (len(shifts), 1, 1)))
            self._joining = joint_matrix(joints, len(nodes))
            self._blocks = VertexBlocks(nodes, joints, self.diagonal)
            self.diagonal = self._blocks.diagonal
        self._inverse = 1 / np.where(self.diagonal > 0, self.diagonal, np.inf)
        if joints:
            self._inverse[self._blocks.tied] = 1

    @classmethod
    def of(
        cls,
        vertices: Nodes,
        numbers: Ints,
        components: int,
        terms: Iterable[CellMatrices],
        joints: Joints | None,
    ) -> "Level":
        """`numbers` maps the unknowns of the first component to the vertices."""
        size = 2 ** len(vertices.positions)
        corners, kinds = [np.empty((0, size), np.int32)], [np.empty(0, np.int32)]
        matrices, count = [np.zeros((1, components * size, components * size))], 1
        for unknowns, local in terms:
            corners.append(numbers[unknowns[:, :size]].astype(np.int32))
            if len(local) < len(unknowns) and not matrices[0].any():
                matrices[0] = local
            if np.array_equal(local, matrices[0]):
                kinds.append(np.zeros(len(unknowns), np.int32))
            else:
                kinds.append(count + np.arange(len(unknowns), dtype=np.int32) % len(local))
                matrices.append(local)
                count += len(local)
        if joints:
            joints = Joints(numbers[joints.first], numbers[joints.second], joints.matrices)
        joined = np.concatenate
        return cls(vertices, joined(corners), joined(kinds), joined(matrices), joints)

    def residual(self, b: Floats, x: Floats) -> Floats:
        out = b * self.nodes.is_owned
        _subtract_product(self._unrolled, self._unknowns, self.kinds, self.matrices, x, out)
        if self.joints:
            out -= self._joining @ x
        return self.nodes.halo.share(out)

    def smoothed(self, b: Floats, x: Floats | None) -> Floats:
        """From `x`, which it overwrites, or from zero."""
        change = np.zeros_like(b)
        for keep, scale in _STEPS:
            residual, x = (b, np.zeros_like(b)) if x is None else (self.residual(b, x), x)
            if self.joints:
                residual = self._blocks.solved(residual)
            _step(keep, scale, self._inverse, residual, change, x)
        assert x is not None
        return x

    def assembled(self) -> sparse.coo_array:
        """This rank's terms."""
        local = self.matrices[self.kinds]
        rows = np.broadcast_to(self._unknowns[:, :, None], local.shape)
        places = rows.ravel(), rows.swapaxes(1, 2).ravel()
        matrix = sparse.coo_array((local.ravel(), places), shape=(len(self.nodes),) * 2)
        return sparse.coo_array(matrix + self._joining) if self.joints else matrix


@jit
def _subtract_product(
    unrolled: tuple[int, ...], corners: Ints, kinds: Ints, matrices: Floats, x: Floats, out: Floats
) -> None:
    size = len(unrolled)  # Known when this is compiled.
    sums, entries = np.empty(size), matrices.reshape(-1)
    for cell in range(len(kinds)):
        first = np.uint64(kinds[cell]) * np.uint64(size * size)
        for i in range(size):
            sums[i] = 0
        for j in range(size):
            value = x[np.uint32(corners[cell, j])]
            for i in range(size):
                sums[i] += entries[first + np.uint64(j * size + i)] * value
        for i in range(size):
            out[np.uint32(corners[cell, i])] -= sums[i]


@jit
def _step(
    keep: float, scale: float, inverse: Floats, residual: Floats, change: Floats, x: Floats
) -> None:
    for i in range(len(x)):
        change[i] = keep * change[i] + scale * inverse[i] * residual[i]
        x[i] += change[i]
