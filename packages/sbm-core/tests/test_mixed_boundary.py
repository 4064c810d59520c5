"""Flux conditions on domains made from masks. The solver's tests cover real shapes."""

import numpy as np
import pytest
from sample_domains import ball_domain, ragged_domain
from scipy.sparse.linalg import spsolve

from sbm_core import Domain, Grid, SBMOperator, Space
from sbm_core.backend import Load

every_space = pytest.mark.parametrize(("dim", "kind"), [(2, "cg"), (2, "dg"), (3, "cg"), (3, "dg")])


@every_space
def test_quadratics_are_reproduced_behind_flat_gaps(dim, kind):
    """The true domain is a box that is larger along x and smaller along y than the cells."""
    stretch = np.array([1.2, 0.9, 1.0][:dim])[:, None]
    grid = Grid((-1,) * dim, (1,) * dim, 4)

    def normal(x):
        return np.sign(x) * np.isclose(np.abs(x), stretch)

    domain = Domain.from_mask(grid, np.ones(grid.cells, bool), lambda x: stretch * x, normal=normal)

    def exact(x):
        return x[0] ** 2 + x[0] * x[1] - 3 * x[-1]

    def flux(x):
        gradient = np.array([2 * x[0] + x[1], x[0], 0 * x[0]][:dim])
        gradient[-1] -= 3
        return 2 * (gradient * normal(x)).sum(axis=0) + 5 * exact(x)

    space = Space(domain, 2, kind)
    operator = SBMOperator(
        space, conductivity=2.0, reaction=0.5, dirichlet=lambda x: x[1] < -0.3, robin=5.0
    )
    load = operator.rhs(lambda x: 0.5 * exact(x) - 4, exact, flux)
    assert np.abs(operator @ space.interpolate(exact) - load).max() < 1e-11
    assert operator.integrate(load, lambda x, u: 1.0) == pytest.approx(2**dim * 1.08, rel=1e-13)


@every_space
@pytest.mark.parametrize("lanes", [2, 8])
def test_product_matrix_and_diagonal_agree(dim, kind, lanes):
    space = Space(ragged_domain((11, 3, 2)[:dim]), 2, kind)
    operator = SBMOperator(space, dirichlet=lambda x: x[0] < 1, robin=2.0, lanes=lanes)
    matrix, u = operator.assemble(), np.random.default_rng(0).random(space.n_dofs)
    scale = abs(matrix).max()
    assert np.abs(operator @ u - matrix @ u).max() < 1e-13 * scale
    assert np.abs(operator.diagonal() - matrix.diagonal()).max() < 1e-13 * scale


@pytest.mark.parametrize("dirichlet", [True, False, lambda x: x[0] < 0])
def test_fluxes_balance_the_source(dirichlet):
    operator = SBMOperator(Space(ball_domain(2, 12), 2), dirichlet=dirichlet, robin=1.0)
    data = 3.0, lambda x: x[1], lambda x: x[0] ** 2
    u = spsolve(operator.assemble(), operator.rhs(*data))
    entering = sum(some.values.sum() for some in operator.sampling.boundary_fluxes(u, Load(*data)))
    assert entering == pytest.approx(-operator.integrate(u, lambda x, u: 3.0), rel=1e-10)
    assert entering == pytest.approx(-3 * np.pi, rel=1e-4)


def test_bad_conditions():
    space = Space(ball_domain(2, 8), 1)
    with pytest.raises(TypeError, match=r"go to rhs"):
        SBMOperator(space, dirichlet=0.0)
    with pytest.raises(ValueError, match="must not be negative"):
        SBMOperator(space, dirichlet=False, robin=-1.0)
    without_normals = Domain(space.domain.grid, space.domain.active, space.domain.closest_point)
    with pytest.raises(ValueError, match="normal="):
        SBMOperator(Space(without_normals, 1), dirichlet=False)
