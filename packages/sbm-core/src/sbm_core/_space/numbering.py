"""Where the unknowns of each cell lie in a vector, and which process owns them."""

from functools import cached_property
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Floats, Ints
from .._checks import as_vector
from .._grid.domain import Domain
from .._grid.locator import Locator
from .._grid.ranks import Halo, Part
from .._grid.runs import Lattice, Runs
from .basis import nodal_basis
from .node_lattice import NodeLattice

_MAX_DOFS = 2**31 - 2**16  # The kernels' tables are int32.


def _refuse_if_too_large(part: Part, n_dofs: int) -> None:
    what = f"A space with {n_dofs:.3g} unknowns"
    remedy = "Use fewer cells or a lower degree, or distribute the problem."
    part.require_memory(2 * 8 * n_dofs, f"{what}, for two vectors,", remedy)
    if n_dofs > _MAX_DOFS:
        raise MemoryError(f"{what} exceeds the limit of 2.1e9 per process. {remedy}")


class Numbering:
    """Unknown i belongs to the i-th of the `nodes`, whose keys are the same on all ranks.

    Cells are given by key. `line_starts[run, line]` is the first unknown of a node line of a run of
    active cells, and `step` leads from one cell's unknowns to the next one's.
    """

    def __init__(self, domain: Domain, degree: int, kind: str) -> None:
        self._domain, self._basis, self._n = domain, nodal_basis(degree, kind), degree + 1
        self.step = degree + (kind == "dg")
        self.node_lattice = NodeLattice(domain.grid.cells, self._n, self.step)
        _refuse_if_too_large(domain.part, len(domain.active) * self.step**domain.dim)
        nodes = self.nodes
        self.n_dofs = len(nodes)
        _refuse_if_too_large(domain.part, self.n_dofs)
        first_cells = domain.active.lattice.indices(domain.active.starts)
        self.line_starts = nodes.ranks(self.node_lattice.line_keys(first_cells)).astype(np.int32)
        self._by_owner = domain.part.unknowns_by_owner(nodes, self.nodes_of)
        self.owned = self._by_owner.pop(domain.part.rank)
        self.halo = self.halo_of(domain.active)

    @property
    def nodes(self) -> Runs:
        """Not kept, since it would take more memory than the kernels' tables."""
        return self.nodes_of(self._domain.active)

    def nodes_of(self, cells: Runs) -> Runs:
        return self.node_lattice.nodes_of(cells)

    def elements(self, cells: Runs) -> Runs:
        """The keys for `cell_to_dofs`: one for each polynomial that `cells` carry."""
        return cells

    @cached_property
    def locator(self) -> Locator:
        return Locator(self._domain)

    def positions(self, nodes: Ints) -> Floats:
        """Of nodes that are given by key."""
        cell, node = self.node_lattice.locate(nodes % self.node_lattice.lattice.size)
        return self._domain.grid.points(cell + self._basis.nodes[node])

    def names(self, unknowns: Ints) -> Ints:
        """Numbers for them on which all ranks agree, and which ascend with them."""
        return self.nodes.keys_at(unknowns)

    def vertices(self, unknowns: Ints) -> Ints:
        """The indices (dim, n) of the vertex of the grid at or below each unknown's node."""
        cell, node = self.node_lattice.locate(self.names(unknowns) % self.node_lattice.lattice.size)
        return cell + node // (self._n - 1)

    def beside_other_ranks(self, *, with_ghost_cells: bool) -> Ints:
        """The unknowns of the cells that touch a ghost cell."""
        active, owned = self._domain.active, self._domain.owned
        cells = (active if with_ghost_cells else owned) & (active - owned).grown(1)
        return self.unknowns_of(cells).keys()

    def halo_of(self, cells: Runs) -> Halo:
        """For those unknowns of `cells` that other processes own. All ranks call this together."""
        if self._domain.part.size == 1:
            return Halo()
        wanted = self.unknowns_of(cells)
        ghosts = {rank: unknowns & wanted for rank, unknowns in self._by_owner.items()}
        return self._domain.part.halo(self.nodes, {r: g for r, g in ghosts.items() if len(g)})

    def with_ghosts(self, u: ArrayLike) -> Floats:
        vector = as_vector(u, self.n_dofs, "u")
        return self.halo.update(vector.copy()) if self._domain.part.size > 1 else vector

    def unknowns_of(self, cells: Runs) -> Runs:
        run, offset = self.places(cells.starts)
        starts = self.line_starts[run] + (offset * self.step)[:, None]
        lengths = (cells.lengths - 1) * self.step + self._n
        return Runs.merged(Lattice((self.n_dofs,)), starts, starts + lengths[:, None])

    def places(self, cells: Ints) -> tuple[Ints, Ints]:
        """The run of each of the cells, which are given by key, and the offset in that run."""
        run = self._domain.active.run_of(cells)
        return run, cells - self._domain.active.starts[run]

    def cell_to_dofs(self, cells: Ints) -> Ints:
        """The unknowns of the cells, with shape (n_cells, (p+1)^dim) and x fastest."""
        run, offset = self.places(cells)
        starts = self.line_starts[run] + (offset * self.step)[:, None]
        size = self._n**self._domain.dim
        return (starts[:, :, None] + np.arange(self._n)).reshape(len(cells), size)

    def add_to(self, vector: Floats, cells: Ints, local: Floats) -> None:
        """Adds one local vector per cell, or the same one for all, to `vector`."""
        dofs = self.cell_to_dofs(cells)
        np.add.at(vector, dofs.ravel(), np.broadcast_to(local, dofs.shape).ravel())

    def values_in_cells(self, u: Floats, cells: Ints, reference: Floats) -> Floats:
        """Each cell's polynomial at its reference points (dim, n_cells, n), also outside it."""
        n = self._n
        values = u[self.cell_to_dofs(cells)].reshape(len(cells), n ** (self._domain.dim - 1), n)
        values = self._basis.values(reference[0]) @ values.swapaxes(1, 2)
        for x in reference[1:]:
            lines = values.reshape(*x.shape, values.shape[-1] // n, n)
            values = np.vecdot(lines, self._basis.values(x)[:, :, None])
        return values[..., 0]


@runtime_checkable
class SplitDomain(Protocol):
    """A domain whose cells may carry several polynomials, and which numbers them itself."""

    def numbering(self, degree: int, kind: str) -> Numbering: ...
