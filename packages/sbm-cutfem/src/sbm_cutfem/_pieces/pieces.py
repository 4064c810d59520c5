"""The connected pieces of material in the cut cells, and which of them meet across a wall."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sbm_core import Grid
from sbm_core.backend import Bools, Floats, Ints, Lattice, Runs, format_point, tensor_points
from sbm_geometry.backend import Skin, area_vectors, components

from .chains import Chain, chains_of
from .sheets import NEGLIGIBLE_VOLUME, find_sheets, group_sheets
from .slicing import Fragments, slice_skin

_NEGLIGIBLE_AREA = 1e-13  # Of a cell's wall.
# Of a cell. A surface that overlaps itself by more is refused; a curved one has a substitute.
_WRONG_VOLUME, _WRONG_VOLUME_IF_CURVED = 1e-3, 1e-8


class OverlapError(ValueError):
    """The surface passes through itself, so it encloses some points twice or inside out."""


@dataclass(frozen=True, eq=False)
class Pieces:
    """Piece i lies in `cells[i]`, which are sorted, and fills `volumes[i]` of it.

    The `chains` are owned by the pieces; their last is the surface, whose simplices lie on the
    skin's `facets`. `holds_corner` adds the whole cell to their shadows. `whole` cells are not cut.

    *Elements* are the pieces, and then the whole cells that touch a cut one, the `rim`. Each column
    of `links` holds two elements whose material meets across a wall, lower and upper, and the axis.
    """

    cells: Ints
    volumes: Floats
    holds_corner: Bools
    chains: list[Chain]
    facets: Ints
    whole: Runs
    rim: Runs
    links: Ints

    def __len__(self) -> int:
        return len(self.cells)

    @cached_property
    def cut(self) -> Runs:
        return Runs.merged(self.whole.lattice, self.cells, self.cells + 1)

    @cached_property
    def element_cells(self) -> Ints:
        return np.r_[self.cells, self.rim.keys()]

    @cached_property
    def element_keys(self) -> Ints:
        """The key of each one's cell, plus the lattice's size for each piece before it there."""
        layers = np.arange(len(self)) - np.searchsorted(self.cells, self.cells)
        return np.r_[self.cells + layers * self.whole.lattice.size, self.rim.keys()]

    @cached_property
    def fullest_nearby(self) -> Floats:
        """For each piece, the largest volume that a link along each axis in turn can reach."""
        volumes = np.r_[self.volumes, np.ones(len(self.rim))]
        for _ in self.chains:
            nearby = volumes[self.links[:2]].max(axis=0)
            for side in self.links[:2]:
                np.maximum.at(volumes, side, nearby)
        return volumes[: len(self)]

    def within(self, cells: Runs) -> Ints:
        return np.flatnonzero(cells.contains(self.cells))

    @cached_property
    def bodies(self) -> tuple[Ints, Ints]:
        """The connected part of the solid that each element, and each run of whole cells, is in."""
        n_elements = len(self.element_cells)
        in_runs = [
            np.arange(len(self), n_elements),
            n_elements + self.whole.run_of(self.rim.keys()),
        ]
        first, second = np.hstack([self.links[:2], in_runs])
        labels = components(first, second, n_elements + len(self.whole.starts))
        return labels[:n_elements], labels[n_elements:]


def find_pieces(skin: Skin, grid: Grid) -> Pieces:
    try:
        return _pieces_of(slice_skin(skin, grid, by_vertex=True), skin, grid)
    except OverlapError:
        return _pieces_of(slice_skin(skin, grid, by_vertex=False), skin, grid)


def _pieces_of(fragments: Fragments, skin: Skin, grid: Grid) -> Pieces:
    lattice = Lattice(grid.cells)
    keys, cell = np.unique(fragments.cells, return_inverse=True)
    chains = list(chains_of(fragments))
    # How often the surface winds around a vertex of the grid: the crossings before it in its row.
    crossings = np.bincount(cell[chains[0].owners], chains[0].weights, len(keys))
    winding = np.r_[0, np.cumsum(crossings)].round().astype(np.int64)
    _refuse_overlap(grid, keys, (winding[1:] != 0) & (winding[1:] != 1))
    corner_steps = lattice.strides @ tensor_points([[0, 1]] * grid.dim).astype(np.int64)
    is_wet = winding[np.searchsorted(keys, keys[:, None] + corner_steps)] == 1

    sheet = find_sheets(fragments, cell, skin.facets)
    sheet_label, corner_label = group_sheets(fragments, chains, cell, sheet, is_wet)
    label, n_labels = sheet_label[sheet], max(corner_label.max(), sheet_label.max()) + 1
    holds_corner = np.bincount(corner_label[is_wet[:, 0], 0], minlength=n_labels) > 0
    volumes = holds_corner + sum(
        c._replace(owners=label[c.owners]).volumes(n_labels) for c in chains
    )
    sizes = np.linalg.norm(area_vectors(chains[-1].corners[..., : grid.dim]), axis=1)
    areas = np.bincount(label[chains[-1].owners], sizes, n_labels)
    cells = np.empty(n_labels, dtype=np.int64)
    cells[label], cells[corner_label] = fragments.cells, keys[:, None]
    slack = _WRONG_VOLUME if skin.lifts is None else _WRONG_VOLUME_IF_CURVED
    _refuse_overlap(grid, cells, np.abs(volumes - 0.5) > 0.5 + slack)

    kept = np.flatnonzero((volumes > NEGLIGIBLE_VOLUME) | (areas > _NEGLIGIBLE_AREA))
    kept = kept[np.argsort(cells[kept], kind="stable")]
    numbers = np.full(n_labels, -1)
    numbers[kept] = np.arange(len(kept))
    piece, sorted_chains = numbers[label], []
    for chain in chains:
        order = np.argsort(piece[chain.owners], kind="stable")[(piece[chain.owners] < 0).sum() :]
        sorted_chains.append(chain.take(order, piece[chain.owners[order]]))
    facets = fragments.facets[chains[-1].owners[order]]

    between = np.flatnonzero((winding[1:-1] == 1) & (np.diff(keys) > 1))
    whole = Runs(lattice, keys[between] + 1, keys[between + 1])
    rim = whole & Runs.merged(lattice, keys, keys + 1).grown(1)
    at_corners = np.repeat(len(kept) + np.arange(len(rim))[:, None], 2**grid.dim, axis=1)
    at_corners = np.vstack([np.where(is_wet, numbers[corner_label], -1), at_corners])
    found = [
        _links(fragments, piece, np.r_[keys, rim.keys()], at_corners, lattice, axis)
        for axis in range(grid.dim)
    ]
    return Pieces(
        cells[kept],
        volumes[kept].astype(np.float64),
        holds_corner[kept],
        sorted_chains,
        facets,
        whole,
        rim,
        np.hstack(found),
    )


def _refuse_overlap(grid: Grid, cells: Ints, is_wrong: Bools) -> None:
    if is_wrong.any():
        x = grid.points(Lattice(grid.cells).indices(cells[is_wrong][:1]) + 0.5)[:, 0]
        raise OverlapError(f"The surface passes through itself near x = {format_point(x)}.")


def _links(
    fragments: Fragments, piece: Ints, cells: Ints, at_corners: Ints, lattice: Lattice, axis: int
) -> Ints:
    """Material on a wall is bounded by a facet that crosses it, or reaches all its corners."""
    stride, starts = lattice.strides[axis], np.cumsum(fragments.counts) - fragments.counts
    lower = np.flatnonzero(np.bitwise_or.reduceat(fragments.bits, starts) & 2 << 2 * axis)
    keys = fragments.facets * lattice.size + fragments.cells  # Slicing leaves them sorted.
    upper = np.searchsorted(keys, keys[lower] + stride).clip(max=len(keys) - 1)
    found = keys[upper] == keys[lower] + stride
    pairs = [piece[np.array([lower[found], upper[found]])]]

    order = np.argsort(cells)
    upper = order[np.searchsorted(cells[order], cells + stride).clip(max=len(cells) - 1)]
    lower = np.flatnonzero(cells[upper] == cells + stride)
    low_corners = np.flatnonzero(~np.arange(at_corners.shape[1]) >> axis & 1)
    sides = (
        at_corners[lower][:, low_corners + (1 << axis)],
        at_corners[upper[lower]][:, low_corners],
    )
    both = np.hstack([*pairs, np.reshape(sides, (2, -1))])
    both = np.unique((both[0] << 32 | both[1])[both.min(axis=0) >= 0])
    return np.array([both >> 32, both & 2**32 - 1, np.full(len(both), axis)])
