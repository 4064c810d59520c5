"""The rules against volumes, areas and identities that are known exactly."""

import numpy as np
import pytest
from numpy import pi

from sbm_core import Grid
from sbm_cutfem import cut_domain, cut_quadrature
from sbm_geometry import Ball, Balls, Box, Cylinder, HalfSpace, LevelSet, Torus
from sbm_geometry.gallery import paper_grid, unit_ball


def relative_errors(shape, grid, n_points, volume, area):
    rules = cut_quadrature(shape, grid, n_points)
    for rule in rules:
        assert rule.weights.min() > 0
    return np.abs([rules.volume.integrate() / volume - 1, rules.surface.integrate() / area - 1])


def two_balls(direction, radius=0.6, distance=0.5):
    center = np.array(direction) / np.linalg.norm(direction) * distance / 2
    cap = radius - distance / 2
    volume = 2 * pi * (4 * radius**3 - cap**2 * (3 * radius - cap)) / 3
    return (
        Ball(center, radius) | Ball(-center, radius),
        volume,
        4 * pi * radius * (2 * radius - cap),
    )


SMOOTH = {
    "disc": (unit_ball(2), pi, 2 * pi, [12, 24, 48, 96]),
    "ball": (unit_ball(3), 4 * pi / 3, 4 * pi, [12, 16, 24, 32]),
    "torus": (Torus((0, 0, 0), 0.6, 0.4, (1, 2, 3)), 2 * pi**2 * 0.096, 0.96 * pi**2, [24, 32, 48]),
    "two balls": (*two_balls((1, 2, 2)), [16, 24, 32, 48]),
}


@pytest.mark.parametrize("n_points", [1, 2, 3])
@pytest.mark.parametrize("name", SMOOTH)
def test_volume_and_area_converge_at_twice_the_number_of_points(name, n_points):
    shape, volume, area, sizes = SMOOTH[name]
    shape = shape.translated((0.013, -0.029, 0.037)[: shape.dim])
    errors = [
        relative_errors(shape, paper_grid(shape.dim, n), n_points, volume, area) for n in sizes
    ]
    orders = -np.polyfit(np.log(sizes), np.log(errors), 1)[0]
    assert orders.min() > 2 * n_points - 0.5
    assert errors[-1].max() < 3e-3 * 3e-3 ** (n_points - 1)


def exponential_ball(dim):
    return LevelSet(lambda x: np.exp((x**2).sum(axis=0)) - np.exp(0.64), [-0.8] * dim, [0.8] * dim)


BLOCK = Box((-0.5, -0.4, -0.3), (0.5, 0.4, 0.3))
LENS = 2 * 0.36 * np.arccos(0.25 / 0.6) - 0.5 * np.sqrt(0.36 - 0.0625)
HARD = {
    "turned box": (BLOCK.rotated(0.4, (1, 2, 3)), 0.48, 3.76),
    "cylinder": (Cylinder((0, 0, -0.4), (0.3, 0, 0), 0.5), pi / 8, pi),
    "two balls": two_balls((1, 2, 2)),
    "two balls on an axis": two_balls((1, 0, 0)),
    "touching balls": (Balls([(-0.4, 0, 0), (0.4, 0, 0)], 0.4), 8 * pi * 0.064 / 3, 1.28 * pi),
    "lens": (Ball((0.15, 0.2), 0.6) & Ball((-0.15, -0.2), 0.6), LENS, 2.4 * np.arccos(0.25 / 0.6)),
    "ball less an octant": (unit_ball(3) - Box((0, 0, 0), (2, 2, 2)), 7 * pi / 6, 4.25 * pi),
    "flush bore": (
        (BLOCK - Cylinder((0, 0, -0.3), (0, 0, 0.3), 0.2)).rotated(0.7, (3, 1, 2)),
        0.48 - 0.024 * pi,
        3.76 + 0.16 * pi,
    ),
    "abutting boxes": ((BLOCK | BLOCK.translated((0, 0, 0.6))).rotated(0.2, (1, 1, 3)), 0.96, 5.92),
    "the same ball twice": (unit_ball(3) | unit_ball(3), 4 * pi / 3, 4 * pi),
    "speck in one cell": (Ball((0.1, 0.1, 0.1), 1e-3), 4e-9 * pi / 3, 4e-6 * pi),
    "cavity in one cell": (
        BLOCK - Ball((0.1, 0.1, 0.1), 0.01),
        0.48 - 4e-6 * pi / 3,
        3.76 + 4e-4 * pi,
    ),
    "level set in a tight box": (exponential_ball(2), 0.64 * pi, 1.6 * pi),
    "turned level set": (exponential_ball(3).rotated(0.3, (1, 1, 1)), 2.048 * pi / 3, 2.56 * pi),
    "halved level set": (
        exponential_ball(2) & HalfSpace((0, 0), (1, 2)),
        0.32 * pi,
        0.8 * pi + 1.6,
    ),
}


@pytest.mark.parametrize("name", HARD)
def test_creases_and_coinciding_surfaces_keep_the_accuracy(name):
    shape, volume, area = HARD[name]
    assert relative_errors(shape, paper_grid(shape.dim, 8), 8, volume, area).max() < 2e-8


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("seed", range(6))
def test_random_shapes_obey_the_divergence_theorem(dim, seed):
    rng = np.random.default_rng(seed)
    box = Box(rng.uniform(-0.9, -0.2, dim), rng.uniform(0.2, 0.9, dim)).rotated(rng.uniform(0, 3))
    balls = Balls(rng.uniform(-1, 1, (6, dim)), rng.uniform(0.3, 0.6, 6))
    shape = (balls | box) - Ball(rng.uniform(-0.5, 0.5, dim), 0.4)
    grid = Grid([-1.0] * dim, [1.1] * dim, rng.integers(5, 10, dim))
    volume, surface = cut_quadrature(shape, grid, 7)
    assert min(volume.weights.min(), surface.weights.min()) > 0
    assert shape.level_set(volume.points).max() < 1e-12
    wave = rng.normal(size=dim)
    outflow = surface.normals @ (surface.weights * np.sin(wave @ surface.points))
    np.testing.assert_allclose(
        outflow, wave * volume.integrate(lambda x: np.cos(wave @ x)), atol=1e-7
    )


def square(cells, dim=2):
    return Grid([0] * dim, [1] * dim, cells)


@pytest.mark.parametrize(
    "shape",
    [
        LevelSet(lambda x: x[0] - 0.5, (0, 0), (1, 1)),
        LevelSet(lambda x: (0.5 - x[0]) * np.exp(x[1]), (-1, -1), (2, 2)),
        HalfSpace((0.5, 0), (1, 0)),
        HalfSpace((0, 0.5), (0, 1)).rotated(pi / 2, center=(0.5, 0.5)),
        Box((0, 0), (0.5, 1)),
    ],
    ids=repr,
)
def test_a_boundary_on_grid_faces_counts_once(shape):
    volume, surface = cut_quadrature(shape, square(4), 2)
    assert surface.integrate(lambda x: np.abs(x[0] - 0.5) < 1e-12) == pytest.approx(1, abs=1e-14)
    assert surface.integrate() == pytest.approx(3, abs=1e-14)
    assert volume.integrate() == pytest.approx(0.5, abs=1e-14)
    domain = cut_domain(shape, square(4))
    assert (domain.n_cells, domain.n_cut_cells) == (8, 0)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_boundary_next_to_grid_faces_counts_once(dim):
    for offset in np.outer([-1, 1], np.logspace(-17, -7, 41)).ravel():
        edge = 0.6 + offset
        plane = HalfSpace([edge] * dim, np.eye(dim)[0])
        sampled = LevelSet(lambda x, edge=edge: x[0] - edge, [-1] * dim, [2] * dim)
        for shape in (plane, sampled)[: 4 - dim]:
            errors = relative_errors(shape, square(5, dim), 1, edge, 2 + 2 * (dim - 1) * edge)
            assert errors.max() < (1e-13 if shape is plane else 1e-9)


SPECIAL = {
    "covers the box": (Ball((0, 0, 0), 5.0), square(3, 3), 1, 6),
    "is the box": (Box((0, 0), (1, 1)), square(1), 1, 4),
    "meets the box": (Ball((0, 0, 0), 0.9), square(7, 3), 0.729 * pi / 6, 0.81 * 1.25 * pi),
    "touches the box": (Ball((0.5,) * 3, 0.5), square(9, 3), pi / 6, pi),
    "touches it at vertices": (Ball((0.5,) * 3, 0.5), square(10, 3), pi / 6, pi),
    "diagonal": (HalfSpace((0.5, 0.5), (1, 1)), square(4), 0.5, 2 + 2**0.5),
    "diagonal plane": (HalfSpace((1, 0, 0), (1, 1, 1)), square(3, 3), 1 / 6, 1.5 + 0.75**0.5),
    "circle through vertices": (Ball((0.5, 0.5), 5 / 12), square(12), pi * 25 / 144, pi * 5 / 6),
    "far from the origin": (Ball((1e4, 0), 1.0), Grid((9998, -2), (10002, 2), 13), pi, 2 * pi),
    "tiny": (Ball((0, 0, 0), 1e-9), Grid([-2e-9] * 3, [2e-9] * 3, 14), 4e-27 * pi / 3, 4e-18 * pi),
}


@pytest.mark.parametrize("name", SPECIAL)
def test_special_positions(name):
    shape, grid, volume, area = SPECIAL[name]
    assert relative_errors(shape, grid, 9, volume, area).max() < 1e-10


def test_active_cells_are_those_that_reach_into_the_ball():
    grid = paper_grid(3, 13)
    lower = grid.points(np.indices(grid.cells))
    upper = lower + grid.spacing[0]
    nearest = np.linalg.norm(np.clip(0, lower, upper), axis=0)
    farthest = np.linalg.norm(np.maximum(-lower, upper), axis=0)
    domain = cut_domain(unit_ball(3), grid)
    assert set(zip(*domain.cell_indices(), strict=True)) == set(
        zip(*np.nonzero(nearest < 1), strict=True)
    )
    assert domain.n_cut_cells == np.count_nonzero((nearest < 1) & (farthest > 1))


def test_a_level_set_is_not_called_outside_its_box():
    def phi(x):
        assert np.abs(x).max() <= 0.7
        return x[1] - 0.2 * np.sin(2 * x[0])

    shape = LevelSet(phi, (-0.7, -0.7), (0.7, 0.7))
    assert cut_quadrature(shape, paper_grid(2, 7), 6).volume.integrate() == pytest.approx(
        0.98, 1e-10
    )
