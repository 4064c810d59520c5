"""The cells that hold some of a shape, with the pieces of material in those that it cuts."""

import warnings
from contextlib import suppress
from functools import cached_property

import numpy as np

from sbm_core import Domain, Grid
from sbm_core.backend import Ints, Numbering, Part, Partitioner, Runs, Window, as_partitioner
from sbm_geometry import Shape
from sbm_geometry.backend import Skin, check_shape_and_grid, resampled_skin, skin_of

from .._quadrature.cut_domain import nothing_in_grid
from .numbering import PieceNumbering, entity_copies
from .pieces import OverlapError, Pieces, find_pieces

CUT_SURCHARGE = 15.0  # What a piece and its block cost beyond a whole cell, in whole cells.
_SAG_OF_FLAT_FACETS = 1e-3


class PieceDomain(Domain):
    """Every rank knows all `pieces`, which takes memory in proportion to the surface."""

    def __init__(
        self, grid: Grid, skin: Skin, pieces: Pieces, stored: Runs, owned: Runs, part: Part
    ) -> None:
        super().__init__(grid, stored, np.copy, owned, part)
        self.skin, self.pieces = skin, pieces

    @property
    def n_cut_cells(self) -> int:
        """The number of active cells that hold some of the boundary."""
        return len(self.pieces.cut & self.owned)

    @cached_property
    def _copies(self) -> Ints:
        return entity_copies(self.pieces)

    def numbering(self, degree: int, kind: str) -> Numbering:
        if kind != "cg":
            raise ValueError('Cut cells have continuous elements only. Use kind="cg".')
        return PieceNumbering(self, self.pieces, self._copies, degree)

    def __repr__(self) -> str:
        size = " x ".join(map(str, self.grid.cells))
        return f"PieceDomain({self.n_cells} active cells of {size}, {self.n_cut_cells} of them cut)"


def _sag(grid: Grid, degree: int) -> float:
    """How far flat facets may be from a curved surface, in cells. The error is about its square."""
    if grid.dim == 2:
        return 10.0 ** -min(degree + 3, 7)
    return 4e-3 if degree < 3 else float(np.clip(0.012 / max(grid.cells), 5e-4, 2e-3))


def _cut(shape: Shape, grid: Grid, sag: float) -> tuple[Skin, Pieces]:
    skin = skin_of(shape, grid, sag)
    if not len(skin.facets):
        raise nothing_in_grid(shape, grid)
    if skin.lifts is not None:
        with suppress(OverlapError):
            return skin, find_pieces(skin, grid)
        # Where two surfaces are tangent, curving can fold the facets. Finer flat ones stand in.
        skin = skin_of(shape, grid, min(sag, _SAG_OF_FLAT_FACETS), curved=False)
    try:
        return skin, find_pieces(skin, grid)
    except OverlapError as error:
        warnings.warn(
            f"{error} It was sampled anew, which bevels its edges and loses what is thinner than "
            "half a cell. Repair the surface for an exact shape.",
            stacklevel=3,
        )
    skin = resampled_skin(shape, grid)
    return skin, find_pieces(skin, grid)


def piece_domain(
    shape: Shape, grid: Grid, degree: int, *, partition: Partitioner | None = None
) -> PieceDomain:
    """Of the shape within the grid's box, with curved surfaces fine enough for `degree`."""
    check_shape_and_grid(shape, grid)
    skin, pieces = _cut(shape, grid, _sag(grid, degree))
    if not len(pieces):
        raise nothing_in_grid(shape, grid)
    active = pieces.cut | pieces.whole

    def classify(window: Window) -> Runs:
        return active & Runs.box(active.lattice, *window)

    def surcharge(window: Window) -> list[tuple[Runs, float]]:
        return [(pieces.cut, CUT_SURCHARGE)]

    return PieceDomain(
        grid, skin, pieces, *as_partitioner(partition).split(grid, classify, surcharge)
    )
