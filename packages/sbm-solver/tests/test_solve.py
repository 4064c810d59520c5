"""`solve` and its result, as a user meets them."""

import numpy as np
import pytest

from sbm_core import Grid
from sbm_geometry import Ball, Box, HalfSpace, gallery
from sbm_solver import ConvergenceError, Dirichlet, Neumann, Poisson, Robin, solve

DISC = Poisson(Ball((0, 0), 1.0), source=4.0, boundary=Dirichlet(0.0))  # u = 1 - |x|^2


def test_defaults_and_what_the_result_offers(capfd):
    solution = solve(DISC)
    assert capfd.readouterr() == ("", "")
    x = np.random.default_rng(0).standard_normal((2, 500))
    x /= np.maximum(1, np.hypot(*x))
    np.testing.assert_allclose(solution(x), 1 - (x**2).sum(axis=0), atol=1e-7)
    np.testing.assert_allclose(solution.gradient(x), -2 * x, atol=1e-5)
    assert solution((0.5, 0)) == pytest.approx(0.75)
    assert solution.gradient((0.5, 0.25)) == pytest.approx([-1, -0.5])
    assert solution.h1_error(lambda x: -2 * x) < 1e-6
    assert solution.volume == pytest.approx(np.pi)
    assert solution.integral() == pytest.approx(np.pi / 2)
    assert solution.integral(lambda x, u: u * x[0] ** 2) == pytest.approx(np.pi / 12)
    assert solution.fluxes == pytest.approx((-4 * np.pi,))
    assert (solution.min, solution.max) == pytest.approx((0, 1), abs=1e-7)
    assert len(solution.history) == solution.iterations + 1
    assert solution.history[-1] == solution.residual <= 1e-8
    assert f"{solution.n_dofs:,} unknowns" in repr(solution)
    assert all(phase in repr(solution) for phase in solution.timings)


def test_the_default_tolerance_does_not_spoil_an_accurate_answer():
    exact = gallery.paper_solution
    problem = Poisson(DISC.shape, exact.source, boundary=Dirichlet(exact.exact))
    assert solve(problem, 128, 3).l2_error(exact.exact) < 1e-8


@pytest.mark.parametrize(("scale", "offset"), [(1e-6, 0), (1e6, 0), (1, 1e6)])
@pytest.mark.parametrize("k", [1e-9, 1e9])
def test_units_do_not_matter(scale, offset, k):
    shape, source = Ball((offset, offset), scale), 4 * k / scale**2
    for condition, centre in [(Dirichlet(0), 1), (Robin(2 * k / scale), 2)]:
        solution = solve(Poisson(shape, source, conductivity=k, boundary=condition), 32)
        assert solution((offset, offset)) == pytest.approx(centre, rel=1e-5)
        assert solution.iterations < 12


def test_the_grid_fits_the_bounds():
    plate = Poisson(Box((1, 2, 3), (3, 3, 3.01)), boundary=Dirichlet(7.0))
    solution = solve(plate, 8)
    assert solution.space.domain.grid == Grid((1, 2, 3), (3, 3, 3.01), (8, 4, 1))
    assert solution.min == pytest.approx(7)


@pytest.mark.parametrize("cells", [1, 2, 3])
def test_very_coarse_grids(cells):
    assert solve(DISC, cells)((0, 0)) == pytest.approx(1)


def test_zero_data_give_zero():
    solution = solve(Poisson(DISC.shape, boundary=Dirichlet(0)), 8)
    assert solution.iterations == 0
    assert not solution.u.any()


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: solve(DISC.shape), TypeError, "Poisson"),
        (lambda: solve(DISC, 0), ValueError, "at least 1"),
        (lambda: solve(DISC, degree=9), ValueError, "between 1 and 8"),
        (lambda: solve(DISC, method="fem"), ValueError, '"sbm" or "cutfem"'),
        (lambda: solve(DISC, rtol=0), ValueError, "between 0 and 1"),
        (lambda: solve(DISC, 8, grid=gallery.paper_grid(2, 8)), ValueError, "Leave out one"),
        (lambda: solve(DISC, 30_000, 8), MemoryError, r"unknowns needs about [\d.e+]+ GB"),
        (lambda: solve(Poisson(HalfSpace((0, 0), (1, 0)))), ValueError, "unbounded"),
        (lambda: solve(Poisson(DISC.shape, 1.0), 8), ValueError, "not unique"),
        (
            lambda: solve(Poisson(DISC.shape, boundary=Neumann(1, lambda x: x[0]))),
            TypeError,
            "comparison",
        ),
        (lambda: Poisson("part.stl"), TypeError, "load"),
        (lambda: Poisson(DISC.shape, source="x"), TypeError, "function of position"),
        (lambda: Poisson(DISC.shape, conductivity=0), ValueError, "positive"),
        (lambda: Poisson(DISC.shape, boundary=0.0), TypeError, "Dirichlet"),
        (lambda: Dirichlet(0.0, where="x < 0"), TypeError, "lambda"),
        (lambda: Robin(-1.0), ValueError, "negative"),
    ],
)
def test_message_names_the_cause(call, error, message):
    with pytest.raises(error, match=message):
        call()


@pytest.mark.parametrize("method", ["sbm", "cutfem"])
def test_the_last_allowed_iteration_counts(method):
    problem = Poisson(Ball((0, 0), 1), 1.0, boundary=Dirichlet(0.0))
    needed = solve(problem, 16, method=method).iterations
    assert solve(problem, 16, method=method, max_iterations=needed).iterations == needed
    with pytest.raises(ConvergenceError):
        solve(problem, 16, method=method, max_iterations=needed - 2)
