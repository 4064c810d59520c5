"""Continuous and discontinuous Q_p on the active cells."""

import math
from collections.abc import Iterator
from functools import cached_property, reduce
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Field, Floats, Ints, chunks
from .._checks import as_integer, as_points, as_vector, sample
from .._grid.domain import Domain
from .._grid.runs import Runs
from .._simd.compiler import host_lanes
from .basis import cell_rule, nodal_basis, shape_functions
from .inner_product import inner_product
from .numbering import Numbering, SplitDomain

MAX_DEGREE = 8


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

    components = 1

    def __init__(self, domain: Domain, degree: int, kind: Literal["cg", "dg"] = "cg") -> None:
        if not isinstance(domain, Domain):
            raise TypeError(
                f"Space needs a Domain, got {type(domain).__name__}. "
                "Make one with sbm_geometry.surrogate_domain(shape, grid)."
            )
        check_element(degree, kind)
        degree = int(degree)
        self.domain, self.degree, self.kind = domain, degree, kind
        self.basis = nodal_basis(degree, kind)
        self.numbering = self._numbered()
        self.n_dofs = self.numbering.n_dofs
        self.n_global_dofs = int(domain.part.sum(len(self.numbering.owned)))

    def _numbered(self) -> Numbering:
        if isinstance(self.domain, SplitDomain):
            return self.domain.numbering(self.degree, self.kind)
        return Numbering(self.domain, self.degree, self.kind)

    @property
    def scalar(self) -> "Space":
        """The space of one component."""
        return self

    def split(self, u: ArrayLike) -> Floats:
        """A view of `u` with one row for each component."""
        return as_vector(u, self.n_dofs, "u").reshape(self.components, self.scalar.n_dofs)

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
        return self.domain.along_coordinates(self._at_points(u, x, list(range(self.dim))).T).T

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
        nodes = self.numbering.nodes.at_ranks(self.numbering.owned)
        values = as_vector(u, self.n_dofs, "u")[self.numbering.owned.keys()]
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
        bounds = np.stack([self.numbering.owned.starts, self.numbering.owned.stops], axis=1)
        return np.r_[len(bounds), bounds.ravel()].astype(np.int32)

    def _node_chunks(self) -> Iterator[tuple[slice, Floats]]:
        for dofs, keys in self.numbering.nodes.in_chunks(self.dim):
            yield dofs, self.numbering.positions(keys)

    def _at_points(self, u: ArrayLike, x: ArrayLike, derivatives: list[int | None]) -> Floats:
        coefficients, points = self.numbering.with_ghosts(u), as_points(x, self.dim)
        mine, cells, reference = self.numbering.locator.locate(points)
        values = np.zeros((len(derivatives), points.shape[1]))
        for part in chunks(len(cells), (self.degree + 1) ** self.dim):
            local = coefficients[self.numbering.cell_to_dofs(cells[part])]
            for row, derivative in zip(values, derivatives, strict=True):
                row[mine[part]] = np.vecdot(
                    local, shape_functions(self.basis, reference[:, part], derivative)
                ) / (1 if derivative is None else self.domain.widths(cells[part])[:, derivative])
        return self.domain.part.sum(values)

    def _error(self, u: ArrayLike, exact: Field, name: str, *, of_gradient: bool) -> float:
        coefficients = self.numbering.with_ghosts(u)
        if not np.isfinite(coefficients).all():
            raise ValueError("u holds NaN or infinity. Check the solve that produced it.")
        points, weights = cell_rule(self.dim, self.degree + 3)
        domain, derivatives = self.domain, range(self.dim) if of_gradient else [None]
        tables, total = [shape_functions(self.basis, points, i).T for i in derivatives], 0.0
        for _, cells in domain.owned.in_chunks(len(weights)):
            x, widths = domain.points_in_cells(cells, points), domain.widths(cells)
            expected = sample(exact, x, name, (self.dim,) if of_gradient else ())
            local = coefficients[self.numbering.cell_to_dofs(cells)]
            computed = np.array([local @ table for table in tables])
            if of_gradient:
                computed /= widths.T[..., None]
                expected = domain.along_cells(expected.T).T
            squares = (computed - expected.reshape(computed.shape)) ** 2 @ weights
            total += squares.sum(axis=0) @ widths.prod(axis=1)
        return math.sqrt(domain.part.sum(total))
