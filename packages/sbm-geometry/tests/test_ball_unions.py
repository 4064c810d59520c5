"""Unions of balls have compiled searches. Less a distant ball, they get the general ones."""

import warnings

import numpy as np
import pytest

from sbm_core import Grid
from sbm_geometry import Ball, Balls, surrogate_domain


def scattered(dim, rng):
    return rng.uniform(-1, 1, (20, dim)), rng.uniform(0.15, 0.6, 20)


def on_a_lattice(dim, rng):
    """They touch each other, the walls and the grid's planes, and many meet in one point."""
    return rng.integers(-2, 3, (14, dim)) / 2, rng.choice([0.25, 0.5, 0.5**0.5], 14)


def crowded(dim, rng):
    return rng.uniform(-0.1, 0.1, (150, dim)), np.full(150, 0.7)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("make", [scattered, on_a_lattice, crowded])
@pytest.mark.parametrize(("dim", "cells"), [(2, (40, 24)), (3, (12, 8, 10))])
def test_the_same_cells_and_shifts_as_any_shape_gets(dim, cells, make, seed):
    rng, offset = np.random.default_rng(seed), 1000.0 * (seed == 2)
    centers, radii = make(dim, rng)
    balls, grid = (
        Balls(centers + offset, radii),
        Grid([offset - 1] * dim, [offset + 1] * dim, cells),
    )
    general = balls - Ball([offset + 9] * dim, 1)
    for threshold in 1, 0.5:
        with warnings.catch_warnings(action="ignore"):
            ours, theirs = (surrogate_domain(shape, grid, threshold) for shape in (balls, general))
        assert np.array_equal(ours.cell_indices(), theirs.cell_indices())

    x = offset + rng.uniform(-1, 1, (dim, 400))
    x[0, :40] = offset + 1
    x = x[:, np.abs(balls.level_set(x)) < 0.1] if make is crowded else x
    for first, second in (
        (ours.project, theirs.project),
        (balls.closest_point, general.closest_point),
    ):
        found, wanted = (np.linalg.norm(project(x) - x, axis=0) for project in (first, second))
        assert found == pytest.approx(wanted, abs=1e-9)
    assert balls.normal(x) == pytest.approx(general.normal(x), abs=1e-7)


def test_the_corner_of_three_balls():
    angles = 2 * np.pi / 3 * np.arange(3)
    balls = Balls(np.c_[np.cos(angles), np.sin(angles), 0 * angles], 1.25)
    assert balls.closest_point(np.c_[[0.01, 0.02, 0.5]])[:, 0] == pytest.approx([0, 0, 0.75])
