"""A cell's polynomial at one point per lane, which may lie outside the cell. Each costs O(n^d)."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from .._arrays import Floats
from .._simd.values import Vec, splat
from .._space.basis import Basis
from .even_odd import dot
from .tensor import Tensor


def to_newton(basis: Basis, cell: Tensor, out: Tensor) -> None:
    """From nodal values to divided differences, with which a point needs no basis values."""
    cell.change_basis(_newton_form(basis)[0], out)


def value_at(basis: Basis, differences: Tensor, point: Sequence[Vec]) -> Vec:
    """By Horner's scheme, along one axis after another."""
    _, nodes, ratios = _newton_form(basis)
    factors = [
        [x * r - splat(r * node) for node, r in zip(nodes, ratios, strict=True)] for x in point
    ]

    def horner(axis: int, first: int) -> Vec:
        if axis < 0:
            return differences.data[first]
        stride = differences.n**axis
        value = horner(axis - 1, first + len(nodes) * stride)
        for i in reversed(range(len(nodes))):
            value = value * factors[axis][i] + horner(axis - 1, first + i * stride)
        return value

    return horner(len(point) - 1, 0)


def to_legendre(basis: Basis, cell: Tensor, out: Tensor) -> None:
    """From nodal values to coefficients of Legendre polynomials."""
    cell.change_basis(np.linalg.inv(basis.legendre_values()).astype(np.float64), out)


def low_order_value(cell: Tensor, point: Sequence[Vec]) -> Vec:
    """The terms up to total degree p of a cell in the Legendre basis."""
    return _contract(cell, [_legendre(cell.n, x) for x in point], cell.n)


@cache
def _newton_form(basis: Basis) -> tuple[Floats, list[float], list[float]]:
    """The matrix of the differences, and the node and the scale of each of Horner's factors.

    Leja's order of the nodes keeps round-off small. The scales give each row of the matrix a 1.
    """
    x, order = basis.nodes, [0]
    while len(order) < len(x):
        order.append(int(np.abs(x[:, None] - x[order]).prod(axis=1).argmax()))
    apart = x[order, None] - x[order] + np.eye(len(x))
    weights = np.tril(1 / np.cumprod(apart, axis=1).T)
    scales = weights.diagonal()
    matrix = (weights / scales[:, None])[:, np.argsort(order)]
    return matrix, x[order[:-1]].tolist(), (scales[1:] / scales[:-1]).tolist()


def _legendre(n: int, x: Vec) -> list[Vec]:
    values = [splat(1), x * 2 - splat(1)]
    for k in range(1, n - 1):
        values.append(
            values[1] * ((2 * k + 1) / (k + 1)) * values[k] - values[k - 1] * (k / (k + 1))
        )
    return values


def _contract(cell: Tensor, bases: Sequence[list[Vec]], limit: int, first: int = 0) -> Vec:
    """Sums the entries whose indices add up to less than `limit`."""
    if not bases:
        return cell.data[first]
    stride, count = cell.n ** (len(bases) - 1), min(cell.n, limit)
    inner = (_contract(cell, bases[:-1], limit - i, first + i * stride) for i in range(count))
    return dot(bases[-1][:count], inner)
