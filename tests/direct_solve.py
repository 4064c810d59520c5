import numpy as np
from scipy.sparse.linalg import splu


def solve_directly(operator, solution):
    """Sparse LU, refined with matrix-free residuals: extrapolation amplifies LU's round-off."""
    matrix, load = operator.assemble(), operator.rhs(solution.source, solution.exact)
    factors = splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    u = np.zeros_like(load)
    for _ in range(4):
        u += factors.solve(load - operator @ u)
    assert np.abs(operator @ u - load).max() < 1e-14 * (abs(matrix) @ np.abs(u)).max()
    return u
