"""Bad input is refused with its cause and a remedy."""

import tracemalloc

import numpy as np
import pytest

from sbm_geometry import (
    Ball,
    Balls,
    Box,
    Cylinder,
    GridLevelSet,
    HalfSpace,
    LevelSet,
    ProjectionError,
    Torus,
    surrogate_domain,
)
from sbm_geometry.gallery import many_balls, paper_grid, polynomial_solution, unit_ball

DISC, GRID = unit_ball(2), paper_grid(2, 8)
BOX = (-2, -2), (2, 2)
POINT = np.array([[0.5], [0.25]])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Ball((0, 0), 0), "radius must be positive"),
        (lambda: Ball((0, 0), np.nan), "radius must be finite"),
        (lambda: Ball((0,), 1), "2 or 3 numbers"),
        (lambda: Balls([(0, 0), (1, 1)], [1, -1]), "Ball 1 has .* radius -1"),
        (lambda: Balls(np.zeros((3, 5)), 1), "one row per ball"),
        (lambda: Balls(np.zeros((4, 3)), [1, 2]), "one per ball"),
        (lambda: Box((0, 0), (1, 0)), "upper must exceed lower"),
        (lambda: Box((0, 0), (1, 1, 1)), "upper has 3 entries"),
        (lambda: Cylinder((0, 0), (1, 1), 1), "Give it 3 entries"),
        (lambda: Cylinder((1, 1, 1), (1, 1, 1), 1), "end - start is zero"),
        (lambda: Torus((0, 0, 0), 1, 2), "less than major_radius"),
        (lambda: HalfSpace((0, 0), (0, 0)), "normal is zero"),
        (lambda: GridLevelSet(GRID, np.zeros((8, 8))), r"\(9, 9\) vertices"),
        (lambda: GridLevelSet(GRID, np.full((9, 9), np.nan)), r"values\[0, 0\], at x = \(-1.05"),
        (lambda: DISC | unit_ball(3), "2D shape .* 3D shape"),
        (lambda: DISC.translated((1, 2, 3)), "offset has 3 entries"),
        (lambda: DISC.rotated(1, axis=(0, 0, 1)), "Leave axis out"),
        (lambda: DISC.closest_point(np.zeros((5, 2))), r"shape \(2, n\)"),
        (lambda: DISC.contains(POINT * np.nan), "NaN"),
        (lambda: surrogate_domain(unit_ball(3), GRID), "3 dimensions but the grid has 2"),
        (lambda: surrogate_domain(DISC, GRID, 0), "above 0 and at most 1"),
        (lambda: surrogate_domain(DISC, GRID, 1.01), "above 0 and at most 1"),
        (lambda: surrogate_domain(DISC, GRID, np.nan), "threshold must be finite"),
        (lambda: surrogate_domain(Ball((0, 0), 0.1), GRID), "No cell is active.*more cells"),
        (lambda: surrogate_domain(Ball((9, 0), 1), GRID), "No cell is active.*grid over the shape"),
        (lambda: surrogate_domain(DISC - DISC, GRID, 0.5), "No cell is active.*not empty"),
        (
            lambda: surrogate_domain(LevelSet(lambda x: np.sqrt(x[0]) - 1, *BOX), GRID),
            r"phi is NaN or infinite at x = \(-",
        ),
        (lambda: surrogate_domain(LevelSet(lambda x: x, *BOX), GRID), "must return shape"),
        (
            lambda: LevelSet(lambda x: x[0], *BOX, gradient=lambda x: x[0]).closest_point(POINT),
            "gradient returned shape",
        ),
        (lambda: unit_ball(4), "2 or 3"),
        (lambda: many_balls(0), "at least 1"),
        (lambda: polynomial_solution(-1), "at least 0"),
    ],
)
def test_bad_values(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Ball((0, 0), "1"), "real number"),
        (lambda: Balls([("a", "b")], 1), "real numbers"),
        (lambda: LevelSet(np.zeros((3, 3)), *BOX), "use GridLevelSet"),
        (lambda: GridLevelSet(GRID, np.zeros((9, 9), dtype=bool)), "negative inside"),
        (lambda: surrogate_domain(np.sin, GRID), "Wrap a function"),
        (lambda: surrogate_domain(DISC, 8), "Grid"),
        (lambda: DISC | 1, "unsupported operand"),
    ],
)
def test_bad_types(call, message):
    with pytest.raises(TypeError, match=message):
        call()


@pytest.mark.parametrize(
    "shape",
    [
        LevelSet(lambda x: np.sign(np.hypot(*x) - 1.01), *BOX),
        LevelSet(lambda x: (x**2).sum(axis=0) - 1, *BOX, gradient=lambda x: -x),
        LevelSet(lambda x: (x**2).sum(axis=0) - 1, *BOX, gradient=lambda x: 0 * x),
    ],
)
def test_failed_projection_says_where(shape):
    with pytest.raises(ProjectionError, match=r"x = \(0.5, 0.25\).*must be smooth"):
        surrogate_domain(shape, GRID).closest_point(POINT)


def test_shape_without_a_boundary():
    with pytest.raises(ProjectionError, match=r"No boundary point was found for x = \(0.5, 0.25\)"):
        (DISC - DISC).closest_point(POINT)
    with pytest.raises(ProjectionError, match="within the grid's box"):
        surrogate_domain(Ball((0, 0), 9), GRID).closest_point(POINT)


@pytest.mark.parametrize(("dim", "cells"), [(3, 10**5), (2, 10**7), (3, 10**9)])
def test_huge_grid_is_refused_before_allocating(dim, cells):
    tracemalloc.start()
    with pytest.raises(MemoryError, match="Use fewer cells"):
        surrogate_domain(unit_ball(dim), paper_grid(dim, cells))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e6
