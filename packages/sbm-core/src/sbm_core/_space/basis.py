"""Lagrange polynomials and Gauss rules on the unit interval, and their tensor products."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property, reduce

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike

from .._arrays import Floats, Ints


@cache
def gauss_rule(n_points: int) -> tuple[Floats, Floats]:
    """Points and weights on [0, 1]."""
    points, weights = legendre.leggauss(n_points)
    return (points + 1) / 2, weights / 2


def _lobatto_points(n_points: int) -> Floats:
    inner = legendre.Legendre.basis(n_points - 1).deriv().roots().real
    return (np.r_[-1, (inner - inner[::-1]) / 2, 1] + 1) / 2


@dataclass(frozen=True, eq=False)
class Basis:
    """The Lagrange polynomials of `nodes`, which lie symmetrically in [0, 1]."""

    nodes: Floats

    @cached_property
    def scales(self) -> Floats:
        """Polynomial i is `scales[i]` times the product of `x - nodes[j]` over all j but i."""
        return 1 / (self.nodes[:, None] - self.nodes + np.eye(len(self.nodes))).prod(axis=1)

    @cached_property
    def differentiation(self) -> Floats:
        """Maps a polynomial's values at the nodes to its derivative's."""
        identity = np.eye(len(self.nodes))
        matrix = self.scales / self.scales[:, None] / (self.nodes[:, None] - self.nodes + identity)
        return matrix - identity * matrix.sum(axis=1)

    def values(self, x: ArrayLike) -> Floats:
        """All polynomials at `x`, with shape (*x.shape, n)."""
        offsets = [np.asarray(x) - node for node in self.nodes]
        products = [
            reduce(np.multiply, offsets[:i] + offsets[i + 1 :]) for i in range(len(offsets))
        ]
        return np.stack(products, axis=-1) * self.scales

    def derivatives(self, x: ArrayLike) -> Floats:
        return self.values(x) @ self.differentiation

    def legendre_values(self) -> Floats:
        """Maps coefficients of the Legendre polynomials on [0, 1] to values at the nodes."""
        return np.asarray(legendre.legvander(2 * self.nodes - 1, len(self.nodes) - 1), np.float64)

    def mass_and_stiffness(self) -> tuple[Floats, Floats]:
        points, weights = gauss_rule(len(self.nodes))
        values, derivatives = self.values(points), self.derivatives(points)
        return values.T * weights @ values, derivatives.T * weights @ derivatives


@cache
def nodal_basis(degree: int, kind: str) -> Basis:
    """Lobatto nodes for "cg", which cells can share; Gauss nodes, with diagonal mass, for "dg"."""
    return Basis(_lobatto_points(degree + 1) if kind == "cg" else gauss_rule(degree + 1)[0])


def tensor_points(per_axis: Sequence[ArrayLike]) -> Floats:
    """All combinations of the given coordinates, with shape (dim, n) and x fastest."""
    return np.array([x.ravel(order="F") for x in np.meshgrid(*per_axis, indexing="ij")])


def tensor_product(per_axis: Sequence[Floats]) -> Floats:
    """The product of one factor per axis along the last array axis, x fastest."""
    product = per_axis[0]
    for factor in per_axis[1:]:
        outer = factor[..., :, None] * product[..., None, :]
        product = outer.reshape(*outer.shape[:-2], -1)
    return product


def cell_rule(dim: int, n_points: int) -> tuple[Floats, Floats]:
    """The Gauss rule of the unit cell: points of shape (dim, n), and weights."""
    points, weights = gauss_rule(n_points)
    return tensor_points([points] * dim), tensor_product([weights] * dim)


def face_rule(dim: int, n_points: int, face: int) -> tuple[Floats, Floats]:
    """The Gauss rule of one face of the unit cell, in the cell's coordinates."""
    points, weights = cell_rule(dim - 1, n_points)
    return np.insert(points, face // 2, face % 2, axis=0), weights


@cache
def face_points(dim: int, n_points: int) -> Floats:
    """Those of all faces, indexed [face, axis, point]."""
    return np.array([face_rule(dim, n_points, face)[0] for face in range(2 * dim)])


def shape_functions(basis: Basis, points: Floats, derivative: int | None = None) -> Floats:
    """A cell's basis functions at reference points (dim, ...), with shape (..., n^dim).

    With `derivative`, their derivatives along that axis of the unit cell.
    """
    return tensor_product(
        [
            basis.derivatives(x) if axis == derivative else basis.values(x)
            for axis, x in enumerate(points)
        ]
    )


def _low_orders(n: int, dim: int) -> Ints:
    """The degrees along each axis, (dim, m), of the Legendre products of total degree below n."""
    degrees = np.indices((n,) * dim).reshape(dim, -1)
    return degrees[:, degrees.sum(axis=0) < n]


def low_order_modes(basis: Basis, points: Floats, derivative: int | None = None) -> Floats:
    """The Legendre products of total degree p, like `shape_functions`.

    Outside the cell they are far smaller than the nodal basis, whose sums would cancel there.
    """
    n, factors = len(basis.nodes), []
    for axis, (x, degrees) in enumerate(zip(points, _low_orders(n, len(points)), strict=True)):
        series = legendre.legder(np.eye(n), int(axis == derivative), scl=2)[:, degrees]
        factors.append(np.asarray(legendre.legvander(2 * x - 1, len(series) - 1) @ series, float))
    return reduce(np.multiply, factors)


@cache
def to_low_order(basis: Basis, dim: int) -> Floats:
    """Maps nodal values to the coefficients of those modes: the L2 projection."""
    rows = np.linalg.inv(basis.legendre_values()).astype(np.float64)
    return tensor_product([rows[degrees] for degrees in _low_orders(len(rows), dim)])
