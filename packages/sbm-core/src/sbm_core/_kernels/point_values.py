"""A cell's polynomial at one point per lane, which may lie outside the cell. Each costs O(n^d)."""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from .._simd import Vec, splat
from .._space.basis import Basis
from .even_odd import dot
from .tensor import Tensor


def value_at(basis: Basis, cell: Tensor, point: Sequence[Vec]) -> Vec:
    return _contract(cell, [_lagrange(basis, x) for x in point], cell.n * cell.dim)


def to_legendre(basis: Basis, cell: Tensor) -> None:
    """Turns nodal values into coefficients of Legendre polynomials."""
    cell.change_basis(np.linalg.inv(basis.legendre_values()).astype(np.float64))


def low_order_value(cell: Tensor, point: Sequence[Vec]) -> Vec:
    """The terms up to total degree p of a cell in the Legendre basis."""
    return _contract(cell, [_legendre(cell.n, x) for x in point], cell.n)


def _lagrange(basis: Basis, x: Vec) -> list[Vec]:
    """From running products of the factors, in O(n)."""
    factors = [x - splat(node) for node in basis.nodes]
    before = [splat(1), *accumulate(factors[:-1], Vec.__mul__)]
    after = [splat(1), *accumulate(factors[:0:-1], Vec.__mul__)][::-1]
    return [a * scale * b for a, b, scale in zip(before, after, basis.scales.tolist(), strict=True)]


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
