"""One unknown for each connected part of a node's support, so that nothing leaks across a gap.

A node lies on a vertex, an edge or a face of the grid, or inside a cell: on one of a cell's 3^dim
*entities*. Elements that are linked share the entities of their wall. Those that reach an entity
but are not joined around it get copies of its nodes, which follow all other unknowns.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from sbm_core import Domain
from sbm_core.backend import Ints, Lattice, Locator, Numbering, Runs, distinct, tensor_points
from sbm_geometry import Shape
from sbm_geometry.backend import components

from .locator import PieceLocator
from .pieces import Pieces


def entity_copies(pieces: Pieces) -> Ints:
    """Which copy each piece has of each of its entities. Whole cells always have copy 0."""
    lattice, n_elements = pieces.whole.lattice, len(pieces.element_cells)
    dim = len(lattice.shape)
    places = tensor_points([range(3)] * dim).astype(np.int64)
    slots = np.arange(n_elements * 3**dim, dtype=np.int32).reshape(n_elements, 3**dim)
    shared = []
    for axis in range(dim):
        lower, upper, _ = pieces.links[:, pieces.links[2] == axis]
        sides = slots[lower][:, places[axis] == 2], slots[upper][:, places[axis] == 0]
        shared.append(np.reshape(sides, (2, sides[0].size)))
    first, second = np.hstack(shared)
    part = components(first, second, slots.size)

    entities = Lattice(tuple(2 * n + 1 for n in lattice.shape))
    keys = (
        entities.keys(2 * lattice.indices(pieces.element_cells))[:, None]
        + entities.strides @ places
    )
    entity, last = np.zeros((2, part.max(initial=-1) + 1), dtype=np.int64)
    entity[part] = keys.ravel()
    np.maximum.at(last, part, slots.ravel())  # Whole cells are the last elements.
    order = np.lexsort((-last, entity))
    copies = np.empty_like(entity)
    copies[order] = np.arange(len(order)) - np.searchsorted(entity[order], entity[order])
    return copies[part[slots[: len(pieces)]]].astype(np.int32)


class PieceNumbering(Numbering):
    """Its cells are given by the keys of their elements; see `Pieces.element_keys`."""

    def __init__(
        self, domain: Domain, pieces: Pieces, bodies: Sequence[Shape], copies: Ints, degree: int
    ) -> None:
        self._pieces, self._bodies = pieces, bodies
        along = np.r_[0, np.ones(degree - 1, dtype=np.int64), 2]
        entities = 3 ** np.arange(domain.dim) @ tensor_points([along] * domain.dim).astype(np.int64)
        split = np.flatnonzero(copies.any(axis=1))
        split = split[np.argsort(pieces.element_keys[split])]
        self._split_keys = pieces.element_keys[split]
        self._split_copies = copies[split][:, entities]
        super().__init__(domain, degree, "cg")

    @cached_property
    def _split_nodes(self) -> Ints:
        """The keys of the nodes of each piece that has a copy."""
        cells = self._domain.active.lattice
        lines = self.node_lattice.line_keys(cells.indices(self._split_keys % cells.size))
        nodes = (lines[:, :, None] + np.arange(self._n)).reshape(self._split_copies.shape)
        return nodes + self._split_copies.astype(np.int64) * self.node_lattice.lattice.size

    @cached_property
    def _copies(self) -> Ints:
        return distinct(self._split_nodes[self._split_copies > 0])

    @cached_property
    def _stored_nodes(self) -> Runs:
        return self.nodes

    def nodes_of(self, cells: Runs) -> Runs:
        """With all their copies, so that ranks agree on who owns those."""
        nodes = super().nodes_of(cells)
        copies = self._copies[nodes.contains(self._copies % nodes.lattice.size)]
        return nodes | Runs.from_keys(nodes.lattice, copies) if len(copies) else nodes

    def unknowns_of(self, cells: Runs) -> Runs:
        if not len(self._copies):
            return super().unknowns_of(cells)
        return self._stored_nodes.ranks_of(self.nodes_of(cells))

    def elements(self, cells: Runs) -> Runs:
        keys = self._pieces.element_keys[self._pieces.within(cells)]
        return cells | Runs.from_keys(cells.lattice, keys)

    def cell_to_dofs(self, cells: Ints) -> Ints:
        dofs = super().cell_to_dofs(cells % self._domain.active.lattice.size)
        if len(self._split_keys):
            at = np.searchsorted(self._split_keys, cells).clip(max=len(self._split_keys) - 1)
            found = self._split_keys[at] == cells
            dofs[found] = self._stored_nodes.ranks(self._split_nodes[at[found]])
        return dofs

    @cached_property
    def locator(self) -> Locator:
        lattice = self._domain.active.lattice
        split = self._split_keys % lattice.size
        return PieceLocator(
            self._domain, self._pieces, self._bodies, Runs.from_keys(lattice, split)
        )
