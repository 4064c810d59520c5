"""Continuous and discontinuous Q_p on the active cells."""

import math
from collections.abc import Iterator
from functools import cached_property, reduce
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Field, Floats, Ints, chunks
from .._checks import as_integer, as_points, as_vector, sample
from .._execution.memory import require_memory
from .._grid.domain import Domain
from .._grid.locator import Locator
from .._grid.runs import Lattice, Runs
from .._simd import host_lanes
from .basis import cell_rule, nodal_basis, shape_functions
from .inner_product import inner_product
from .node_lattice import NodeLattice

MAX_DEGREE = 8
_MAX_DOFS = 2**31 - 2**16  # The kernels' tables are int32.


def check_element(degree: int, kind: str) -> None:
    if not 1 <= as_integer(degree, "degree") <= MAX_DEGREE:
        raise ValueError(f"degree must be between 1 and {MAX_DEGREE}, got {degree}.")
    if kind not in ("cg", "dg"):
        raise ValueError(f'kind must be "cg" or "dg", got {kind!r}.')


class Space:
    """Polynomials of `degree` along each axis of every active cell.

    `kind` is "cg" (continuous, with Gauss-Lobatto nodes) or "dg" (discontinuous, with Gauss
    nodes). A function of the space is the plain array of its `n_dofs` values at `nodes()`.

    On a distributed domain that array holds this rank's unknowns and ghosts, and all ranks must
    call `dot`, `norm`, `gather` and the methods that evaluate a function together.
    """

    def __init__(self, domain: Domain, degree: int, kind: Literal["cg", "dg"] = "cg") -> None:
        if not isinstance(domain, Domain):
            raise TypeError(
                f"Space needs a Domain, got {type(domain).__name__}. "
                "Make one with sbm_geometry.surrogate_domain(shape, grid)."
            )
        check_element(degree, kind)
        degree = int(degree)
        self.domain, self.degree, self.kind = domain, degree, kind
        self._basis = nodal_basis(degree, kind)
        self._nodes = NodeLattice(domain.grid.cells, degree + 1, degree + (kind == "dg"))

        self._refuse_if_too_large(len(domain.active) * self._nodes.step**domain.dim)
        nodes = self._nodes.nodes_of(domain.active)
        self.n_dofs = len(nodes)
        self._refuse_if_too_large(self.n_dofs)
        first_cells = domain.active.lattice.indices(domain.active.starts)
        self._line_starts = nodes.ranks(self._nodes.line_keys(first_cells)).astype(np.int32)
        self._by_owner = domain.part.unknowns_by_owner(self)
        self._owned = self._by_owner[domain.part.rank]
        self._halo = domain.part.halo(self, domain.active)
        self.n_global_dofs = int(domain.part.sum(len(self._owned)))

    @staticmethod
    def _refuse_if_too_large(n_dofs: int) -> None:
        what = f"A space with {n_dofs:.3g} unknowns"
        remedy = "Use fewer cells or a lower degree, or distribute the problem."
        require_memory(2 * 8 * n_dofs, f"{what}, for two vectors,", remedy)
        if n_dofs > _MAX_DOFS:
            raise MemoryError(f"{what} exceeds the limit of 2.1e9 per process. {remedy}")

    @property
    def dim(self) -> int:
        return self.domain.dim

    def __repr__(self) -> str:
        return (
            f"Space({self.kind}, degree {self.degree}, {self.dim}D, {self.domain.n_cells} cells, "
            f"{self.n_dofs} unknowns)"
        )

    def nodes(self) -> Floats:
        """The position of each unknown, with shape (dim, n_dofs)."""
        return np.hstack([np.empty((self.dim, 0)), *(x for _, x in self._node_chunks())])

    def interpolate(self, function: Field) -> Floats:
        """The function of the space that agrees with `function` at the nodes."""
        u = np.empty(self.n_dofs)
        for dofs, x in self._node_chunks():
            u[dofs] = sample(function, x, "The function to interpolate")
        return u

    def evaluate(self, u: ArrayLike, x: ArrayLike) -> Floats:
        """The values of `u` at points `x` of shape (dim, n).

        A point up to three cells outside the active ones takes the nearest cell's polynomial.
        All ranks pass the same points, and all get the values.
        """
        return self._at_points(u, x, [None])[0]

    def gradient(self, u: ArrayLike, x: ArrayLike) -> Floats:
        """The gradient of `u`, with shape (dim, n), at points as for `evaluate`."""
        return self._at_points(u, x, list(range(self.dim))) / self.domain.grid.spacing[:, None]

    def l2_error(self, u: ArrayLike, exact: Field) -> float:
        """The L2 norm of `u - exact` over the active cells, with degree + 3 Gauss points."""
        return self._error(u, exact, "exact", of_gradient=False)

    def h1_error(self, u: ArrayLike, exact_gradient: Field) -> float:
        """The L2 norm of `grad u - exact_gradient`, whose values have shape (dim, n)."""
        return self._error(u, exact_gradient, "exact_gradient", of_gradient=True)

    def dot(self, u: ArrayLike, v: ArrayLike) -> float:
        """The Euclidean inner product, in which every unknown of every rank counts once."""
        vectors = as_vector(u, self.n_dofs, "u"), as_vector(v, self.n_dofs, "v")
        sums = np.empty(host_lanes())
        inner_product.bind(None, len(sums))(*vectors, self._owned_ranges, sums)
        return float(self.domain.part.sum(sums.sum()))

    def norm(self, u: ArrayLike) -> float:
        return math.sqrt(self.dot(u, u))

    def gather(self, u: ArrayLike, root: int = 0) -> Floats | None:
        """On rank `root` the whole of `u`, ordered as in a serial run; elsewhere None."""
        part = self.domain.part
        if not 0 <= as_integer(root, "root") < part.size:
            raise ValueError(f"root must be a rank below {part.size}, got {root}.")
        nodes = self._nodes.nodes_of(self.domain.active).at_ranks(self._owned)
        values = as_vector(u, self.n_dofs, "u")[self._owned.keys()]
        pieces = part.exchange({root: (nodes, values)}).values()
        if part.rank != root:
            return None
        everything = reduce(Runs.__or__, (nodes for nodes, _ in pieces))
        whole = np.empty(self.n_global_dofs)
        for nodes, values in pieces:
            whole[everything.ranks_of(nodes).keys()] = values
        return whole

    @cached_property
    def _owned_ranges(self) -> Ints:
        bounds = np.stack([self._owned.starts, self._owned.stops], axis=1)
        return np.r_[len(bounds), bounds.ravel()].astype(np.int32)

    def _with_ghosts(self, u: ArrayLike) -> Floats:
        vector = as_vector(u, self.n_dofs, "u")
        return self._halo.update(vector.copy()) if self.domain.part.size > 1 else vector

    def _unknowns_of(self, cells: Runs) -> Runs:
        run, offset = self._places(cells.starts)
        starts = self._line_starts[run] + (offset * self._nodes.step)[:, None]
        lengths = (cells.lengths - 1) * self._nodes.step + self.degree + 1
        return Runs.merged(Lattice((self.n_dofs,)), starts, starts + lengths[:, None])

    def _places(self, cells: Ints) -> tuple[Ints, Ints]:
        """The run of each of the cells, which are given by key, and the offset in that run."""
        run = self.domain.active.run_of(cells)
        return run, cells - self.domain.active.starts[run]

    def _cell_to_dofs(self, cells: Ints) -> Ints:
        """The unknowns of the cells, with shape (n_cells, (p+1)^dim) and x fastest."""
        run, offset = self._places(cells)
        starts = self._line_starts[run] + (offset * self._nodes.step)[:, None]
        size = (self.degree + 1) ** self.dim
        return (starts[:, :, None] + np.arange(self.degree + 1)).reshape(len(cells), size)

    def _add_to(self, vector: Floats, cells: Ints, local: Floats) -> None:
        """Adds one local vector per cell, or the same one for all, to `vector`."""
        dofs = self._cell_to_dofs(cells)
        np.add.at(vector, dofs.ravel(), np.broadcast_to(local, dofs.shape).ravel())

    def _points_in_cells(self, cells: Ints, reference: Floats) -> Floats:
        """Positions (dim, n_cells * n) of reference points (dim, n), or (dim, n_cells, n)."""
        corners = self.domain.active.lattice.indices(cells)[:, :, None]
        local = reference[:, None] if reference.ndim == 2 else reference
        return self.domain.grid.points(corners + local).reshape(self.dim, -1)

    def _values_in_cells(self, u: Floats, cells: Ints, reference: Floats) -> Floats:
        """Each cell's polynomial at its reference points (dim, n_cells, n), also outside it."""
        n = self.degree + 1
        values = u[self._cell_to_dofs(cells)].reshape(len(cells), n ** (self.dim - 1), n)
        values = self._basis.values(reference[0]) @ values.swapaxes(1, 2)
        for x in reference[1:]:
            lines = values.reshape(*x.shape, values.shape[-1] // n, n)
            values = np.vecdot(lines, self._basis.values(x)[:, :, None])
        return values[..., 0]

    def _node_chunks(self) -> Iterator[tuple[slice, Floats]]:
        nodes = self._nodes.nodes_of(self.domain.active)
        for dofs, keys in nodes.in_chunks(self.dim):
            cell, node = self._nodes.locate(keys)
            yield dofs, self.domain.grid.points(cell + self._basis.nodes[node])

    @cached_property
    def _locator(self) -> Locator:
        return Locator(self.domain)

    def _at_points(self, u: ArrayLike, x: ArrayLike, derivatives: list[int | None]) -> Floats:
        coefficients, points = self._with_ghosts(u), as_points(x, self.dim)
        mine, cells, reference = self._locator.locate(points)
        values = np.zeros((len(derivatives), points.shape[1]))
        for part in chunks(len(cells), (self.degree + 1) ** self.dim):
            local = coefficients[self._cell_to_dofs(cells[part])]
            for row, derivative in zip(values, derivatives, strict=True):
                row[mine[part]] = np.vecdot(
                    local, shape_functions(self._basis, reference[:, part], derivative)
                )
        return self.domain.part.sum(values)

    def _error(self, u: ArrayLike, exact: Field, name: str, *, of_gradient: bool) -> float:
        coefficients = self._with_ghosts(u)
        if not np.isfinite(coefficients).all():
            raise ValueError("u holds NaN or infinity. Check the solve that produced it.")
        points, weights = cell_rule(self.dim, self.degree + 3)
        spacing = self.domain.grid.spacing
        if of_gradient:
            tables = [shape_functions(self._basis, points, i).T / h for i, h in enumerate(spacing)]
        else:
            tables = [shape_functions(self._basis, points).T]
        total = 0.0
        for _, cells in self.domain.owned.in_chunks(len(weights)):
            x = self._points_in_cells(cells, points)
            expected = sample(exact, x, name, (self.dim,) if of_gradient else ())
            local = coefficients[self._cell_to_dofs(cells)]
            computed = np.array([local @ table for table in tables])
            total += ((computed - expected.reshape(computed.shape)) ** 2 @ weights).sum()
        return math.sqrt(self.domain.part.sum(total) * spacing.prod())
