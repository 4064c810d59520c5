"""The pieces of material in the leaves of a tree. A full leaf is a piece too."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from sbm_core.backend import (
    Bools,
    Floats,
    Ints,
    Lattice,
    Runs,
    distinct,
    format_point,
    jit,
    tensor_points,
)
from sbm_geometry.backend import area_vectors

from .._pieces.chains import chains_of
from .._pieces.pieces import NEGLIGIBLE_AREA, WRONG_VOLUME, Pieces, chains_by_piece, label_pieces
from .._pieces.simplices import Simplices, matches, nearest
from .._pieces.skins import OverlapError
from .._pieces.slicing import Fragments
from .polygons import Polygons
from .survey import Survey
from .tree import Tree

_STRIP = 1e-11  # Of a wall.


class Cutting:
    """Only the leaves that an `earlier` one lacks are sliced. A cell's key is its leaf's rank.

    Bit c of `wet[node, body]` says that corner c is in the body.
    """

    polygons: Polygons

    def __init__(self, survey: Survey, tree: Tree, earlier: "Cutting | None" = None) -> None:
        self.survey, self.tree, self.dim = survey, tree, tree.lower.shape[1]
        polygons = earlier.polygons if earlier else Polygons.of_skin(survey.corners)
        self.polygons, (nodes, corners, facets) = polygons.with_crossings(tree)
        self.wet = np.zeros((len(tree), len(survey.skins.each)), dtype=np.uint8)
        crossed = np.zeros_like(self.wet)
        np.bitwise_xor.at(
            crossed, (nodes, survey.skins.bodies[facets]), (1 << corners).astype(np.uint8)
        )
        if earlier:
            self.wet[: len(earlier.wet)] = earlier.wet
        _wet_corners(tree.axes, tree.parents, len(earlier.wet) if earlier else 1, crossed, self.wet)
        self.keys = np.full(len(tree), -1)
        self.keys[tree.leaves] = np.arange(len(tree.leaves))
        self.pieces = self._find_pieces()

    @cached_property
    def nodes(self) -> Ints:
        """The leaf of each piece."""
        return self.tree.leaves[self.pieces.cells]

    def _find_pieces(self) -> Pieces:
        (facets, nodes, counts, rows), skins, tree = self.polygons, self.survey.skins, self.tree
        n_bodies, local = len(skins.each), self.polygons.local(tree)
        owners = self.keys[nodes[:, 0]] * n_bodies + skins.bodies[facets[:, 0]]
        fragments = Fragments(owners, facets[:, 0], counts, local, rows[:, -1].astype(np.int16))
        chains, (cut, cell) = list(chains_of(fragments)), np.unique(owners, return_inverse=True)
        wet = self.wet[tree.leaves].ravel()
        is_wet = (wet[cut, None] >> np.arange(2**self.dim) & 1) > 0
        labels = label_pieces(skins, fragments, chains, cell, is_wet)
        full = np.setdiff1d(np.flatnonzero(wet), cut, assume_unique=True)
        homes = np.r_[np.empty(len(labels.volumes), dtype=np.int64), full]
        homes[labels.fragments], homes[labels.corners] = owners, cut[:, None]
        volumes, holds_corner, is_piece = (
            np.r_[values, np.ones(len(full), values.dtype)]
            for values in (labels.volumes, labels.holds_corner, labels.is_piece)
        )
        self._refuse_overlap(homes[np.abs(volumes - 0.5) > 0.5 + WRONG_VOLUME] // n_bodies)
        kept = np.flatnonzero(is_piece)[np.argsort(homes[is_piece], kind="stable")]
        numbers = np.full(len(homes), -1)
        numbers[kept] = np.arange(len(kept))
        self._homes, piece = homes[kept], numbers[labels.fragments]
        names = self._names(facets[:, 0], nodes[:, 0])
        self._by_name = np.sort(names), piece[np.argsort(names)]
        # Which corners and which walls each piece reaches.
        self._corners = np.zeros((len(kept) + 1, 2**self.dim), dtype=bool)
        self._corners[numbers[labels.corners], np.arange(2**self.dim)] = is_wet
        self._corners[numbers[len(labels.volumes) :]] = True
        walls = np.bitwise_or.reduceat(fragments.bits, np.cumsum(counts) - counts)
        nothing = Runs.from_keys(Lattice((len(tree.leaves),)), kept[:0])
        unlinked = Pieces(
            self._homes // n_bodies,
            self._homes % n_bodies,
            volumes[kept],
            holds_corner[kept],
            *chains_by_piece(chains, fragments.facets, piece),
            nothing,
            kept[:0],
            nothing,
            np.empty((3, 0), dtype=np.int64),
        )
        self.pieces = unlinked
        links = [self._links(axis, piece, walls) for axis in range(self.dim)]
        return replace(unlinked, links=np.hstack(links))

    def _refuse_overlap(self, cells: Ints) -> None:
        if len(cells):
            node, survey = self.tree.leaves[cells[0]], self.survey
            middle = (self.tree.lower[node] + self.tree.upper[node]) / 2
            x = survey.frame.points(middle)
            raise OverlapError(
                f"The surface passes through itself near x = {format_point(x)}. Repair it there."
            )

    def _names(self, facets: Ints, nodes: Ints) -> Ints:
        return facets * len(self.tree) + nodes

    def pieces_on(self, facets: Ints, nodes: Ints) -> Ints:
        """The piece that each facet bounds in its leaf, or -1."""
        (names, pieces), wanted = self._by_name, self._names(facets, nodes)
        places = np.searchsorted(names, wanted).clip(max=len(names) - 1)
        return np.where(names[places] == wanted, pieces[places], -1)

    def _links(self, axis: int, piece: Ints, walls: Ints) -> Ints:
        """Material on a wall is bounded by a facet that crosses it, or reaches its corners."""
        tree, pieces, (facets, nodes, _, _) = self.tree, self.pieces, self.polygons
        pairs, found = tree.neighbours(distinct(self.nodes), axis, 1), []
        others = np.delete(tree.widths, axis, axis=1)
        is_lower_smaller = (others[pairs[0]] <= others[pairs[1]]).all(axis=1)
        corners = tensor_points([[0, 1]] * self.dim).T
        for side, chosen in (1, is_lower_smaller), (0, ~is_lower_smaller):
            small, large = pairs[:, chosen][:: 2 * side - 1]
            order = np.argsort(small, kind="stable")
            small, large = small[order], large[order]
            on_wall = np.flatnonzero((walls & 1 << 2 * axis + side > 0) & (piece >= 0))
            fragment, pair = matches(small, nodes[on_wall, 0])
            own = piece[on_wall[fragment]]
            across = self.pieces_on(facets[on_wall[fragment], 0], large[pair])
            crossed = np.array([own, across])[:, across >= 0]
            wet = self._corners[:-1] & (corners[:, axis] == side)
            reaching = np.flatnonzero(2 * wet.sum(axis=1) >= 2 ** (self.dim - 1))
            place, pair = matches(small, self.nodes[reaching])
            is_new = ~np.isin(
                self._names(reaching[place], large[pair]),
                self._names(crossed[0], self.nodes[crossed[1]]),
            )
            own, pair = reaching[place[is_new]], pair[is_new]
            middles = wet[own] @ corners / wet[own].sum(axis=1, keepdims=True)
            x = tree.lower[small[pair]] + middles * tree.widths[small[pair]]
            across = self.pieces_at(large[pair], pieces.bodies[own], x)
            found.append(
                np.hstack([crossed, np.array([own, across])[:, across >= 0]])[:: 2 * side - 1]
            )
        lower, upper = np.hstack(found)
        both = distinct(lower << 32 | upper)
        return np.array([both >> 32, both & 2**32 - 1, np.full(len(both), axis)])

    def pieces_at(self, nodes: Ints, bodies: Ints, positions: Floats) -> Ints:
        """Of each body in its leaf, the piece that holds a position or is nearest to it, or -1."""
        homes = self.keys[nodes] * self.wet.shape[1] + bodies
        first, stop = (np.searchsorted(self._homes, homes, side) for side in ("left", "right"))
        found, several = np.where(stop > first, first, -1), np.flatnonzero(stop - first > 1)
        point, piece = matches(self._homes, homes[several])
        found[several] = self.nearest(positions[several], point, piece)[0]
        return found

    def nearest(self, positions: Floats, points: Ints, pieces: Ints) -> tuple[Ints, Floats]:
        """For each position, the piece paired with it that is nearest, and the distance."""
        owners = self.pieces.chains[-1].owners
        found, distances = nearest(self._surface, positions, points, pieces, self._by_piece)
        return np.append(owners, -1)[found], distances

    @cached_property
    def _by_piece(self) -> Ints:
        return np.array([owners := self.pieces.chains[-1].owners, np.arange(len(owners))])

    @cached_property
    def _surface(self) -> Floats:
        """The positions of the corners of the pieces' simplices."""
        corners, _, owners = self.pieces.chains[-1]
        nodes = self.nodes[owners, None]
        return self.tree.lower[nodes] + corners[..., : self.dim] * self.tree.widths[nodes]

    @cached_property
    def boxes(self) -> tuple[Floats, Floats]:
        """The lowest and the highest positions of each piece's material."""
        tree, owners = self.tree, self.pieces.chains[-1].owners
        corners = tensor_points([[0, 1]] * self.dim).T > 0
        ends = tree.lower[self.nodes], tree.upper[self.nodes]
        lower = np.where(self._corners[:-1] @ ~corners, *ends)
        upper = np.where(self._corners[:-1] @ corners, *ends[::-1])
        np.minimum.at(lower, owners, self._surface.min(axis=1))
        np.maximum.at(upper, owners, self._surface.max(axis=1))
        return lower, upper

    def holds(self) -> Bools:
        """[node, body]: whether a leaf has a piece of the body."""
        found = np.zeros(self.wet.shape, dtype=bool)
        found[self.nodes, self.pieces.bodies] = True
        return found

    def simplices(self, polygons: Polygons) -> list[Simplices]:
        """Each side of polygons that are in the leaves, sorted by piece."""
        (owners, rows), sides = polygons.fans(), []
        is_kept = np.ones(len(owners), dtype=bool)
        for side, (facets, nodes) in enumerate(
            zip(polygons.facets.T, polygons.nodes.T, strict=True)
        ):
            corners, pieces = polygons.local(self.tree, side)[rows], self.pieces_on(facets, nodes)
            sides.append(own := Simplices(corners, facets[owners], pieces[owners]))
            if len(beyond := np.flatnonzero(own.leave_their_facets())):
                leaves, bodies = nodes[owners[beyond]], self.survey.skins.bodies[own.facets[beyond]]
                middles = corners[beyond, :, : self.dim].mean(axis=1) * self.tree.widths[leaves]
                own.pieces[beyond] = self.pieces_at(
                    leaves, bodies, self.tree.lower[leaves] + middles
                )
            is_kept &= own.pieces >= 0
        areas = [np.linalg.norm(area_vectors(s.corners[..., : self.dim]), axis=1) for s in sides]
        # Where both sides of a contact cross a plane, rounding leaves a strip between their cuts.
        is_kept &= np.max(areas, axis=0) > (_STRIP if len(sides) > 1 else NEGLIGIBLE_AREA)
        kept = np.flatnonzero(is_kept)
        order = kept[np.lexsort([simplices.pieces[kept] for simplices in sides[::-1]])]
        return [simplices.take(order) for simplices in sides]


@jit
def _wet_corners(axes: Ints, parents: Ints, first: int, crossed: Ints, wet: Ints) -> None:
    """Sets those of the nodes from `first` on, which come in pairs."""
    for node in range(first, len(axes), 2):
        parent = parents[node]
        step = 1 << axes[parent]
        below = (0x55, 0x33, 0x0F)[axes[parent]]
        for body in range(wet.shape[1]):
            middle = wet[parent, body] & below ^ crossed[parent, body]
            wet[node, body] = wet[parent, body] & below | middle << step
            wet[node + 1, body] = wet[parent, body] & ~below | middle
