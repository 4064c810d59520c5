"""Which parts of the surface in a cell bound the same piece of material.

A *sheet* is a connected part of the surface within one cell. It divides the cell in two, so a cell
with one sheet has one piece. Where there are more, a walk along the cell's edges meets sheets and
corners in turn, and two that it passes between through material belong together.
"""

import numpy as np

from sbm_core.backend import Bools, Floats, Ints
from sbm_geometry.backend import components

from .chains import Chain
from .simplices import matches, nearest
from .slicing import FIRST_JOINT, Fragments

NEGLIGIBLE_VOLUME = 1e-14  # Of a cell. It is lost in round-off, and so is its sign.


def find_sheets(fragments: Fragments, cell: Ints, facets: Ints) -> Ints:
    """The sheet of each fragment. `cell` numbers the fragments' cells from 0."""
    joints = facets
    if facets.shape[1] == 3:
        following = np.roll(facets, -1, axis=1)
        sides = np.minimum(facets, following) << 32 | np.maximum(facets, following)
        joints = np.unique(sides, return_inverse=True)[1].reshape(facets.shape)
    bits = np.bitwise_or.reduceat(fragments.bits, np.cumsum(fragments.counts) - fragments.counts)
    fragment, joint = np.nonzero(bits[:, None] >> FIRST_JOINT + np.arange(facets.shape[1]) & 1)
    keys = joints[fragments.facets[fragment], joint] * (cell.max(initial=0) + 1) + cell[fragment]
    order = np.argsort(keys)
    equal = np.flatnonzero(np.diff(keys[order]) == 0)
    return components(fragment[order[equal]], fragment[order[equal + 1]], len(cell))


def group_sheets(
    fragments: Fragments, chains: list[Chain], cell: Ints, sheet: Ints, is_wet: Bools
) -> tuple[Ints, Ints]:
    """Labels for the sheets, and for the corners [cell, corner], that are equal within a piece."""
    n_sheets = sheet.max(initial=-1) + 1
    sheet_cell = np.empty(n_sheets, dtype=np.int64)
    sheet_cell[sheet] = cell
    corners = n_sheets + np.arange(is_wet.size).reshape(is_wet.shape)
    has_several = np.bincount(sheet_cell) > 1

    lone = np.flatnonzero(~has_several[sheet_cell])
    row, corner = np.nonzero(is_wet[sheet_cell[lone]])
    links = [np.array([lone[row], corners[sheet_cell[lone[row]], corner]])]
    if has_several.any():
        links.append(_along_edges(fragments, cell, sheet, has_several, corners, is_wet))
        volumes = sum(c._replace(owners=sheet[c.owners]).volumes(n_sheets) for c in chains)
        meets_edge = np.isin(np.arange(n_sheets), links[-1]) | ~has_several[sheet_cell]
        enclosed = np.where(meets_edge, np.inf, volumes)
        holes = np.flatnonzero(enclosed < -NEGLIGIBLE_VOLUME)
        around = _around_holes(chains[-1], cell, sheet, holes, enclosed)
        links.append(np.array([holes, np.where(around < 0, corners[sheet_cell[holes], 0], around)]))
    first, second = np.hstack(links)
    labels = components(first, second, n_sheets + is_wet.size)
    return labels[:n_sheets], labels[corners]


def _along_edges(
    fragments: Fragments, cell: Ints, sheet: Ints, chosen: Bools, corners: Ints, is_wet: Bools
) -> Ints:
    """Pairs of sheets or corners with material between them, on the edges of the chosen cells."""
    dim, owner = fragments.vertices.shape[1] // 2, np.repeat(np.arange(len(cell)), fragments.counts)
    vertex = np.flatnonzero(chosen[cell[owner]])
    walls = fragments.bits[vertex, None] >> 2 * np.arange(dim) & 3
    on_edge = np.count_nonzero(walls, axis=1) == dim - 1
    vertex, walls = vertex[on_edge], walls[on_edge]
    axis, first = walls.argmin(axis=1), (walls >> 1) @ (1 << np.arange(dim))
    # Each stop of a walk: the cell, the edge's first corner and axis, how far along, what it is.
    stops = [
        (cell[owner[vertex]], first, axis, fragments.vertices[vertex, axis], sheet[owner[vertex]])
    ]
    cells = np.flatnonzero(chosen)
    for along, start in np.argwhere(~np.arange(2**dim) >> np.arange(dim)[:, None] & 1):
        for place, corner in ((-1, start), (2, start + (1 << along))):
            constants = (np.full(len(cells), value) for value in (start, along, place))
            stops.append((cells, *constants, corners[cells, corner]))  # type: ignore[arg-type]
    columns = [np.concatenate(column) for column in zip(*stops, strict=True)]
    order = np.lexsort(columns[3::-1])
    cells, first, _, places, node = (column[order] for column in columns)
    numbers = np.arange(len(node))
    n_crossed = numbers - np.maximum.accumulate(np.where(places == -1, numbers, 0))
    wet = np.flatnonzero((is_wet[cells, first] != n_crossed % 2) & (places != 2))
    return np.array([node[wet], node[wet + 1]])


def _around_holes(surface: Chain, cell: Ints, sheet: Ints, holes: Ints, enclosed: Floats) -> Ints:
    """For sheets that enclose a void and meet no edge, the nearest that can hold them, or -1."""
    sheets, cells = sheet[surface.owners], cell[surface.owners]
    any_simplex = np.zeros(len(enclosed), dtype=np.int64)
    any_simplex[sheets] = np.arange(len(sheets))
    # A cell may have thousands of holes. None of them holds another, and most have only one choice.
    solid = np.flatnonzero(enclosed > 0)
    solid, own = solid[np.argsort(cells[any_simplex[solid]], kind="stable")], any_simplex[holes]
    hole, other = matches(cells[any_simplex[solid]], cells[own])
    fits = enclosed[solid[other]] > -enclosed[holes[hole]]
    hole, other, found = hole[fits], solid[other[fits]], np.full(len(holes), -1)
    found[hole] = other
    is_open, order = np.bincount(hole)[hole] > 1, np.argsort(sheets, kind="stable")
    x = surface.corners[own, :, : surface.axis + 1].mean(axis=1)
    groups = np.array([sheets[order], order])
    closest, _ = nearest(surface.corners, x, hole[is_open], other[is_open], groups)
    return np.where(closest < 0, found, sheets[closest])
