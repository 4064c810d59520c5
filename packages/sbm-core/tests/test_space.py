import numpy as np
import pytest
from sample_domains import ball_domain, ragged_domain

from sbm_core import Domain, Grid, Space


def full_space(cells, degree, kind):
    grid = Grid((0,) * len(cells), (1, 2, 3)[: len(cells)], cells)
    return Space(Domain.from_mask(grid, np.ones(cells, bool)), degree, kind)


@pytest.mark.parametrize("degree", [1, 2, 8])
def test_number_of_unknowns(degree):
    assert full_space((3, 2), degree, "cg").n_dofs == (3 * degree + 1) * (2 * degree + 1)
    assert full_space((3, 2, 2), degree, "dg").n_dofs == 12 * (degree + 1) ** 3


def test_cells_that_touch_at_a_corner_share_its_node():
    domain = Domain.from_mask(Grid((0, 0), (1, 1), 2), np.eye(2, dtype=bool))
    assert Space(domain, 2).n_dofs == 17
    assert domain.n_faces == 8


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("kind", ["cg", "dg"])
@pytest.mark.parametrize("degree", [1, 2, 5])
def test_polynomials_are_evaluated_exactly_inside_and_just_outside(dim, kind, degree):
    slope = np.array([0.5, -0.3, 0.2][:dim])
    space = Space(ball_domain(dim, 8), degree, kind)
    u = space.interpolate(lambda x: (2 + slope @ x) ** degree)
    assert u.dtype == np.float64
    assert u.shape == (space.n_dofs,)
    x = np.random.default_rng(0).standard_normal((dim, 200))
    x /= np.maximum(1, np.linalg.norm(x, axis=0))
    np.testing.assert_allclose(space.evaluate(u, x), (2 + slope @ x) ** degree, rtol=1e-7)
    gradient = degree * np.outer(slope, (2 + slope @ x) ** (degree - 1))
    np.testing.assert_allclose(space.gradient(u, x), gradient, rtol=1e-6)


@pytest.mark.parametrize("kind", ["cg", "dg"])
def test_a_function_takes_its_coefficients_at_the_nodes(kind):
    space = Space(ragged_domain((6, 4, 3)), 3, kind)
    u = np.random.default_rng(0).random(space.n_dofs)
    np.testing.assert_allclose(space.evaluate(u, space.nodes()), u, atol=1e-12)
    assert space.evaluate(u, np.empty((3, 0))).shape == (0,)


@pytest.mark.parametrize("kind", ["cg", "dg"])
def test_norms_against_exact_integrals(kind):
    space = full_space((3, 2), 2, kind)
    u = space.interpolate(lambda x: x[0] ** 2 * x[1])
    assert space.l2_error(u, 0.0) == pytest.approx(np.sqrt(8 / 15), rel=1e-13)
    assert space.l2_error(0 * u, lambda x: x[0] ** 4) == pytest.approx(np.sqrt(2 / 9), rel=1e-13)
    assert space.h1_error(u, 0.0) == pytest.approx(np.sqrt(32 / 9 + 2 / 5), rel=1e-13)
    assert space.h1_error(u, lambda x: np.array([2 * x[0] * x[1], x[0] ** 2])) < 1e-13


def test_grid_points_reach_both_ends_exactly():
    grid = Grid((0.1, -1.05), (0.7, 1.05), (49, 3))
    assert grid.points([[0, 49], [0, 3]]).tolist() == [[0.1, 0.7], [-1.05, 1.05]]
