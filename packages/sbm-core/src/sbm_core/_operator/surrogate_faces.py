"""Surrogate faces in batches, with the reference coordinates of their shifted points."""

from collections.abc import Iterator

import numpy as np

from .._arrays import Bools, Floats, Ints, chunks
from .._execution.memory import require_memory
from .._grid.domain import Domain
from .._grid.runs import Runs, ramps
from .._kernels.tables import FaceBits, FaceColumn
from .._space.basis import face_points
from .._space.space import Space


class SurrogateFaces:
    """The surrogate faces of `cells`, in batches that have one face number in `numbers`.

    `table` is described by `FaceColumn`; its rows are sorted by their `last_cells`.
    `shifted_points` is indexed [batch, q, axis, lane].
    """

    def __init__(self, space: Space, cells: Runs, lanes: int) -> None:
        self._space = space
        keys, counts, kinds = _batches_of_cells(*_kinds_of_cells(space.domain, cells), lanes)
        row, numbers = np.nonzero(kinds[:, None] >> np.arange(2 * space.dim) & 1)
        self.numbers = numbers.astype(np.int8)
        corners = space.domain.active.lattice.indices(keys)
        self.shifted_points, is_shifted = self._project(np.take(corners, row, axis=1))

        self.table = table = np.empty((len(keys), FaceColumn.PLACES + 2 * lanes), dtype=np.int32)
        n_faces = np.bincount(row, minlength=len(keys))
        within = ramps(n_faces)
        parts = {
            FaceBits.COUNT: counts,
            FaceBits.N_FACES: n_faces,
            FaceBits.NUMBERS: np.bincount(row, numbers << 3 * within, len(keys)),
            FaceBits.SHIFTED: np.bincount(row, is_shifted << within, len(keys)),
        }
        table[:, FaceColumn.SUMMARY] = sum(part * 2**first for (first, _), part in parts.items())
        table[:, FaceColumn.FIRST] = np.cumsum(n_faces) - n_faces
        table[:, FaceColumn.PLACES :: 2], table[:, FaceColumn.PLACES + 1 :: 2] = (
            space.numbering.places(keys)
        )

    @property
    def nbytes(self) -> int:
        return self.table.nbytes + self.numbers.nbytes + self.shifted_points.nbytes

    def _summary(self, part: FaceBits) -> Ints:
        first, width = part
        return self.table[:, FaceColumn.SUMMARY] >> first & (2**width - 1)

    def _per_face(self, of_rows: Ints) -> Ints:
        return np.repeat(of_rows, self._summary(FaceBits.N_FACES), axis=0)

    def _cells_at(self, places: Ints) -> Ints:
        return self._space.domain.active.starts[places[:, 0::2]] + places[:, 1::2]

    def last_cells(self) -> Ints:
        return self._cells_at(self.table[:, -2:])[:, 0]

    def cells(self) -> Ints:
        """The key of each face's cell, with shape (n_batches, lanes)."""
        return self._per_face(self._cells_at(self.table[:, FaceColumn.PLACES :]))

    def unbatched(
        self, entries_each: int, only: Runs | None = None
    ) -> Iterator[tuple[int, Ints, Floats]]:
        """Chunks of faces: their face number, cells, and shifted points (dim, n_faces, n)."""
        cells = self.cells()
        real = np.arange(cells.shape[1]) < self._per_face(self._summary(FaceBits.COUNT)[:, None])
        if only is not None:
            real &= only.contains(cells)
        for face in range(2 * self._space.dim):
            batch, lane = np.nonzero(real & (self.numbers == face)[:, None])
            for part in chunks(len(batch), entries_each):
                points = self.shifted_points[batch[part], :, :, lane[part]]
                yield face, cells[batch[part], lane[part]], points.transpose(2, 0, 1)

    def _project(self, corners: Ints) -> tuple[Floats, Bools]:
        """From the indices of each batch's cells. Also whether any point of a batch moves."""
        space, dim = self._space, self._space.dim
        domain, (_, n_batches, lanes) = space.domain, corners.shape
        rules = face_points(dim, space.degree + 1)
        n_points = rules.shape[-1]
        require_memory(
            4 * 8 * n_points * corners.size,
            f"Projecting {n_points * n_batches * lanes:.3g} boundary points",
            "Use fewer cells or a lower degree.",
        )
        # One point of all faces at a time: fresh memory costs more than the arithmetic does.
        corners, numbers = corners.reshape(dim, -1), np.repeat(self.numbers.astype(int), lanes)
        x = np.empty((dim, n_points, len(numbers)))
        for q in range(n_points):
            x[:, q] = domain.grid.points(corners + np.take(rules[..., q].T, numbers, axis=1))
        closest = domain.project(x.reshape(dim, -1)).reshape(x.shape)
        # By way of the shift, so that a point that stays lies exactly on its face.
        shift = np.subtract(closest, x, out=x)
        del closest
        moves = shift.any(axis=(0, 1)).reshape(n_batches, lanes).any(axis=1)
        shift /= domain.grid.spacing[:, None, None]
        shifted = np.empty((n_batches, n_points, dim, lanes))
        for q in range(n_points):
            shift[:, q] += np.take(rules[..., q].T, numbers, axis=1)
        whole_vector = np.dtype((np.void, 8 * lanes))
        shifted.view(whole_vector)[..., 0] = shift.view(whole_vector).T
        return shifted, np.asarray(moves)


def _kinds_of_cells(domain: Domain, cells: Runs) -> tuple[Ints, Ints]:
    """Those with surrogate faces, and a bit for each such face; then one if it lies on a wall.

    On the grid's walls a face may have no shift, which pays only if its whole batch has none.
    """
    keys, bits, n_faces = [], [], 2 * domain.dim
    for face in range(n_faces):
        exposed, (axis, side) = domain.cells_at_boundary(face, cells), divmod(face, 2)
        index = exposed.lattice.index_along(axis, exposed.starts)
        is_on_wall = index == side * (domain.grid.cells[axis] - 1)
        keys.append(exposed.keys())
        bits.append(np.repeat(1 + (is_on_wall << n_faces) << face, exposed.lengths))
    order = np.argsort(every := np.concatenate(keys), kind="stable")
    firsts = np.flatnonzero(np.diff(every[order], prepend=-1))
    return every[order[firsts]], np.add.reduceat(np.concatenate(bits)[order], firsts)


def _batches_of_cells(keys: Ints, kinds: Ints, lanes: int) -> tuple[Ints, Ints, Ints]:
    """Batches of one kind, by their last key: their keys, how many of these are real, the kind."""
    keys, sizes = keys[np.argsort(kinds.astype(np.int16), kind="stable")], np.bincount(kinds)
    n_batches, stops = -(-sizes // lanes), np.cumsum(sizes)
    kind = np.repeat(np.arange(len(sizes)), n_batches)
    firsts = (stops - sizes)[kind] + lanes * ramps(n_batches)
    counts = np.minimum(stops[kind] - firsts, lanes)
    order = np.argsort(keys[firsts + counts - 1])
    firsts, counts = firsts[order, None], counts[order]
    return keys[firsts + np.minimum(np.arange(lanes), counts[:, None] - 1)], counts, kind[order]
