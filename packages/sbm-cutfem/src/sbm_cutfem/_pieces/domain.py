"""The cells that hold some of a shape, with the pieces of material in those that it cuts."""

from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from sbm_core import Domain, Grid
from sbm_core.backend import (
    Floats,
    Ints,
    Lattice,
    Numbering,
    Part,
    Partitioner,
    Runs,
    Window,
    as_partitioner,
    padded,
)
from sbm_geometry import Shape
from sbm_geometry.backend import check_shape_and_grid

from .._empty_grid import nothing_in_grid
from .numbering import PieceNumbering, entity_copies
from .pieces import Pieces, find_pieces, survey_cells
from .simplices import Simplices
from .skins import Attempts, OverlapError, Skins, usual_sag

CUT_SURCHARGE = 15.0  # What a piece and its block cost beyond a whole cell, in whole cells.


class PieceDomain(Domain):
    """A rank knows the whole `skin`, and the `pieces` up to three cells around its own."""

    def __init__(
        self, grid: Grid, skins: Skins, pieces: Pieces, stored: Runs, owned: Runs, part: Part
    ) -> None:
        super().__init__(grid, stored, np.copy, owned, part)
        self.skins, self.skin, self.pieces = skins, skins.joined, pieces
        self.n_bodies = len(skins.each)
        # Terms by what they are of, as long as they live. A refined domain shares those of its
        # earlier one, and its pieces that did not change keep their `names`.
        self.earlier_terms: WeakValueDictionary[Hashable, Any] = WeakValueDictionary()

    @cached_property
    def names(self) -> Ints:
        return self.pieces.element_keys[: len(self.pieces)]

    @property
    def n_cut_cells(self) -> int:
        """The number of active cells that hold some of the boundary."""
        return len(self.pieces.cut & self.owned)

    @cached_property
    def piece_widths(self) -> Floats:
        """The `widths` of the pieces' cells."""
        return np.ascontiguousarray(self.widths(self.pieces.cells))

    def widths_of(self, pieces: Ints) -> Floats:
        return self.piece_widths[pieces]

    def spans(self, elements: Ints) -> Floats:
        """Over what lengths the elements' polynomials must follow a solution, as rows."""
        return self.widths(elements)

    def flat_corners(self, simplices: Simplices) -> Floats:
        """The ways to their corners from the lowest one of their cell, in the coordinates."""
        local = simplices.corners[..., : self.dim]
        return self.along_coordinates(local * self.widths_of(simplices.pieces)[:, None])

    @cached_property
    def _copies(self) -> Ints:
        return entity_copies(self.pieces)

    def numbering(self, degree: int, kind: str) -> Numbering:
        if kind != "cg":
            raise ValueError('Cut cells have continuous elements only. Use kind="cg".')
        return PieceNumbering(self, self.pieces, self.skins.shapes, self._copies, degree)

    def __repr__(self) -> str:
        size = " x ".join(map(str, self.grid.cells))
        return f"PieceDomain({self.n_cells} active cells of {size}, {self.n_cut_cells} of them cut)"


class _Cutting:
    """What a partition asks of one attempt. It keeps an `error` until all ranks can hear of it."""

    def __init__(self, attempt: Attempts, grid: Grid) -> None:
        self._attempt, self._grid = attempt, grid
        self.error: OverlapError | None = None

    def survey(self, window: Window) -> Runs:
        self._cut, full = survey_cells(self._attempt.skins, self._grid, window)
        return self._cut | full

    def surcharge(self, window: Window) -> list[tuple[Runs, float]]:
        return [(self._cut, CUT_SURCHARGE)]

    def classify(self, window: Window) -> Runs:
        attempt, grid = self._attempt, self._grid
        try:
            self.pieces = pieces = find_pieces(
                attempt.skins, grid, padded(window, 1, grid), by_vertex=attempt.by_vertex
            )
        except OverlapError as error:
            self.error = error
            return Runs.from_keys(Lattice(grid.cells), np.empty(0, np.int64))
        return (pieces.cut | pieces.whole) & Runs.box(pieces.whole.lattice, *window)


def piece_domain(
    shape: Shape,
    grid: Grid,
    degree: int,
    *,
    bodies: Sequence[Shape] = (),
    partition: Partitioner | None = None,
) -> PieceDomain:
    """Of the shape within the grid's box, with curved surfaces fine enough for `degree`.

    Each of the `bodies` that it may be divided into gets its own pieces.
    """
    check_shape_and_grid(shape, grid)
    attempt = Attempts(bodies or [shape], grid, usual_sag(grid, degree))
    return cut_skins(shape, attempt, grid, partition)


def cut_skins(
    shape: Shape, attempt: Attempts, grid: Grid, partition: Partitioner | None = None
) -> PieceDomain:
    """Cuts the skins of the first attempt that does not pass through itself."""
    split = as_partitioner(partition).split
    while True:
        cutting = _Cutting(attempt, grid)
        stored, owned, part = split(grid, cutting.classify, cutting.surcharge, 1, cutting.survey)
        if not (errors := [error for error in part.collect(cutting.error) if error]):
            break
        attempt.give_way_to(errors[0], part.rank)
    if not part.sum(len(cutting.pieces)):
        raise nothing_in_grid(shape, grid)
    return PieceDomain(grid, attempt.skins, cutting.pieces, stored, owned, part)
