"""Surrogate faces in batches, with the reference coordinates of their shifted points."""

from collections.abc import Iterator

import numpy as np

from .._arrays import Floats, Ints, chunks
from .._execution.memory import require_memory
from .._grid.runs import Runs
from .._kernels.tables import FaceColumn
from .._space.basis import face_rule
from .._space.space import Space


class SurrogateFaces:
    """The surrogate faces of `cells`, in batches of one face number, sorted by their last cell.

    `table` is described by `FaceColumn`, and `shifted_points` is indexed [batch, q, axis, lane].
    """

    def __init__(self, space: Space, cells: Runs, lanes: int) -> None:
        self._space = space
        numbers, counts, batches = [], [], []
        for face in range(2 * space.dim):
            keys = (space.domain.cells_at_boundary(face) & cells).keys()
            firsts = np.arange(0, len(keys), lanes)
            batches.append(keys[np.minimum(firsts[:, None] + np.arange(lanes), len(keys) - 1)])
            counts.append(np.minimum(len(keys) - firsts, lanes))
            numbers.append(np.full(len(firsts), face))
        keys = np.concatenate(batches)
        order = np.argsort(keys[:, -1], kind="stable")

        self.table = np.empty((len(keys), FaceColumn.PLACES + 2 * lanes), dtype=np.int32)
        self.table[:, FaceColumn.NUMBER] = np.concatenate(numbers)[order]
        self.table[:, FaceColumn.COUNT] = np.concatenate(counts)[order]
        self.table[:, FaceColumn.PLACES :: 2], self.table[:, FaceColumn.PLACES + 1 :: 2] = (
            space.numbering.places(keys[order])
        )
        self.shifted_points = self._project(keys[order])

    @property
    def numbers(self) -> Ints:
        return self.table[:, FaceColumn.NUMBER]

    def cells(self) -> Ints:
        """The key of each face's cell, with shape (n_batches, lanes)."""
        places = self.table[:, FaceColumn.PLACES :]
        return self._space.domain.active.starts[places[:, 0::2]] + places[:, 1::2]

    def unbatched(
        self, entries_each: int, only: Runs | None = None
    ) -> Iterator[tuple[int, Ints, Floats]]:
        """Chunks of faces: their face number, cells, and shifted points (dim, n_faces, n)."""
        cells = self.cells()
        real = np.arange(cells.shape[1]) < self.table[:, [FaceColumn.COUNT]]
        if only is not None:
            real &= only.contains(cells)
        for face in range(2 * self._space.dim):
            batch, lane = np.nonzero(real & (self.numbers == face)[:, None])
            for part in chunks(len(batch), entries_each):
                points = self.shifted_points[batch[part], :, :, lane[part]]
                yield face, cells[batch[part], lane[part]], points.transpose(2, 0, 1)

    def _project(self, cells: Ints) -> Floats:
        space, dim = self._space, self._space.dim
        domain, (n_batches, lanes) = space.domain, cells.shape
        rules = np.array([face_rule(dim, space.degree + 1, face)[0] for face in range(2 * dim)])
        n_points = rules.shape[-1]
        require_memory(
            4 * 8 * dim * n_points * cells.size,
            f"Projecting {n_points * cells.size:.3g} boundary points",
            "Use fewer cells or a lower degree.",
        )
        shifted = np.empty((n_batches, n_points, dim, lanes))
        if n_batches == 0:
            return shifted
        on_face = rules[self.numbers].transpose(1, 0, 2)[..., None]
        x = domain.grid.points(domain.active.lattice.indices(cells)[:, :, None] + on_face)
        closest = domain.project(x.reshape(dim, -1))
        # By way of the shift, so that a point that stays lies exactly on its face.
        shift = np.subtract(closest.reshape(x.shape), x, out=x)
        shift /= domain.grid.spacing[:, None, None, None]
        np.add(on_face, shift, out=shifted.transpose(2, 0, 1, 3))
        return shifted
