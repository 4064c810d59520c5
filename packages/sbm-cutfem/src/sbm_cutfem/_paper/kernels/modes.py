"""Evaluating a cell's polynomial at arbitrary points, one axis after another.

The basis is that of the Chebyshev polynomials of the second kind on [-2, 2]. It is well
conditioned, costs one operation per polynomial, and begins with constants that need no product.

A *jet* is a value followed by its derivatives along the axes done so far. None stands for zero.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from sbm_core.backend import Basis, Floats, even_odd, simd

STRETCH = 4.0  # From the unit interval to [-2, 2]; so the factor on each derivative.

Tests: TypeAlias = Sequence[simd.Vec | None]


def to_modes(basis: Basis) -> Floats:
    """The matrix from values at the nodes to coefficients."""
    x = STRETCH * (basis.nodes - 0.5)
    modes = [np.ones_like(x), x]
    while len(modes) < len(x):
        modes.append(x * modes[-1] - modes[-2])
    return np.asarray(np.linalg.inv(np.array(modes).T), dtype=np.float64)


class Modes(NamedTuple):
    values: list[simd.Vec | float]
    slopes: list[simd.Vec | float]

    @classmethod
    def at(cls, reference: simd.Vec, n: int) -> "Modes":
        x = reference * STRETCH - simd.splat(STRETCH / 2)
        values, slopes = [x, x * x - simd.splat(1)], [simd.splat(1), x + x]
        while len(values) < n - 1:
            slopes.append(x * slopes[-1] + (values[-1] - slopes[-2]))
            values.append(x * values[-1] - values[-2])
        return cls([1.0, *values[: n - 1]], [0.0, 1.0, *slopes[1 : n - 1]])

    def combine(self, jets: Sequence[Sequence[simd.Vec]]) -> list[simd.Vec]:
        """From one jet per mode of this axis, the jet at the point."""
        components = list(zip(*jets, strict=True))
        return [
            *(even_odd.dot(self.values, c) for c in components),
            even_odd.dot(self.slopes, components[0]),
        ]

    def share(self, tests: Tests, mode: int, onto: Tests | None = None) -> list[simd.Vec | None]:
        """The transpose of `combine`: what one mode gets of `tests`, added `onto` another jet."""
        sums = onto or [None] * (len(tests) - 1)
        shares = [_add(s, t, self.values[mode]) for s, t in zip(sums, tests[:-1], strict=True)]
        return [_add(shares[0], tests[-1], self.slopes[mode]), *shares[1:]]


def _add(
    total: simd.Vec | None, value: simd.Vec | None, factor: simd.Vec | float
) -> simd.Vec | None:
    if value is None or factor == 0:
        return total
    return value * factor if total is None else total + value * factor


def evaluate(
    coefficient: Callable[[simd.Index], simd.Vec], axes: Sequence[Modes], first: simd.Index
) -> list[simd.Vec]:
    """The jet of the n^len(axes) coefficients from `first` on."""
    if not axes:
        return [coefficient(first)]
    n = len(axes[-1].values)
    stride = n ** (len(axes) - 1)
    return axes[-1].combine(
        [evaluate(coefficient, axes[:-1], first + i * stride) for i in range(n)]
    )


def integrate(sums: simd.Buffer, axes: Sequence[Modes], first: simd.Index, tests: Tests) -> None:
    """The transpose of `evaluate`. It adds to `sums`."""
    n = len(axes[-1].values)
    for i in range(n):
        at = first + i * n ** (len(axes) - 1)
        if len(axes) > 1:
            integrate(sums, axes[:-1], at, axes[-1].share(tests, i))
        else:
            sums[at] = axes[0].share(tests, i, [sums[at]])[0] or simd.splat(0)
