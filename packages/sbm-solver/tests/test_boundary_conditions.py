import numpy as np
import pytest

from sbm_geometry import Ball, Box, Cylinder, gallery
from sbm_solver import Dirichlet, Neumann, Poisson, Robin, solve

EXACT = gallery.paper_solution


def conductivity(x):
    return 2 + x[0] + x[1] ** 2


def mixed_problem(shape):
    """Data that are right only on their own part of the boundary."""

    def source(x):
        gradient = EXACT.gradient(x)
        diffusion = conductivity(x) * EXACT.source(x) - gradient[0] - 2 * x[1] * gradient[1]
        return diffusion + (1 + x[0] ** 2) * EXACT.exact(x)

    def flux(x):
        return conductivity(x) * (EXACT.gradient(x) * shape.normal(x)).sum(axis=0)

    return Poisson(
        shape,
        source,
        conductivity=conductivity,
        reaction=lambda x: 1 + x[0] ** 2,
        boundary=[
            Dirichlet(lambda x: EXACT.exact(x) + (x[1] >= -0.3), where=lambda x: x[1] < -0.3),
            Neumann(lambda x: flux(x) + (x[0] <= 0.2), where=lambda x: x[0] > 0.2),
            Robin(3.0, ambient=lambda x: EXACT.exact(x) + flux(x) / 3),
        ],
    )


def fitted_order(problem, grids, degree, **options):
    solutions = (solve(problem, n, degree, rtol=1e-11, **options) for n in grids)
    errors = [solution.l2_error(EXACT.exact) for solution in solutions]
    return -np.polyfit(np.log(grids), np.log(errors), 1)[0], errors[-1]


@pytest.mark.thinned(keep=lambda dim, degree, method: (dim, degree, method) != (3, 3, "cutfem"))
@pytest.mark.parametrize(("dim", "grids"), [(2, [12, 24, 48, 96]), (3, [6, 9, 13, 18])])
@pytest.mark.parametrize("degree", [1, 2, 3])
@pytest.mark.parametrize("method", ["sbm", "cutfem"])
def test_order_with_mixed_conditions_and_variable_coefficients(dim, grids, degree, method):
    order, error = fitted_order(mixed_problem(gallery.unit_ball(dim)), grids, degree, method=method)
    assert order >= degree + 0.7
    assert error < 0.5 * (2 / grids[-1]) ** (degree + 1)


@pytest.mark.parametrize("degree", [1, 2])
def test_dg_loses_one_order_at_flux_conditions(degree):
    order, _ = fitted_order(
        mixed_problem(gallery.unit_ball(2)), [12, 24, 48, 96], degree, kind="dg"
    )
    assert order >= degree - 0.3


@pytest.mark.parametrize(
    ("shape", "grids"),
    [
        (Box((-0.6, -0.6), (0.6, 0.7)).rotated(0.5), [16, 23, 32, 45, 64, 90, 128]),
        (Box((-0.5, -0.5, -0.6), (0.6, 0.5, 0.5)).rotated(0.5, axis=(1, 2, 3)), [8, 13, 20]),
    ],
)
def test_convergence_at_sharp_edges(shape, grids):
    """The error's constant jumps with the way that the edges cross the grid."""
    for cells in grids:
        assert (
            solve(mixed_problem(shape), cells, method="sbm").l2_error(EXACT.exact) < 0.5 / cells**2
        )


STEP = Box((0, 0, 0), (1, 1, 0.6)) - Box((0.5, -1, 0.3), (2, 2, 2))


@pytest.mark.parametrize("seed", range(6))
def test_turning_a_part_with_edges_changes_little(seed):
    """Unturned, the step fits the grid, and the method is the ordinary finite element method."""
    rng = np.random.default_rng(seed)
    turned = STEP.rotated(rng.uniform(0, 1), axis=rng.standard_normal(3))
    fitted, found = (
        solve(Poisson(s, 1.0, boundary=Robin(2.0)), n, method="sbm")
        for s, n in [(STEP, 10), (turned, 16)]
    )
    assert found.max == pytest.approx(fitted.max, rel=0.01)
    assert found.min == pytest.approx(fitted.min, rel=0.1)
    assert found.fluxes[0] == pytest.approx(-found.volume, rel=1e-7)


def test_insulated_edges_do_not_leak():
    turned = STEP.rotated(0.5, axis=(1, 2, 3))
    boundary = [Dirichlet(1.0, lambda x: x[2] < 0), Neumann(2.0, lambda x: x[2] > 0.6)]
    solution = solve(Poisson(turned, 3.0, boundary=boundary), 14, method="sbm")
    assert sum(solution.fluxes) == pytest.approx(-3 * solution.volume, rel=1e-6)


@pytest.mark.parametrize("method", ["sbm", "cutfem", "paper-cutfem"])
def test_fluxes_through_an_annulus(method):
    annulus = Ball((0, 0), 1.0) - Ball((0, 0), 0.4)
    inner = Dirichlet(1.0, where=lambda x: np.hypot(*x) < 0.7)
    for outer, resistance in [(Dirichlet(0.0), 0), (Robin(4.0, 0.0), 1 / 4)]:
        solution = solve(
            Poisson(annulus, conductivity=2.0, boundary=[inner, outer]), 48, 3, method=method
        )
        assert (solution.min, solution.max) == pytest.approx(
            (resistance * solution.fluxes[0] / (2 * np.pi), 1), abs=1e-4
        )
        heat = 2 * np.pi / (np.log(1 / 0.4) / 2 + resistance)
        assert solution.fluxes == pytest.approx((heat, -heat), rel=1e-5)


def test_the_rest_of_the_boundary_is_insulated():
    ends = [Dirichlet(5.0, lambda x: x[0] < 1e-9), Neumann(3.0, lambda x: x[0] > 2 - 1e-9)]
    solution = solve(Poisson(Box((0, 0), (2, 1)), conductivity=1.5, boundary=ends), 8)
    assert solution.l2_error(lambda x: 5 + 2 * x[0]) < 1e-7
    assert solution.fluxes == pytest.approx((-3, 3))


def test_a_reaction_anchors_an_insulated_shape():
    solution = solve(Poisson(gallery.unit_ball(2), source=6.0, reaction=2.0), 16)
    assert (solution.min, solution.max) == pytest.approx((3, 3))


TWO_DISCS = Ball((0, 0), 1) | Ball((3, 0), 0.5)


@pytest.mark.parametrize(
    ("boundary", "message"),
    [
        ([Dirichlet(0, lambda x: x[0] > 9), Robin(1)], r"boundary\[0\] \(Dirichlet\) selects no"),
        ([Dirichlet(0), Neumann(1, lambda x: x[0] > 0)], r"boundary\[1\].*before it have not"),
        ([Dirichlet(0, lambda x: x[0] < 0)], r"separate piece between \(2\.[345].*1 of the 2"),
        (
            [
                Neumann(1.0),
            ],
            "No condition anchors",
        ),
        ([Dirichlet(lambda x: np.where(x[0] > 3, np.nan, 0))], r"boundary\[0\].* NaN .* \(3\."),
    ],
)
@pytest.mark.parametrize("method", ["sbm", "auto"])
def test_faulty_conditions_are_named(boundary, message, method):
    with pytest.raises(ValueError, match=message):
        solve(Poisson(TWO_DISCS, 1.0, boundary=boundary), 32, method=method)


@pytest.mark.parametrize("seed", range(10))
def test_no_spurious_modes_at_sharp_edges(seed):
    """With the untruncated extension, several of these have spikes as large as the solution."""
    rng = np.random.default_rng(seed)
    drilled = STEP - Cylinder((0.25, 0.5, -1), (0.25, 0.5, 2), 0.12)
    turned = drilled.rotated(rng.uniform(0, 1), axis=rng.standard_normal(3))
    solution = solve(Poisson(turned, 1.0, boundary=Dirichlet(0.0)), 18, method="sbm")
    # Not `solution.min`, which is clipped to the maximum principle.
    inside = turned.level_set(solution.space.nodes()) < 0
    assert solution.u[inside].min() > -0.03 * solution.max
    assert np.abs(solution.u).max() < 1.2 * solution.max
