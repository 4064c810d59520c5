"""The supernodal factorisation against dense linear algebra."""

import numpy as np
import pytest
from scipy import sparse

from sbm_core.backend import Elements, Part, restricted
from sbm_solver._linear.cholesky import GatheredCholesky


def random_elements(rng, n_unknowns, count, size):
    """Definite ones on nearby unknowns, some of which are dropped."""
    first = rng.integers(0, n_unknowns - 3 * size, count)
    unknowns = first[:, None] + np.argsort(rng.random((count, 3 * size)))[:, :size]
    unknowns[rng.random(unknowns.shape) < 0.1] = -1
    roots = rng.standard_normal((count, size, size))
    return Elements(first[None], unknowns, (roots @ roots.swapaxes(1, 2)).__getitem__)


def dense(sets, n):
    matrix = np.zeros((n + 1, n + 1))
    for elements in sets:
        for i, unknowns in enumerate(elements.unknowns):
            np.add.at(matrix, np.ix_(unknowns, unknowns), elements.matrices(np.array([i]))[0])
    return matrix[:n, :n]


def diagonal(values):
    numbers = np.arange(len(values))
    return Elements(numbers[None], numbers[:, None], values[:, None, None].__getitem__)


def factorised(sets, n):
    factors = GatheredCholesky(Part(), sets, 7 * np.arange(n))
    factors.factorise()
    return factors


@pytest.mark.parametrize("seed", range(12))
def test_solutions(seed):
    rng, n = np.random.default_rng(seed), 100 + 60 * seed
    sets = [
        random_elements(rng, n, rng.integers(1, n), 5),
        random_elements(rng, n, rng.integers(0, 30), 24),
        diagonal(rng.uniform(1, 2, n)),
    ]
    expected = rng.standard_normal(n)
    np.testing.assert_allclose(
        factorised(sets, n).solve(dense(sets, n) @ expected), expected, 0, 1e-10
    )


@pytest.mark.parametrize("count", [1, 3, 8, 19])
def test_several_right_hand_sides(count):
    rng, n = np.random.default_rng(count), 400
    sets = [random_elements(rng, n, 25, 70), diagonal(rng.uniform(1, 2, n))]
    expected, factors = rng.standard_normal((count, n)), factorised(sets, n)
    assert factors.is_exact
    np.testing.assert_allclose(factors.solve(expected @ dense(sets, n)), expected, 0, 1e-10)


def entries_of_a_grid(n):
    corners = (np.arange(n - 1) + n * np.arange(n - 1)[:, None]).reshape(-1, 1)
    cells = Elements(corners.T, corners + np.array([0, 1, n, n + 1]), None)
    return GatheredCholesky(Part(), [cells], np.arange(n * n)).n_entries


def test_the_order_keeps_a_grid_sparse():
    # A band has n^3 entries, and nested dissection some n^2 log(n) (George, 1973).
    small, large = entries_of_a_grid(60), entries_of_a_grid(240)
    assert large < 240**3 / 2
    assert large / small < 1.1 * 16 * np.log(240) / np.log(60)


def test_an_indefinite_matrix_gets_a_definite_inverse():
    rng, n = np.random.default_rng(0), 90
    sets = [random_elements(rng, n, 60, 6), diagonal(np.full(n, -0.5))]
    assert np.linalg.eigvalsh(dense(sets, n))[0] < 0
    inverse = (factors := factorised(sets, n)).solve(np.eye(n))
    assert not factors.is_exact
    assert np.linalg.eigvalsh(inverse + inverse.T)[0] > 0


@pytest.mark.parametrize("seed", range(4))
def test_restricted_elements_are_the_galerkin_product(seed):
    rng, n, m = np.random.default_rng(seed), 80, 50
    elements = random_elements(rng, n, 40, 8)
    elements.unknowns[elements.unknowns < 0] = 0
    weights = rng.standard_normal((n, m)) * (rng.random((n, m)) < 0.03)
    weights[range(n), rng.integers(0, m, n)] = 1
    found = restricted(elements, sparse.csr_array(weights))
    np.testing.assert_allclose(
        dense(found, m), weights.T @ dense([elements], n) @ weights, 0, 1e-10
    )
