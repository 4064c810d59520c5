"""Cuts runs of cells into segments, and writes the tables that steer the kernel over them."""

import numpy as np

from .._arrays import Ints
from .._grid.runs import Runs, ramps
from .._kernels.tables import NeighbourColumn, SegmentColumn
from .._kernels.variant import Variant
from .._space.space import Space


class Segments:
    """The segments of `cells`. Each of them has at most one stretch of neighbours per face."""

    def __init__(self, space: Space, variant: Variant, cells: Runs, lanes: int) -> None:
        self._space, self._lanes = space.scalar, lanes
        faces = range(2 * space.dim if space.kind == "dg" else 0)
        active = space.domain.active
        self._with_neighbour = [cells & active.shifted(f // 2, 1 - 2 * (f % 2)) for f in faces]

        n_pieces = -(-cells.lengths // variant.max_segment_cells)
        # Pieces of about equal length, because each one prefetches for the next.
        piece = -(-cells.lengths // (n_pieces * lanes)) * lanes
        cuts = [np.repeat(cells.starts, n_pieces) + ramps(n_pieces) * np.repeat(piece, n_pieces)]
        for stretches in self._with_neighbour:
            run = cells.run_of(stretches.starts)
            cuts.append(stretches.starts[1:][run[1:] == run[:-1]])
        self._starts, self._stops = cells.cut_at(np.concatenate(cuts))
        self._n_batches = -(-(self._stops - self._starts) // lanes)

    def batched_cells(self) -> Ints:
        """Keys with shape (n_batches, lanes). Spare lanes repeat their segment's last cell."""
        firsts = np.repeat(self._starts, self._n_batches) + ramps(self._n_batches) * self._lanes
        last = np.repeat(self._stops - 1, self._n_batches)
        return np.minimum(firsts[:, None] + np.arange(self._lanes), last[:, None])

    def tables(self, last_face_cells: Ints, to_clear: Runs) -> tuple[Ints, Ints]:
        """The segment table, and the ranges in which the unknowns `to_clear` are set to zero.

        `last_face_cells` holds the last cell of each face batch.
        """
        space, n_segments = self._space, len(self._starts)
        width = SegmentColumn.NEIGHBOURS + len(self._with_neighbour) * NeighbourColumn.SIZE
        table = np.zeros((n_segments + 2, width), dtype=np.int32)
        table[0, [SegmentColumn.LENGTH, SegmentColumn.PLACE]] = n_segments, space.n_dofs
        rows = table[1:-1]
        run, offset = space.numbering.places(self._starts)
        rows[:, SegmentColumn.PLACE], rows[:, SegmentColumn.PLACE + 1] = run, offset
        rows[:, SegmentColumn.LENGTH] = lengths = self._stops - self._starts
        rows[:, SegmentColumn.FACE_BATCH_END] = np.searchsorted(last_face_cells, self._stops)
        rows[:, SegmentColumn.CELL_BATCH_END] = np.cumsum(self._n_batches)
        for face in range(len(self._with_neighbour)):
            block = rows[:, SegmentColumn.NEIGHBOURS + face * NeighbourColumn.SIZE :]
            self._write_neighbours(face, block)

        # Clearing just ahead of each segment saves a pass over the output.
        reached = (
            space.numbering.line_starts[run].max(axis=1)
            + (offset + lengths) * space.numbering.step
            + 1
        )
        reached = np.maximum.accumulate(reached)
        reached[-1:] = space.n_dofs
        starts, stops = (to_clear & Runs.first(space.n_dofs)).cut_at(reached)
        rows[:, SegmentColumn.CLEARED_END] = np.searchsorted(starts, reached)
        return table, np.stack([starts, stops], axis=1).astype(np.int32)

    def _write_neighbours(self, face: int, block: Ints) -> None:
        stretches = self._with_neighbour[face]
        stretch = stretches.run_of(self._stops - 1)
        found = np.r_[stretches.stops, 0][stretch] > self._starts
        starts, stretch = self._starts[found], stretch[found]
        first = np.maximum(stretches.starts[stretch], starts)
        across = (2 * (face % 2) - 1) * stretches.lattice.strides[face // 2]
        run, offset = self._space.numbering.places(first + across)
        block[found, NeighbourColumn.PLACE] = run
        block[found, NeighbourColumn.PLACE + 1] = offset - (first - starts)
        block[found, NeighbourColumn.FIRST] = first - starts
        stops = np.minimum(stretches.stops[stretch], self._stops[found])
        block[found, NeighbourColumn.STOP] = stops - starts
