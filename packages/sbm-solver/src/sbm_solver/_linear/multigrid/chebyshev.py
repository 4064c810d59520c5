"""Chebyshev smoothing by points and cell blocks, where the operator is symmetric and definite."""

import math

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from sbm_core.backend import Floats, MatrixFreeOperator, jit

from .cell_blocks import CellBlocks

_LANCZOS_STEPS = 8
_SAFETY = 1.12  # Lanczos approaches the largest eigenvalue from below.


class Chebyshev:
    """Damps the eigenvalues from the largest down to that over `width`, in `n_steps` products.

    Unknowns at which `inverse_diagonal` is zero change only by the corrections of the `blocks`.
    """

    def __init__(
        self,
        operator: MatrixFreeOperator,
        inverse_diagonal: Floats,
        n_steps: int,
        width: float,
        blocks: CellBlocks | None = None,
    ) -> None:
        self._operator, self._inverse_diagonal, self._blocks = operator, inverse_diagonal, blocks
        self._direction = np.zeros_like(inverse_diagonal)
        self._residual, self._corrections = np.zeros(
            (2, 0 if blocks is None else operator.shape[0])
        )
        largest = _SAFETY * self._largest_eigenvalue()
        centre, radius = largest * (1 + 1 / width) / 2, largest * (1 - 1 / width) / 2
        rho = radius / centre
        self._coefficients = [(0.0, 1 / centre)]
        for _ in range(n_steps - 1):
            rho, previous = 1 / (2 * centre / radius - rho), rho
            self._coefficients.append((rho * previous, 2 * rho / radius))

    def smooth(self, x: Floats, b: Floats, product: Floats, *, is_last: bool = False) -> None:
        """`product` holds A x before, and unless this `is_last`, after."""
        for step, (keep, scale) in enumerate(self._coefficients, 1):
            if self._blocks is not None:
                self._blocks.apply(np.subtract(b, product, out=self._residual), self._corrections)
            vectors = b, product, self._corrections, self._direction, x
            _step(keep, scale, self._inverse_diagonal, *vectors)
            if step < len(self._coefficients) or not is_last:
                self._operator.apply(x, out=product)

    def _preconditioned(self, residual: Floats) -> Floats:
        if self._blocks is None:
            return self._inverse_diagonal * residual
        self._blocks.apply(residual, self._corrections)
        return self._inverse_diagonal * residual + self._corrections

    def _largest_eigenvalue(self) -> float:
        """Of the preconditioned operator, by the Lanczos method."""
        operator, space = self._operator, self._operator.space
        vector = np.random.default_rng(space.domain.part.rank).random(space.n_dofs) - 0.5
        if self._blocks is None:
            roots = np.sqrt(self._inverse_diagonal)
            vector, least = np.divide(vector, roots, np.zeros_like(roots), where=roots > 0), 0.0
        else:  # A function of one vertex is corrected in full by each block around it.
            vector, least = operator.apply(vector), 2.0**space.dim
        diagonal: list[float] = []
        previous, lengths = np.zeros_like(vector), [0.0]
        for _ in range(_LANCZOS_STEPS):
            direction = self._preconditioned(vector)
            length = math.sqrt(max(space.dot(direction, vector), 0))
            if length <= (1e-8 if diagonal else 0):
                break
            vector /= length
            direction /= length
            following = operator.apply(direction)
            diagonal.append(space.dot(following, direction))
            lengths.append(length)
            following -= diagonal[-1] * vector + length * previous
            previous, vector = vector, following
        return max(least, eigvalsh_tridiagonal(diagonal, lengths[2:])[-1] if diagonal else 1.0)


@jit
def _step(
    keep: float,
    scale: float,
    inverse_diagonal: Floats,
    b: Floats,
    product: Floats,
    corrections: Floats,
    direction: Floats,
    x: Floats,
) -> None:
    for i in range(len(x)):
        change = inverse_diagonal[i] * (b[i] - product[i])
        if len(corrections):
            change += corrections[i]
        direction[i] = (keep * direction[i] if keep else 0.0) + scale * change
        x[i] += direction[i]
