"""The leaves of a tree as a domain, shared among the ranks, and the next finer one."""

from collections.abc import Sequence
from copy import copy
from functools import cached_property

import numpy as np

from sbm_core.backend import (
    Bools,
    Floats,
    Ints,
    Numbering,
    Part,
    Partitioner,
    Runs,
    as_partitioner,
    distinct,
    nodal_basis,
    tensor_product,
)
from sbm_geometry import Shape
from sbm_geometry.backend import Regions, check_shape_and_grid

from .._boundary.contacts import Contacts
from .._boundary.divided_surface import DividedSurface
from .._pieces.domain import PieceDomain
from .cutting import Cutting
from .hanging_nodes import Entities, find_entities, number_nodes
from .locator import TreeLocator
from .numbering import TreeNumbering
from .planes import LARGEST_PART
from .polygons import Polygons
from .survey import Start, Survey
from .tree import Tree

_NARROWEST = 1e-7  # Of the part's size.
_CELLS_PER_BULGE = 60  # Points on a curved facet are taken to lie in the cell of the flat one.
_WIDEST_MASTER = 3.0  # Times the width of a piece that is divided.
_BITS_OF_ORDER = 24
_CONTACT_SURCHARGE = 2.0  # What a pair of pieces costs, in pieces.


class TreeDomain(PieceDomain):
    """Every rank knows all `pieces`, and integrates over those that `ranks` gives it.

    `grid` has the part's box, and the counts of the coarsest cells.
    """

    is_uniform = False
    cutting: Cutting
    _joints: Polygons

    def __init__(
        self,
        survey: Survey,
        part: Part,
        tree: Tree,
        earlier: "TreeDomain | None" = None,
    ) -> None:
        self.survey, self.tree, self.axes = survey, tree, survey.frame.axes
        self.cutting = Cutting(survey, self.tree, earlier.cutting if earlier else None)
        self._joints = (earlier._joints if earlier else survey.contacts()).in_leaves(self.tree)  # noqa: SLF001
        self.bare: list[tuple[DividedSurface, list[Polygons]]] = [*earlier.bare] if earlier else []
        pieces, (first, second) = self.cutting.pieces, self.cutting.simplices(self._joints)
        self.pairs = np.array(np.divmod(distinct(first.pieces << 32 | second.pieces), 2**32))
        costs = np.bincount(
            pieces.cells, 1 + _CONTACT_SURCHARGE * np.bincount(self.pairs[0], minlength=len(pieces))
        )
        self.ranks = ((np.cumsum(costs) - costs / 2) * part.size / costs.sum()).astype(np.int64)[
            pieces.cells
        ]
        is_owned = self.ranks == part.rank
        is_active = is_owned.copy()
        is_active[self.pairs[:, is_owned[self.pairs].any(axis=0)]] = True
        near = is_active[first.pieces] | is_active[second.pieces]
        self._touching = first.take(near), second.take(near)
        is_active[pieces.links[:2, is_owned[pieces.links[:2]].any(axis=0)]] = True
        active, owned = (
            Runs.from_keys(pieces.whole.lattice, pieces.cells[own]) for own in (is_active, is_owned)
        )
        super().__init__(survey.grid, survey.skins, pieces, active, owned, part)
        if earlier:
            self.earlier_terms = earlier.earlier_terms

    @cached_property
    def names(self) -> Ints:
        """A leaf keeps its number, and the order of its pieces."""
        cells = self.pieces.cells
        return self.cutting.nodes << _BITS_OF_ORDER | np.arange(len(cells)) - cells.searchsorted(
            cells
        )

    def __repr__(self) -> str:
        size = " x ".join(map(str, self.grid.cells))
        return f"TreeDomain({self.n_cells} active cells, refined from {size})"

    @property
    def n_cut_cells(self) -> int:
        cells = distinct(self.pieces.cells[self.pieces.chains[-1].owners])
        return int(self.owned.contains(cells).sum())

    def cell_indices(self) -> Ints:
        """Those of the coarsest cell that each active cell is in."""
        along = zip(self.survey.planes.coarsest, self.corners(self.owned.keys()).T, strict=True)
        return np.array([planes.searchsorted(lower, "right") - 1 for planes, lower in along])

    def cells_at_boundary(self, face: int, among: Runs | None = None) -> Runs:
        (axis, side), links = divmod(face, 2), self.pieces.links
        linked = self.pieces.cells[links[1 - side, links[2] == axis]]
        return (self.owned if among is None else among) - Runs.from_keys(
            self.active.lattice, linked
        )

    def _leaves(self, cells: Ints) -> Ints:
        return self.tree.leaves[cells % self.active.lattice.size]

    def widths(self, cells: Ints) -> Floats:
        return self.tree.widths[self._leaves(cells)]

    def spans(self, elements: Ints) -> Floats:
        return self.extents[self.pieces.numbers(elements)]

    def fine_spacing(self) -> Floats:
        return np.full(self.dim, np.quantile(self.widths(self.pieces.cells).max(axis=1), 0.25))

    def wall_lines(self) -> tuple[Ints, Floats]:
        """In 2D the walls between linked pieces, and in 3D where the walls meet the surface."""
        pieces, (lower, upper) = self.pieces, self.cutting.boxes
        if self.dim == 2:
            pairs = pieces.links[:2]
            ends = np.stack([lower[pairs].max(axis=0), upper[pairs].min(axis=0)], axis=1)
            return pieces.bodies[pairs[0]], self.survey.frame.points(ends)
        corners, facets, owners = pieces.surface
        is_on = corners[..., :3] == 1
        simplex, side = np.nonzero((is_on & np.roll(is_on, -1, axis=1)).any(axis=2))
        barycentric = corners[simplex[:, None], np.c_[side, (side + 1) % 3], 3:]
        return pieces.bodies[owners[simplex]], self.skin.points(facets[simplex], barycentric)

    def corners(self, cells: Ints) -> Floats:
        return self.tree.lower[self._leaves(cells)]

    @cached_property
    def _places(self) -> Ints:
        middles = self.tree.lower + self.tree.upper
        return np.array([np.unique(along, return_inverse=True)[1] for along in middles.T])

    def places(self, cells: Ints) -> Ints:
        return self._places[:, self._leaves(cells)]

    def points_in_cells(self, cells: Ints, reference: Floats) -> Floats:
        local = np.moveaxis(reference[:, None] if reference.ndim == 2 else reference, 0, 2)
        positions = self.corners(cells)[:, None] + local * self.widths(cells)[:, None]
        return np.ascontiguousarray(self.survey.frame.points(positions.reshape(-1, self.dim)).T)

    @cached_property
    def boxes(self) -> tuple[Floats, Floats]:
        """The lowest and the highest corner of each piece's cell."""
        return self.tree.lower[self.cutting.nodes], self.tree.upper[self.cutting.nodes]

    @cached_property
    def extents(self) -> Floats:
        """Those of each piece's material along the axes."""
        lower, upper = self.cutting.boxes
        return upper - lower

    @cached_property
    def entities(self) -> Entities:
        return find_entities(*self.boxes, self.pieces.links)

    def n_nodes(self, degree: int) -> int:
        """The unknowns of a scalar space of that degree."""
        labels, masters = self.entities
        slots = np.zeros(len(masters), dtype=np.int64)
        slots[labels] = tensor_product([np.array([1, degree - 1, 1])] * self.dim)
        return int(slots[masters < 0].sum())

    def numbering(self, degree: int, kind: str) -> Numbering:
        if kind != "cg":
            return super().numbering(degree, kind)
        nodes = number_nodes(*self.boxes, self.entities, nodal_basis(degree, kind))
        return TreeNumbering(self, nodes, self.ranks, TreeLocator(self, self.cutting))

    def surfaces(self, regions: Regions) -> tuple[Contacts, DividedSurface]:
        """The contacts near this rank's pieces, and the regions on them."""
        known = [n for n, (surface, _) in enumerate(self.bare) if surface.regions is regions]
        surface, polygons = self.bare.pop(known[0]) if known else self.survey.regions(regions)
        self.bare.append((surface, polygons := [some.in_leaves(self.tree) for some in polygons]))
        surface, every = copy(surface), (self.cutting.simplices(some)[0] for some in polygons)
        owned = [some.take(self.ranks[some.pieces] == self.part.rank) for some in every]
        surface.parts = dict(zip(surface.parts, owned, strict=True))
        return Contacts(*self._touching, owned[0].take(slice(0))), surface

    def _bulges(self) -> Floats:
        """[piece, axis]: the largest of its facets."""
        found = np.zeros(self.extents.shape)
        if self.skin.lifts is not None:
            np.maximum.at(
                found, self.pieces.chains[-1].owners, self.survey.bulges[self.pieces.facets]
            )
        return found

    def _with_masters_divided(self, tree: Tree, is_marked: Bools) -> Tree:
        """A piece gains nothing from narrower cells beside a far wider one that holds its nodes."""
        (lower, upper), (below, above, axes) = self.boxes, self.pieces.links
        own, other, axes = np.r_[below, above], np.r_[above, below], np.tile(axes, 2)
        is_across = np.arange(self.dim) == axes[:, None]
        widest = np.where(is_marked[own], _WIDEST_MASTER * (upper - lower)[own], np.inf)
        chosen = ((upper - lower)[other] > widest).any(axis=1)
        own, other, widest = own[chosen], other[chosen], widest[chosen]
        # The wall between the two, with a little depth on either side.
        low, high = np.maximum(lower[own], lower[other]), np.minimum(upper[own], upper[other])
        deeper = np.nextafter(low, -1), np.nextafter(high, np.inf)
        low, high = np.where(is_across[chosen], deeper, [low, high])
        while True:
            box, leaf = tree.overlapping(low, high)
            rows, axes = np.nonzero(tree.widths[leaf] > widest[box])
            if not len(rows):
                return tree
            tree = tree.divided(leaf[rows], axes, self.survey.planes.divide)

    def refined(self, is_marked: Bools, for_slopes: Bools | None = None) -> "TreeDomain | None":
        """With each piece divided across the axes that are marked; None if all are too narrow.

        In the pieces that are marked `for_slopes`, the facets follow.
        """
        tree, survey = self.tree, self.survey
        is_marked = is_marked & (
            self.extents > _NARROWEST * self.grid.longest_side + 100 * survey.reach
        )
        is_coarse = is_marked & (self.widths(self.pieces.cells) < _CELLS_PER_BULGE * self._bulges())
        if is_coarse.any() and (survey := survey.with_finer_facets() or survey) is self.survey:
            is_marked &= ~is_coarse
        chosen = is_marked.any(axis=1)
        if for_slopes is not None and survey is self.survey:
            owners, widths = self.pieces.chains[-1].owners, np.full(self.skin.facets.shape, np.inf)
            halved = self.widths(self.pieces.cells) / (1 + is_marked)
            is_own = (for_slopes & chosen)[owners]
            np.minimum.at(widths, self.pieces.facets[is_own], halved[owners[is_own]])
            survey = survey.with_shorter_chords(widths)
        lower, upper = (ends[chosen] for ends in self.cutting.boxes)
        # A piece may fill so little of its cell that the first planes miss it.
        widest = np.where(is_marked[chosen], 1.01 * LARGEST_PART * (upper - lower), np.inf)
        while True:
            box, leaf = tree.overlapping(lower, upper)
            shared = np.minimum(upper[box], tree.upper[leaf]) - np.maximum(
                lower[box], tree.lower[leaf]
            )
            rows, axes = np.nonzero(shared > widest[box])
            if not len(rows):
                break
            tree = tree.divided(leaf[rows], axes, survey.planes.divide)
        if tree is self.tree:
            return None
        tree = self._with_masters_divided(tree, is_marked)
        holds = self.cutting.holds()
        tree = self.survey.planes.unbalanced(tree, np.asarray(holds.any(axis=1)))
        tree = tree.nested(len(self.tree), holds, survey.planes.divide)
        finer = TreeDomain(survey, self.part, tree, self if survey is self.survey else None)
        return finer._with_facets_that_fit()

    def _with_facets_that_fit(self) -> "TreeDomain":
        """Cells may have been divided several times, or for their neighbours' sake."""
        is_coarse = self.widths(self.pieces.cells) < _CELLS_PER_BULGE / 4 * self._bulges()
        if is_coarse.any() and (survey := self.survey.with_finer_facets()):
            return TreeDomain(survey, self.part, self.tree)._with_facets_that_fit()  # noqa: SLF001
        return self


def tree_domain(
    shape: Shape,
    bodies: Sequence[Shape],
    regions: Regions,
    start: Start,
    partition: Partitioner | None,
) -> TreeDomain:
    """The coarsest one, whose planes follow the shape's faces and the borders of the `regions`."""
    check_shape_and_grid(shape, start.grid)
    survey = Survey(shape, bodies, regions, start)
    everywhere = np.ones((len(tree := survey.planes.tree()), 1), dtype=bool)
    tree = survey.planes.unbalanced(tree, everywhere[:, 0])
    tree = tree.nested(len(everywhere), everywhere, survey.planes.divide)
    return TreeDomain(survey, as_partitioner(partition).part(), tree)
