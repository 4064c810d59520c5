"""The multifrontal factorisation against dense linear algebra."""

import numpy as np
import pytest

from sbm_core.backend import Elements
from sbm_solver._linear.frontal.factorisation import PartialLU


def random_elements(rng, n_unknowns, count, size):
    """Neighbouring positions tend to share unknowns; some rows are dropped."""
    positions = rng.integers(0, 12, (2, count))
    first = positions[0] * (n_unknowns - 3 * size) // 11
    unknowns = first[:, None] + np.argsort(rng.random((count, 3 * size)))[:, :size]
    unknowns[rng.random(unknowns.shape) < 0.1] = -1
    return Elements(positions, unknowns, rng.standard_normal((count, size, size)).__getitem__)


def dense(sets, n):
    matrix = np.zeros((n + 1, n + 1))
    for elements in sets:
        for i, unknowns in enumerate(elements.unknowns):
            np.add.at(matrix, np.ix_(unknowns, unknowns), elements.matrices(np.array([i]))[0])
    return matrix[:n, :n]


@pytest.mark.parametrize("seed", range(12))
def test_solution_and_schur_complement(seed):
    rng, n = np.random.default_rng(seed), 90
    diagonal = rng.uniform(1, 2, (n, 1, 1))
    sets = [
        random_elements(rng, n, rng.integers(1, 150), 7),
        random_elements(rng, n, rng.integers(0, 20), 12),
        Elements(rng.integers(0, 12, (2, n)), np.arange(n)[:, None], diagonal.__getitem__),
    ]
    matrix, kept, shares = dense(sets, n), rng.random(n) < 0.2 * (seed % 2), []
    lu = PartialLU(sets, kept, shares.append)
    assert sum(shares) == pytest.approx(1)

    left, gone = lu.remaining, np.flatnonzero(~kept)
    assert sorted(left) == np.flatnonzero(kept).tolist()
    coupling = np.linalg.solve(matrix[np.ix_(gone, gone)], matrix[np.ix_(gone, left)])
    schur = matrix[np.ix_(left, left)] - matrix[np.ix_(left, gone)] @ coupling
    np.testing.assert_allclose(lu.remainder, schur, atol=1e-6)

    expected = rng.standard_normal(n)
    x = matrix @ expected
    lu.forward(x)
    x[left] = np.linalg.solve(lu.remainder, x[left])
    lu.backward(x)
    np.testing.assert_allclose(x, expected, atol=1e-6)


def test_a_singular_matrix_is_reported():
    zero = Elements(np.zeros((2, 1), int), np.array([[0, 1]]), np.zeros((1, 2, 2)).__getitem__)
    with pytest.raises(np.linalg.LinAlgError, match="singular"):
        PartialLU([zero], np.zeros(2, bool), lambda share: None)
