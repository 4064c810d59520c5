"""Orders of convergence, and the errors that deal.II publishes."""

import numpy as np
import pytest
from scipy.sparse import diags_array
from scipy.sparse.linalg import cg, spsolve

from sbm_core import Domain, Grid, Nitsche, Space
from sbm_cutfem import CutFEMOperator, cut_domain, cut_quadrature
from sbm_geometry import LevelSet
from sbm_geometry.gallery import paper_grid, paper_solution, unit_ball


def solve(operator, load):
    """Matrix-free, from the interpolant, so that the residual need only fall by a few digits."""
    u = operator.space.interpolate(paper_solution.exact)
    jacobi = diags_array(1 / operator.diagonal())
    correction, unfinished = cg(operator, load - operator @ u, M=jacobi, rtol=1e-5)
    assert not unfinished
    return u + correction


def fitted_order(dim, degree, sizes, data, **options):
    errors = []
    for n in sizes:
        space = Space(cut_domain(unit_ball(dim), paper_grid(dim, n)), degree)
        operator = CutFEMOperator(space, **options)
        u = solve(operator, operator.rhs(*data))
        errors.append(operator.l2_error(u, paper_solution.exact))
    return -np.polyfit(np.log(sizes), np.log(errors), 1)[0], errors[-1]


@pytest.mark.parametrize(
    ("dim", "degree", "sizes", "cap"),
    [
        (2, 1, [10, 20, 40, 80], 2e-4),
        (2, 2, [10, 20, 40, 80], 5e-7),
        (2, 3, [10, 20, 40, 80], 1e-9),
        (3, 1, [8, 12, 16, 24], 2e-3),
        (3, 2, [8, 12, 16, 24], 2e-5),
        (3, 3, [5, 6, 8, 10], 1e-5),
    ],
)
def test_the_papers_problem_converges_at_order_p_plus_1(dim, degree, sizes, cap):
    order, error = fitted_order(dim, degree, sizes, (paper_solution.source, paper_solution.exact))
    assert order > degree + 0.85
    assert error < cap


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_mixed_conditions_and_varying_coefficients_keep_the_order(degree):
    exact, gradient = paper_solution.exact, paper_solution.gradient

    def conductivity(x):
        return 2 + x[0]

    def source(x):
        return conductivity(x) * paper_solution.source(x) - gradient(x)[0] + x[1] ** 2 * exact(x)

    def flux(x):
        return conductivity(x) * (gradient(x) * x).sum(axis=0) + 3 * exact(x)

    options = {"reaction": lambda x: x[1] ** 2, "dirichlet": lambda x: x[0] > 0.3, "robin": 3.0}
    data = source, exact, flux
    order, _ = fitted_order(2, degree, [8, 16, 32, 64], data, conductivity=conductivity, **options)
    assert order > degree + 0.85


# The L2 errors at 8, 16, 32 and 64 cells in the results of deal.II's tutorial programs.
@pytest.mark.parametrize(
    ("degree", "penalty", "gammas", "peak", "published"),
    [
        (1, 10 / 4, [0.5], 2, [8.0657e-2, 1.8711e-2, 4.1624e-3, 9.3979e-4]),
        (2, 4, [0.5, 2.0], 1, [1.2442e-4, 9.6514e-6, 8.3693e-7, 7.4062e-8]),
    ],
    ids=["step-85", "step-95"],
)
def test_errors_match_deal_ii(degree, penalty, gammas, peak, published):
    errors = []
    for n in (8, 16, 32, 64):
        grid = Grid((-1.21, -1.21), (1.21, 1.21), n)
        background = Space(Domain.from_mask(grid, np.ones(grid.cells, dtype=bool)), degree)
        distance = background.interpolate(lambda x: np.linalg.norm(x, axis=0) - 1)
        shape = LevelSet(
            lambda x, s=background, d=distance: s.evaluate(d, x), grid.lower, grid.upper
        )
        space = Space(cut_domain(shape, grid), degree)
        operator = CutFEMOperator(space, Nitsche(penalty), ghost_penalty=gammas)
        u = spsolve(operator.assemble(), operator.rhs(4.0, peak - 1.0))
        rule = cut_quadrature(shape, grid, degree + 1).volume
        difference = space.evaluate(u, rule.points) - (peak - (rule.points**2).sum(axis=0))
        errors.append(np.sqrt(rule.weights @ difference**2))
    np.testing.assert_allclose(errors, published, rtol=0.05)
