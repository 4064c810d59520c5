"""Chebyshev smoothing, as steps whose lengths are the inverses of the polynomial's roots."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eigvalsh_tridiagonal

from sbm_core.backend import Floats, MatrixFreeOperator, jit

# On refined cells the largest eigenvalues belong to a few masters of many nodes, and show late.
_LANCZOS_STEPS, _ON_REFINED_CELLS = 8, 20
_SAFETY = 1.12  # Lanczos approaches the largest eigenvalue from below.


def step_lengths(largest: float, width: float, n_steps: int) -> list[float]:
    """They damp the eigenvalues from the `largest` down to that over `width`."""
    cosines = np.cos(np.pi * (np.arange(n_steps) + 0.5) / n_steps)
    roots = largest * (1 + 1 / width + (1 - 1 / width) * cosines) / 2
    # Short and long steps take turns, so that nothing grows much in between.
    return [float(1 / roots[i // 2 if i % 2 == 0 else -1 - i // 2]) for i in range(n_steps)]


def largest_eigenvalue(
    operator: MatrixFreeOperator,
    preconditioned: Callable[[Floats], Floats],
    vector: Floats,
    least: float = 0.0,
) -> float:
    """Of the preconditioned operator, by the Lanczos method from a random residual."""
    space, previous, lengths = operator.space, np.zeros_like(vector), [0.0]
    diagonal: list[float] = []
    for _ in range(_LANCZOS_STEPS if space.domain.is_uniform else _ON_REFINED_CELLS):
        direction = preconditioned(vector)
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
    return _SAFETY * max(
        least, eigvalsh_tridiagonal(diagonal, lengths[2:])[-1] if diagonal else 1.0
    )


@jit
def jacobi_step(
    scale: float,
    weight: float,
    is_first: bool,
    inverse: NDArray[np.float32],
    b: Floats,
    product: Floats,
    x: Floats,
) -> None:
    """Leaves the scaled residual in `product`. The first step takes both that and x for zero."""
    if is_first:
        for i in range(len(x)):
            product[i] = scale * b[i]
            x[i] = weight * inverse[i] * product[i]
    else:
        for i in range(len(x)):
            product[i] = scale * (b[i] - product[i])
            x[i] += weight * inverse[i] * product[i]
