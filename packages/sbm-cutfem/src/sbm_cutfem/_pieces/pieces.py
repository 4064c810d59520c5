"""The connected pieces of material in the cut cells, and which of them meet across a wall."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sbm_core import Grid
from sbm_core.backend import Bools, Floats, Ints, Lattice, Runs, Window, distinct, format_point
from sbm_geometry.backend import area_vectors

from .chains import Chain, chains_of
from .sheets import NEGLIGIBLE_VOLUME, find_sheets, group_sheets
from .simplices import Simplices, matches
from .skins import OverlapError, Skins
from .slicing import Fragments, slice_skins
from .winding import Filled, Winding, is_in_window

NEGLIGIBLE_AREA = 1e-13  # Of a cell's wall.
# Of a cell. A surface that overlaps itself by more is refused; a curved one has a substitute.
WRONG_VOLUME, _WRONG_VOLUME_IF_CURVED = 1e-3, 1e-8


@dataclass(frozen=True, eq=False)
class Pieces:
    """Piece i of `bodies[i]` lies in `cells[i]`, which are sorted, and fills `volumes[i]` of it.

    The `chains` are owned by the pieces; their last is the surface, whose simplices lie on the
    skin's `facets`. `holds_corner` adds the whole cell to their shadows. `whole` cells are not cut,
    and their run j lies in `run_bodies[j]`. A full cell that meets another body is a piece.

    *Elements* are the pieces, and then the whole cells that touch a cut one, the `rim`. Each column
    of `links` holds two elements whose material meets across a wall, lower and upper, and the axis.
    """

    cells: Ints
    bodies: Ints
    volumes: Floats
    holds_corner: Bools
    chains: list[Chain]
    facets: Ints
    whole: Runs
    run_bodies: Ints
    rim: Runs
    links: Ints

    def __len__(self) -> int:
        return len(self.cells)

    @cached_property
    def cut(self) -> Runs:
        return Runs.from_keys(self.whole.lattice, self.cells)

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

    @cached_property
    def thicknesses(self) -> Floats:
        """Twice the volume over the area, in cells, and at most 1."""
        corners, _, owners = self.chains[-1]
        sizes = np.linalg.norm(area_vectors(corners[..., : corners.shape[1]]), axis=1)
        return np.clip(2 * self.volumes / (np.bincount(owners, sizes, len(self)) + 1e-300), 0, 1)

    def within(self, cells: Runs) -> Ints:
        return np.flatnonzero(cells.contains(self.cells))

    def numbers(self, keys: Ints) -> Ints:
        """Of the pieces that have these `element_keys`."""
        layers, cells = np.divmod(keys, self.whole.lattice.size)
        return np.searchsorted(self.cells, cells) + layers

    def bodies_of(self, elements: Ints) -> Ints:
        """Of pieces and whole cells, by key."""
        cells = elements % self.whole.lattice.size
        is_whole, found = self.whole.contains(cells), np.empty(len(elements), dtype=np.int64)
        found[is_whole] = self.run_bodies[self.whole.run_of(cells[is_whole])]
        found[~is_whole] = self.bodies[self.numbers(elements[~is_whole])]
        return found

    def whole_in(self, bodies: Bools) -> Runs:
        whole, chosen = self.whole, bodies[self.run_bodies]
        return Runs(whole.lattice, whole.starts[chosen], whole.stops[chosen])

    @property
    def surface(self) -> Simplices:
        return Simplices(self.chains[-1].corners, self.facets, self.chains[-1].owners)

    def surface_of(self, pieces: Ints) -> tuple[Simplices, Ints]:
        """With the place in `pieces` of each simplex."""
        places, numbers = matches(self.chains[-1].owners, pieces)
        return self.surface.take(numbers), places


def survey_cells(skins: Skins, grid: Grid, window: Window) -> tuple[Runs, Runs]:
    """The cut and the full cells of a window, with any whose pieces will prove negligible."""
    lattice, fragments = Lattice(grid.cells), slice_skins(skins, grid, window, by_vertex=True)
    winding = Winding(lattice, fragments, next(chains_of(fragments)))
    cut = winding.keys[is_in_window(lattice, winding.keys, window)]
    return Runs.from_keys(lattice, cut % lattice.size), winding.filled(window).merged()


def find_pieces(skins: Skins, grid: Grid, window: Window, *, by_vertex: bool) -> Pieces:
    """In the window's outer cells, it is not known whether a full one meets another body."""
    lattice, fragments = Lattice(grid.cells), slice_skins(skins, grid, window, by_vertex=by_vertex)
    chains = list(chains_of(fragments))
    winding = Winding(lattice, fragments, chains[0])
    keys, cell = winding.keys, winding.places
    _refuse_overlap(grid, keys, (winding.counts[1:] != 0) & (winding.counts[1:] != 1))
    if not (is_inside := is_in_window(lattice, keys, window)).all():
        fragments = fragments.take(is_inside[cell])
        keys, cell = keys[is_inside], (np.cumsum(is_inside) - 1)[cell[is_inside[cell]]]
        chains = list(chains_of(fragments))
    is_wet = winding.wet_corners(keys)

    label, corner_label, holds_corner, volumes, is_kept = label_pieces(
        skins, fragments, chains, cell, is_wet
    )
    cells = np.empty(n_labels := len(volumes), dtype=np.int64)
    cells[label], cells[corner_label] = fragments.cells, keys[:, None]
    slack = [WRONG_VOLUME if s.lifts is None else _WRONG_VOLUME_IF_CURVED for s in skins.each]
    _refuse_overlap(
        grid, cells, np.abs(volumes - 0.5) > 0.5 + np.take(slack, cells // lattice.size)
    )

    filled = winding.filled(window)
    full, whole, rim = _full_cells(filled, keys, grid, len(skins.each))
    in_layers = np.r_[full, rim.keys()]
    in_layers += lattice.size * filled.body_of(in_layers)
    cells, ones = np.r_[cells, in_layers[: len(full)]], np.ones(len(full), dtype=bool)
    volumes, holds_corner = np.r_[volumes, ones], np.r_[holds_corner, ones]
    is_kept = np.r_[is_kept, ones]
    bodies, cells = np.divmod(cells, lattice.size)
    kept = np.flatnonzero(is_kept)[np.lexsort((bodies[is_kept], cells[is_kept]))]
    numbers = np.full(len(cells), -1)
    numbers[kept] = np.arange(len(kept))
    piece = numbers[label]

    uncut = np.r_[numbers[n_labels:], len(kept) + np.arange(len(rim))]
    at_corners = np.vstack(
        [np.where(is_wet, numbers[corner_label], -1), np.repeat(uncut[:, None], 2**grid.dim, 1)]
    )
    found = [
        _links(fragments, piece, np.r_[keys, in_layers], at_corners, lattice, axis)
        for axis in range(grid.dim)
    ]
    return Pieces(
        cells[kept],
        bodies[kept],
        volumes[kept].astype(np.float64),
        holds_corner[kept],
        *chains_by_piece(chains, fragments.facets, piece),
        whole,
        filled.body_of(whole.starts),
        rim,
        np.hstack(found),
    )


class Labels(NamedTuple):
    """The label of each fragment and of each `corners[cell, corner]`, and what each stands for."""

    fragments: Ints
    corners: Ints
    holds_corner: Bools
    volumes: Floats
    is_piece: Bools  # The others are dry corners, or lost in round-off.


def label_pieces(
    skins: Skins, fragments: Fragments, chains: list[Chain], cell: Ints, is_wet: Bools
) -> Labels:
    """`cell` numbers the fragments' cells from 0, once for each body."""
    sheet = find_sheets(fragments, cell, skins.joined.facets)
    sheet_label, corner_label = group_sheets(fragments, chains, cell, sheet, is_wet)
    label = sheet_label[sheet]
    n_labels = max(corner_label.max(initial=-1), sheet_label.max(initial=-1)) + 1
    holds_corner = np.bincount(corner_label[is_wet[:, 0], 0], minlength=n_labels) > 0
    volumes = holds_corner + sum(
        c._replace(owners=label[c.owners]).volumes(n_labels) for c in chains
    )
    sizes = np.linalg.norm(area_vectors(chains[-1].corners[..., : len(chains)]), axis=1)
    areas = np.bincount(label[chains[-1].owners], sizes, n_labels)
    is_piece = (volumes > NEGLIGIBLE_VOLUME) | (areas > NEGLIGIBLE_AREA)
    return Labels(label, corner_label, holds_corner, volumes.astype(np.float64), is_piece)


def chains_by_piece(chains: list[Chain], facets: Ints, piece: Ints) -> tuple[list[Chain], Ints]:
    """From those of fragments on these `facets`, each of which is in its `piece`, or in none."""
    found = []
    for chain in chains:
        order = np.argsort(piece[chain.owners], kind="stable")[(piece[chain.owners] < 0).sum() :]
        found.append(chain.take(order, piece[chain.owners[order]]))
    return found, facets[chains[-1].owners[order]]


def _full_cells(filled: Filled, keys: Ints, grid: Grid, n_bodies: int) -> tuple[Ints, Runs, Runs]:
    """Those that must be pieces, since another body meets them; the whole ones; and their rim."""
    lattice, whole = filled.cells.lattice, filled.merged()
    cut, starts = Runs.from_keys(lattice, keys % lattice.size), filled.cells.starts
    if len(twice := starts[1:][starts[1:] < filled.cells.stops[:-1]]):
        raise OverlapError(f"Two bodies overlap near x = {_place(grid, twice[0])}.")
    rim = whole & cut.grown(1)
    if n_bodies == 1:
        return keys[:0], whole, rim
    near = rim.keys()
    full = Runs.from_keys(lattice, near[cut.contains(near) | filled.beside_other_bodies(near)])
    return full.keys(), whole - full, (whole - full) & (cut | full).grown(1)


def _place(grid: Grid, key: int) -> str:
    lattice = Lattice(grid.cells)
    return format_point(grid.points(lattice.indices(np.array([key % lattice.size])) + 0.5)[:, 0])


def _refuse_overlap(grid: Grid, cells: Ints, is_wrong: Bools) -> None:
    if is_wrong.any():
        key = int(cells[is_wrong][0])
        message = f"The surface passes through itself near x = {_place(grid, key)}."
        raise OverlapError(message, key // Lattice(grid.cells).size)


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
    both = np.hstack([*pairs, np.reshape(sides, (2, sides[0].size))])
    both = distinct((both[0] << 32 | both[1])[both.min(axis=0) >= 0])
    return np.array([both >> 32, both & 2**32 - 1, np.full(len(both), axis)])
