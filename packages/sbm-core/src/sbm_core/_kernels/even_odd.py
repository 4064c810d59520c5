"""Small matrices applied to a line of n values, at half the cost through symmetry.

Nodes and Gauss points are symmetric, so each 1D matrix maps the even and the odd part of a line
separately (Kronbichler and Kormann, ACM Trans. Math. Softw. 45(3), 2019). A *folded* line holds
the even part, then the odd part.
"""

from collections.abc import Iterable, Sequence
from functools import reduce

import numpy as np

from .._arrays import Floats
from .._simd.memory import Doubles
from .._simd.values import Vec, splat


def dot(coefficients: Iterable[Vec | float], values: Iterable[Vec]) -> Vec:
    """Skips coefficients that are 0, and starts with one that is 1, which saves a product."""
    pairs = zip(coefficients, values, strict=True)
    terms = sorted(((c, v) for c, v in pairs if c != 0), key=lambda term: term[0] != 1)
    return reduce(Vec.__add__, (v if c == 1 else v * c for c, v in terms)) if terms else splat(0)


def fold(line: Sequence[Vec]) -> list[Vec]:
    half = len(line) // 2
    pairs = [(line[i], line[-1 - i]) for i in range(half)]
    return [*(a + b for a, b in pairs), *line[half:-half], *(a - b for a, b in pairs)]


def unfold(folded: Sequence[Vec]) -> list[Vec]:
    """The transpose of `fold`."""
    half = len(folded) // 2
    pairs = list(zip(folded[:half], folded[-half:], strict=True))
    return [*(a + b for a, b in pairs), *folded[half:-half], *(a - b for a, b in pairs[::-1])]


def parities(n: int) -> tuple[range, range]:
    """Where the even and the odd part lie in a folded line."""
    return range((n + 1) // 2), range((n + 1) // 2, n)


def fold_rows(matrix: Floats) -> Floats:
    """The matrix B for which `unfold(B @ x)` is `matrix @ x`."""
    n, mirrored = matrix.shape[-2], matrix[..., ::-1, :]
    even, odd = (matrix + mirrored)[..., : (n + 1) // 2, :], (matrix - mirrored)[..., : n // 2, :]
    return np.concatenate([even, odd], axis=-2) / 2


def fold_matrix(matrix: Floats) -> Floats:
    """The matrix B for which `unfold(B @ fold(x))` is `matrix @ x`."""
    folded = fold_rows(fold_rows(matrix).swapaxes(-1, -2)).swapaxes(-1, -2)
    return np.where(np.abs(folded) < 1e-13 * np.abs(folded).max(), 0, folded)


def multiply(matrix: Floats, line: Sequence[Vec]) -> list[Vec]:
    return [dot(row, line) for row in matrix.tolist()]


def apply_matrix(matrix: Floats, line: Sequence[Vec]) -> list[Vec]:
    """`matrix @ line`, for a matrix known at compile time."""
    return unfold(multiply(fold_matrix(matrix), fold(line)))


def multiply_blocks(matrix: Doubles | Sequence[Vec], folded: Sequence[Vec]) -> list[Vec]:
    """The product with a folded n x n matrix, given at run time, that preserves parity."""
    n = len(folded)
    return [
        dot((matrix[i * n + j] for j in part), (folded[j] for j in part))
        for part in parities(n)
        for i in part
    ]
