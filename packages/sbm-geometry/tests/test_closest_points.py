"""Closest points and normals, where the answer is known."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sbm_core import Grid
from sbm_geometry import (
    Ball,
    Balls,
    Box,
    Cylinder,
    GridLevelSet,
    HalfSpace,
    LevelSet,
    Torus,
    surrogate_domain,
)
from sbm_geometry.gallery import unit_ball

LENGTH = np.linalg.norm
SQUARE, CUBE = Box((0, 0), (1, 1)), Box((0, 0, 0), (1, 1, 1))
ROD = Cylinder((0, 0, 0), (0, 0, 2), 1.0)
THREE_BALLS = Balls([(1, 0, 0), (-0.5, 0.75**0.5, 0), (-0.5, -(0.75**0.5), 0)], 1.25)


def points(*rows):
    return np.array(rows, dtype=float).T


def cloud(dim, limit, n=500):
    return np.random.default_rng(0).uniform(-limit, limit, (dim, n))


@pytest.mark.parametrize(
    ("shape", "x", "closest", "normal"),
    [
        (Ball((1, 1), 5.0), (1.3, 1.4), (4, 5), (0.6, 0.8)),
        (HalfSpace((0, 1), (0, 2)), (7, -3), (7, 1), (0, 1)),
        (SQUARE, (0.4, 0.9), (0.4, 1), (0, 1)),
        (SQUARE, (0.4, 0), (0.4, 0), (0, -1)),
        (SQUARE, (4, 5), (1, 1), (0.6, 0.8)),
        (SQUARE, (0.3, 1e9), (0.3, 1), (0, 1)),
        (CUBE, (4, 0.5, -4), (1, 0.5, 0), (0.6, 0, -0.8)),
        (CUBE, (2, 3, 3), (1, 1, 1), (1 / 3, 2 / 3, 2 / 3)),
        (ROD, (0.3, 0.4, 1), (0.6, 0.8, 1), (0.6, 0.8, 0)),
        (ROD, (0, 0, 1.9), (0, 0, 2), (0, 0, 1)),
        (ROD, (0, 4, 6), (0, 1, 2), (0, 0.6, 0.8)),
        (Torus((0, 0, 0), 2.0, 0.5, axis=(1, 0, 0)), (4, 5, 0), (0.4, 2.3, 0), (0.8, 0.6, 0)),
        # Hidden parts, creases and corners.
        (Ball((-3, 0), 5.0) | Ball((3, 0), 5.0), (0, 1), (0, 4), (0, 1)),
        (Ball((-3, 0), 5.0) & Ball((3, 0), 5.0), (0, 9), (0, 4), (0, 1)),
        (THREE_BALLS, (0, 0, 0.1), (0, 0, 0.75), (0, 0, 1)),
        (Box((-5, -5), (5, 5)) - SQUARE, (-0.3, -0.4), (0, 0), (0.6, 0.8)),
        (Box((-5, -5), (5, 5)) - Ball((0, 0), 1.0), (1, 0), (1, 0), (-1, 0)),
        (HalfSpace((0, 0), (1, 0)) & HalfSpace((0, 0), (0, 1)), (3, 4), (0, 0), (0.6, 0.8)),
        # Faces that members share.
        (SQUARE | Box((1, 0), (2, 1)), (0.99, 0.7), (0.99, 1), (0, 1)),
        (SQUARE | Box((1, 0), (2, 1)), (1, 0.7), (1, 1), (0, 1)),
        (SQUARE | Box((1 + 1e-14, 0), (2, 1)), (0.99, 0.7), (0.99, 1), (0, 1)),
        (SQUARE | Box((0.5, 0), (2, 1)), (0.7, 0.9), (0.7, 1), (0, 1)),
        (SQUARE - Box((0.5, 0), (1, 1)), (0.99, 0.5), (0.5, 0.5), (1, 0)),
        (SQUARE - Box((0.5, 0.5), (1, 1)), (0.9, 1.01), (0.5, 1), np.array([40, 1]) / 1601**0.5),
        (ROD | Cylinder((0, 0, 2), (0, 0, 4), 1.0), (0.5, 0, 2), (1, 0, 2), (1, 0, 0)),
    ],
)
def test_known_points(shape, x, closest, normal):
    assert_allclose(shape.closest_point(points(x)), points(closest), rtol=0, atol=2e-15)
    assert_allclose(shape.normal(points(x)), points(normal), rtol=0, atol=1e-14)


@pytest.mark.parametrize(
    ("shape", "x", "distance"),
    [
        (Ball((1, 2, 3), 2.0), (1, 2, 3), 2),
        (Cylinder((-5, -5, -5), (5, 5, 5), 1.0), (0.3, 0.3, 0.3), 1),
        (ROD, (0, 0, 1), 1),
        (Torus((0, 0, 0), 3.0, 1.0, axis=(1, 1, 1)), np.full(3, 4 / 3**0.5), 4),
        (Torus((0, 0, 0), 3.0, 1.0), (0, 3, 0), 1),
        (Ball((-3, 0, 0), 5.0) | Ball((3, 0, 0), 5.0), (0, 0, 0), 4),
        (CUBE - Cylinder((0.5, 0.5, -1), (0.5, 0.5, 2), 0.3), (0.5, 0.5, 1.4), 0.5),
        (LevelSet(lambda x: (x**2).sum(axis=0) - 1, (-2,) * 3, (2,) * 3), (0, 0, 0), 1),
        (LevelSet(lambda x: (x**2).sum(axis=0) - 1, (-1, -1), (1, 1)), (3, 0), 2),
        # On the long axis of an ellipse, the point straight ahead is a maximum of the distance.
        (LevelSet(lambda x: x[0] ** 2 / 4 + x[1] ** 2 - 1, (-3, -3), (3, 3)), (1.2, 0), 0.52**0.5),
    ],
)
def test_points_with_several_answers(shape, x, distance):
    closest = shape.closest_point(points(x))
    assert LENGTH(closest - points(x)) == pytest.approx(distance, abs=1e-14)
    assert abs(shape.level_set(closest)[0]) < 2e-15


def test_tip_of_a_cusp():
    spandrel = SQUARE - Ball((1, 1), 1.0)
    assert_allclose(spandrel.closest_point(points((1.5, -0.2))), points((1, 0)), atol=2e-6)
    frame = Box((-1, -1), (1, 1)) - unit_ball(2)
    assert_allclose(frame.closest_point(points((1.1, 0))), points((1, 0)), atol=2e-6)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize(
    "profile",
    [
        lambda r2: np.sqrt(r2) - 1,
        lambda r2: 1e-200 * (r2 - 1),
        lambda r2: 1e200 * (r2**4 - 1),
        lambda r2: np.tanh(40 * (r2 - 1)),
        lambda r2: np.exp(10 * r2) - np.exp(10),
    ],
)
def test_level_set_of_a_sphere(dim, profile):
    shape = LevelSet(lambda x: profile((x**2).sum(axis=0)), (-1.5,) * dim, (1.5,) * dim)
    x = cloud(dim, 1.4)
    closest, exact = shape.closest_point(x), x / LENGTH(x, axis=0)
    assert_allclose(LENGTH(closest, axis=0), 1, rtol=0, atol=1e-15)
    assert_allclose(closest, exact, rtol=0, atol=1e-6)
    assert_allclose(shape.normal(x), exact, rtol=0, atol=1e-6)


def test_given_gradient_makes_the_direction_exact():
    shape = LevelSet(lambda x: (x**2).sum(axis=0) - 1, (-2,) * 3, (2,) * 3, lambda x: 2 * x)
    x = cloud(3, 1.5)
    moved = shape.rotated(1.0, axis=(1, 2, 3)).translated((0.1, 0.2, 0.3))
    assert_allclose(moved.closest_point(x), Ball((0.1, 0.2, 0.3), 1.0).closest_point(x), atol=1e-13)


def test_flower_against_its_parametrisation():
    def phi(x):
        return np.hypot(*x) - 1 - 0.3 * np.cos(5 * np.arctan2(x[1], x[0]))

    angle = np.linspace(0, 2 * np.pi, 20_000)
    curve = (1 + 0.3 * np.cos(5 * angle)) * np.array([np.cos(angle), np.sin(angle)])
    x = cloud(2, 1.5, 300)
    closest = LevelSet(phi, (-1.5, -1.5), (1.5, 1.5)).closest_point(x)
    assert np.abs(phi(closest)).max() < 2e-15
    least = LENGTH(x[:, :, None] - curve[:, None], axis=0).min(axis=1)
    assert (LENGTH(closest - x, axis=0) <= least + 1e-12).all()


def test_level_set_is_cut_by_its_box_and_never_called_outside():
    def phi(x):
        assert ((x >= 0) & (x <= 2)).all()
        return (x**2).sum(axis=0) - 1

    x = cloud(3, 1.5)
    expected = (unit_ball(3) & Box((0, 0, 0), (2, 2, 2))).closest_point(x)
    assert_allclose(LevelSet(phi, (0, 0, 0), (2, 2, 2)).closest_point(x), expected, atol=1e-8)


@pytest.mark.parametrize("dim", [2, 3])
def test_nodal_level_set_converges_at_fourth_order(dim):
    x, errors = cloud(dim, 1.2, 200), []
    for cells in (12, 24):
        grid = Grid((-1.5,) * dim, (1.6,) * dim, cells)
        vertices = grid.points(np.indices((cells + 1,) * dim))
        shape = GridLevelSet(grid, np.exp(-0.5) - np.exp(-(vertices**2).sum(axis=0) / 2))
        errors.append(np.abs(LENGTH(shape.closest_point(x), axis=0) - 1).max())
    assert errors[1] < min(errors[0] / 12, 1e-5)


@pytest.mark.parametrize("dim", [2, 3])
def test_thousands_of_balls_against_a_plain_minimum(dim):
    rng = np.random.default_rng(1)
    centers, radii = (
        rng.uniform(-1, 1, (3000, dim)),
        rng.uniform(0.2, 1, 3000) * 0.03 * (dim - 1) ** 2,
    )

    def level(x):
        return (LENGTH(x - centers[:, :, None], axis=1) - radii[:, None]).min(axis=0)

    shape, x = Balls(centers, radii), cloud(dim, 1.1)
    assert_allclose(shape.level_set(x), level(x), rtol=0, atol=1e-15)
    assert np.abs(level(shape.closest_point(x))).max() < 1e-15


def test_half_disc_on_a_wall():
    domain = surrogate_domain(Ball((0, -0.6), 1.0), Grid((-1, 0), (1, 1), (20, 10)))
    x = points((0.3, 0), (-0.8, 0), (0.9, 0), (0.79, 0.001), (0, 0.3), (0.85, 0.01))
    closest = domain.closest_point(x)
    assert_array_equal(closest[:, :2], x[:, :2])
    assert_allclose(closest[:, [2, 4, 5]], points((0.8, 0), (0, 0.4), (0.8, 0)), atol=1e-15)
    assert LENGTH(closest[:, 3] - (0, -0.6)) == pytest.approx(1, abs=1e-15)
    assert (closest[1] >= 0).all()


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("gap", [0, 1e-14, -1e-14, 3.0])
def test_wall_points_in_the_shape_stay_bit_for_bit(dim, gap):
    grid = Grid((0.1,) * dim, (0.7,) * dim, 3)
    x = np.clip(0.4 + cloud(dim, 0.5), 0.1, 0.7)
    x = x[:, ((x == 0.1) | (x == 0.7)).any(axis=0)]
    lower, upper = (0.1 - gap,) * dim, (0.7 + gap,) * dim
    for shape in (Box(lower, upper), LevelSet(lambda x: -1.0, lower, upper)):
        assert_array_equal(surrogate_domain(shape, grid).closest_point(x), x)


def test_wall_that_a_difference_removed_is_not_boundary():
    domain = surrogate_domain(SQUARE - Box((0.55, 0), (1, 1)), Grid((0, 0), (1, 1), 5), 0.5)
    closest = domain.closest_point(points((0.58, 0), (0.5, 0), (0.6, 0.01)))
    assert_allclose(closest, points((0.55, 0), (0.5, 0), (0.55, 0.01)), atol=1e-15)


def test_points_may_be_none_strided_or_read_only():
    shape = THREE_BALLS - LevelSet(lambda x: x[0], (-1,) * 3, (1,) * 3)
    for query in (shape.closest_point, shape.normal):
        assert query(np.empty((3, 0))).shape == (3, 0)
    assert shape.contains(np.empty((3, 0))).shape == (0,)
    x = cloud(3, 2, 20)
    frozen = np.asfortranarray(x)
    frozen.flags.writeable = False
    assert_array_equal(shape.closest_point(frozen), shape.closest_point(x))


def test_domain_can_be_sent_to_another_process():
    domain = surrogate_domain(THREE_BALLS - ROD, Grid((-2,) * 3, (2,) * 3, 16), 0.5)
    x = cloud(3, 2, 20)
    assert_array_equal(pickle.loads(pickle.dumps(domain)).closest_point(x), domain.closest_point(x))
