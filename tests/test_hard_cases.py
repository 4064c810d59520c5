"""Shapes and grids that break unfitted codes."""

from types import SimpleNamespace

import numpy as np
import pytest
from direct_solve import solve_directly

from sbm_core import Grid, SBMOperator, Space
from sbm_geometry import (
    Ball,
    Box,
    GridLevelSet,
    HalfSpace,
    LevelSet,
    Torus,
    gallery,
    surrogate_domain,
)
from sbm_solver import Dirichlet, Poisson, solve

SQUARE = Grid((-1, -1), (1, 1), 16)
DISC = Ball((0, 0), 0.9)


def ellipse(x):
    return 1e3 * (np.exp(x[0] ** 2 / 0.8 + x[1] ** 2 / 0.4) - np.e)


CASES = {
    "on grid lines": (Box((-0.5, -0.5), (0.5, 0.75)), SQUARE),
    "just outside grid lines": (Box((-0.5 - 1e-14,) * 2, (0.5 + 1e-14,) * 2), SQUARE),
    "just inside grid lines": (Box((-0.5 + 1e-14,) * 2, (0.5 - 1e-14,) * 2), SQUARE),
    "equal to the box": (Box((-1, -1), (1, 1)), SQUARE),
    "covering the box": (Ball((0, 0), 5), SQUARE),
    "half disc on a side": (Ball((0, -1), 0.9), SQUARE),
    "half disc by a half-space": (Ball((0, -1), 0.9) & HalfSpace((0, -1), (0, -1)), SQUARE),
    "disc on 9 x 3 cells": (Ball((0, 0), 1), Grid((-1.05,) * 2, (1.05,) * 2, (9, 3))),
    "rotated square": (Box((-0.6, -0.6), (0.6, 0.6)).rotated(np.pi / 6), SQUARE),
    "annulus": (DISC - Ball((0, 0), 0.4), SQUARE),
    "two discs": (Ball((-0.5, -0.4), 0.45) | Ball((0.5, 0.4), 0.45), SQUARE),
    "level set": (LevelSet(ellipse, (-1, -1), (1, 1)), SQUARE),
    "nodal level set": (GridLevelSet(SQUARE, ellipse(SQUARE.points(np.indices((17, 17))))), SQUARE),
    "torus": (Torus((0, 0, 0), 0.6, 0.35), Grid((-1, -1, -0.4), (1, 1, 0.4), (10, 10, 5))),
    "notched ball": (Ball((0, 0, 0), 1) - Box((0, 0, 0), (2, 2, 2)), gallery.paper_grid(3, 8)),
}


def known_only_on_boundary(shape, grid, solution):
    """Spoils the boundary data everywhere but on the boundary of the shape within the box."""

    def data(x):
        lower, upper = np.array([grid.lower, grid.upper])[:, :, None]
        outside_box = np.maximum(lower - x, x - upper).max(axis=0)
        return solution.exact(x) + np.maximum(shape.level_set(x), outside_box)

    return SimpleNamespace(source=solution.source, exact=data)


@pytest.mark.parametrize("threshold", [1.0, 0.5])
@pytest.mark.parametrize("kind", ["cg", "dg"])
@pytest.mark.parametrize("name", CASES)
def test_right_answer(name, kind, threshold):
    shape, grid = CASES[name]
    space = Space(surrogate_domain(shape, grid, threshold), 2, kind)
    operator = SBMOperator(space)
    smooth_cap = 0.5 * grid.spacing.max() ** 3
    for solution, cap in [
        (gallery.polynomial_solution(2), 1e-9),
        (gallery.paper_solution, smooth_cap),
    ]:
        u = solve_directly(operator, known_only_on_boundary(shape, grid, solution))
        assert space.l2_error(u, solution.exact) < cap


# The default takes SBM for most of these, and cut cells wherever not all is Dirichlet.
@pytest.mark.parametrize("method", ["auto", "cutfem"])
@pytest.mark.parametrize("name", CASES)
def test_right_answer_from_the_solver(name, method):
    shape, grid = CASES[name]
    polynomial, smooth = gallery.polynomial_solution(2), gallery.paper_solution

    def solved(data):
        problem = Poisson(shape, data.source, boundary=Dirichlet(data.exact))
        return solve(problem, grid=grid, method=method, rtol=1e-12)

    solution = solved(known_only_on_boundary(shape, grid, smooth))
    assert solution.l2_error(smooth.exact) < 0.5 * grid.spacing.max() ** 3
    # Cut cells reproduce a polynomial only nearly on a curved surface in 3D.
    cap = 1e-5 if (solution.method, shape.dim) == ("cutfem", 3) else 1e-9
    assert solved(polynomial).l2_error(polynomial.exact) < cap


@pytest.mark.parametrize(
    ("name", "n_cells"),
    [
        ("on grid lines", 80),
        ("just outside grid lines", 64),
        ("just inside grid lines", 64),
        ("equal to the box", 256),
        ("covering the box", 256),
    ],
)
def test_no_cell_is_lost_to_round_off(name, n_cells):
    assert surrogate_domain(*CASES[name]).n_cells == n_cells


@pytest.mark.parametrize("kind", ["cg", "dg"])
@pytest.mark.parametrize("threshold", [1.0, 0.5])
@pytest.mark.parametrize(
    ("scale", "offset", "tolerance"), [(1e-6, 0, 1e-11), (1e6, 0, 1e-11), (1, 1e6, 1e-8)]
)
def test_units_and_position_do_not_matter(kind, threshold, scale, offset, tolerance):
    def solved(scale, offset):
        shape = Ball((offset, offset), scale) - Ball((offset + 0.2 * scale, offset), 0.3 * scale)
        grid = Grid((offset - 1.05 * scale,) * 2, (offset + 1.05 * scale,) * 2, 20)
        moved = SimpleNamespace(
            exact=lambda x: gallery.paper_solution.exact((x - offset) / scale),
            source=lambda x: gallery.paper_solution.source((x - offset) / scale) / scale**2,
        )
        space = Space(surrogate_domain(shape, grid, threshold), 2, kind)
        return solve_directly(SBMOperator(space), moved)

    np.testing.assert_allclose(solved(scale, offset), solved(1, 0), rtol=0, atol=tolerance)
