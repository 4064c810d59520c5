"""Chebyshev-Jacobi smoothing off the strip, where the operator is symmetric and definite."""

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from sbm_core.backend import Floats, MatrixFreeOperator, jit

_LANCZOS_STEPS = 8
_SAFETY = 1.12  # Lanczos approaches the largest eigenvalue from below.


class Chebyshev:
    """Damps the eigenvalues from the largest down to that over `width`, in `n_steps` products.

    Unknowns at which `inverse_diagonal` is zero do not change.
    """

    def __init__(
        self, operator: MatrixFreeOperator, inverse_diagonal: Floats, n_steps: int, width: float
    ) -> None:
        self._operator, self._inverse_diagonal = operator, inverse_diagonal
        self._direction = np.zeros_like(inverse_diagonal)
        largest = _SAFETY * _largest_eigenvalue(operator, np.sqrt(inverse_diagonal))
        centre, radius = largest * (1 + 1 / width) / 2, largest * (1 - 1 / width) / 2
        rho = radius / centre
        self._coefficients = [(0.0, 1 / centre)]
        for _ in range(n_steps - 1):
            rho, previous = 1 / (2 * centre / radius - rho), rho
            self._coefficients.append((rho * previous, 2 * rho / radius))

    def smooth(self, x: Floats, b: Floats, product: Floats) -> None:
        """`product` holds A x, before and after."""
        for keep, scale in self._coefficients:
            _step(keep, scale, self._inverse_diagonal, b, product, self._direction, x)
            self._operator.apply(x, out=product)


@jit
def _step(
    keep: float,
    scale: float,
    inverse_diagonal: Floats,
    b: Floats,
    product: Floats,
    direction: Floats,
    x: Floats,
) -> None:
    for i in range(len(x)):
        previous = keep * direction[i] if keep else 0.0
        direction[i] = previous + scale * inverse_diagonal[i] * (b[i] - product[i])
        x[i] += direction[i]


def _largest_eigenvalue(operator: MatrixFreeOperator, scale: Floats) -> float:
    """Of the operator scaled from both sides, by the Lanczos method."""
    space = operator.space
    vector = (np.random.default_rng(space.domain.part.rank).random(len(scale)) - 0.5) * (scale > 0)
    previous = np.zeros_like(vector)
    diagonal, lengths = [], []
    for _ in range(_LANCZOS_STEPS):
        if (length := space.norm(vector)) < 1e-8:
            break
        vector /= length
        following = operator.apply(scale * vector)
        following *= scale
        diagonal.append(space.dot(following, vector))
        lengths.append(length)
        following -= diagonal[-1] * vector + length * previous
        previous, vector = vector, following
    return eigvalsh_tridiagonal(diagonal, lengths[1:])[-1] if diagonal else 1.0
