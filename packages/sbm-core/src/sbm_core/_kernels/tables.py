"""The integer tables that steer a sweep, as the kernels read them.

`Segments` and `SurrogateFaces` write them.
A cell's *place* is two integers: its run, and its offset in
that run. `line_starts[run, line]` is the first unknown of one node line of a run.
"""

from dataclasses import dataclass
from enum import Enum, IntEnum

from .._simd.memory import Doubles, Integers
from .._simd.values import Index, Int, Mask, lanes, lanes_between
from .variant import Variant


class SegmentColumn(IntEnum):
    """A row per segment, between two of zeros. An `_END` of one row is the next row's start."""

    PLACE = 0
    LENGTH = 2
    CLEARED_END = 3  # The ranges of the output that are set to zero before the segment.
    FACE_BATCH_END = 4  # The rows of the face table that follow it.
    CELL_BATCH_END = 5  # Its batches of stored coefficients.
    NEIGHBOURS = 6  # For DG, a `NeighbourColumn` block per face.


class NeighbourColumn(IntEnum):
    """The cells `FIRST <= i < STOP` of the segment have a neighbour, i cells past `PLACE`."""

    PLACE = 0
    FIRST = 2
    STOP = 3
    SIZE = 4


class FaceColumn(IntEnum):
    """A row per batch of cells that have the same surrogate faces. Spare lanes repeat the last."""

    SUMMARY = 0  # See `FaceBits`.
    FIRST = 1  # Counts the batches of faces, which have the points and the coefficients.
    PLACES = 2


class FaceBits(tuple[int, int], Enum):
    """The first bit and the width of each part of a row's summary."""

    COUNT = 0, 4  # Of the real cells
    N_FACES = 4, 3
    NUMBERS = 7, 18  # Of the faces, three bits each.
    SHIFTED = 25, 6  # A bit for each of them, unless it lies on the true boundary.


@dataclass(frozen=True)
class Lines:
    """The node lines that begin at one cell."""

    starts: Integers
    offset: Int

    @classmethod
    def at(cls, variant: Variant, line_starts: Integers, place: Integers) -> "Lines":
        return cls(line_starts.at(place[0] * variant.n_lines), place[1] * variant.step)

    def __getitem__(self, line: Index) -> Int:
        return self.starts[line] + self.offset

    def prefetch(self, array: Doubles, line: Index, batch: Int, step: int) -> None:
        """Asks for one line of a batch of cells. Lines are too short for the hardware to guess."""
        array.prefetch(self[line] + batch * (step * lanes()), step * lanes())


@dataclass(frozen=True)
class Stretch:
    """The cells `first <= i < stop` along `lines`."""

    lines: Lines
    first: Index
    stop: Int

    def lanes(self, position: Index, per_cell: int = 1) -> Mask:
        """The lanes that fall in the stretch, of a vector that starts `position` items in."""
        return lanes_between(self.first * per_cell - position, self.stop * per_cell - position)


class Segment:
    """Consecutive cells of one run: the unit of work of a sweep."""

    def __init__(self, variant: Variant, table: Integers, line_starts: Integers, row: Int) -> None:
        self._variant, self._table, self._line_starts = variant, table, line_starts
        self._number = row
        n_neighbours = 2 * variant.dim if variant.kind == "dg" else 0
        self._width = SegmentColumn.NEIGHBOURS + n_neighbours * NeighbourColumn.SIZE
        self._row = table.at(row * self._width)
        self.length = self._row[SegmentColumn.LENGTH]
        self.n_batches = (self.length + lanes() - 1) // lanes()
        self.cells = Stretch(self._lines(self._row.at(SegmentColumn.PLACE)), 0, self.length)

    def _lines(self, place: Integers) -> Lines:
        return Lines.at(self._variant, self._line_starts, place)

    @property
    def components(self) -> list[Int]:
        """Where each starts in a vector."""
        return [self._table[SegmentColumn.PLACE] * i for i in range(self._variant.components)]

    @property
    def first_batch(self) -> Int:
        """Of the stored coefficients."""
        return self.span(SegmentColumn.CELL_BATCH_END)[0]

    def following(self) -> "Segment":
        return Segment(self._variant, self._table, self._line_starts, self._number + 1)

    def span(self, end: SegmentColumn) -> tuple[Int, Int]:
        return self._row[end - self._width], self._row[end]

    def neighbours(self, face: int) -> Stretch:
        block = self._row.at(SegmentColumn.NEIGHBOURS + face * NeighbourColumn.SIZE)
        lines = self._lines(block.at(NeighbourColumn.PLACE))
        return Stretch(lines, block[NeighbourColumn.FIRST], block[NeighbourColumn.STOP])
