"""Which cells are active."""

import tracemalloc

import numpy as np
import pytest
from scipy.spatial import ConvexHull, HalfspaceIntersection

from sbm_core import Grid
from sbm_geometry import (
    Ball,
    Balls,
    Box,
    Cylinder,
    GridLevelSet,
    HalfSpace,
    LevelSet,
    ThinPartWarning,
    Torus,
    surrogate_domain,
)
from sbm_geometry._cells.classify import classify
from sbm_geometry._surfaces.plane_cut import fraction_below
from sbm_geometry.gallery import many_balls, paper_grid, unit_ball

PAPER_COUNTS = [
    *zip(
        [2] * 9,
        10 * 2 ** np.arange(9),
        [52, 256, 1060, 4416, 17940, 72340, 290508, 1164688, 4663636],
        strict=True,
    ),
    *zip([3] * 6, 4 * 2 ** np.arange(6), [8, 136, 1352, 12688, 109696, 913936], strict=True),
]


def unit_grid(dim, cells):
    return Grid((0,) * dim, (1,) * dim, cells)


def cube(dim, lower, upper):
    return Box((lower,) * dim, (upper,) * dim)


def mask(shape, grid, threshold=1.0):
    active = np.zeros(grid.cells, dtype=bool)
    active[tuple(surrogate_domain(shape, grid, threshold).cell_indices())] = True
    return active


def distance_range(grid, center):
    """The least and the greatest distance from `center` to each cell."""
    index = np.indices(grid.cells)
    lower, upper = (grid.points(index + side).T - center for side in (0, 1))
    nearest, farthest = np.clip(0, lower, upper), np.maximum(-lower, upper)
    return np.linalg.norm(nearest, axis=-1).T, np.linalg.norm(farthest, axis=-1).T


def quadric_ball(center, radius, scale=1.0):
    center = np.array(center, dtype=float)

    def phi(x):
        return scale * (((x.T - center) ** 2).sum(axis=1) - radius**2)

    return LevelSet(phi, center - 4, center + 4)


@pytest.mark.parametrize(("dim", "cells", "count"), PAPER_COUNTS)
def test_paper_counts(dim, cells, count):
    assert surrogate_domain(unit_ball(dim), paper_grid(dim, cells)).n_cells == count


@pytest.mark.parametrize("scale", [1e-200, 1e-9, 1.0, 1e200])
@pytest.mark.parametrize(("dim", "cells", "count"), [(2, 80, 4416), (3, 16, 1352)])
def test_level_set_of_any_scale_gives_the_paper_counts(dim, cells, count, scale):
    shape = quadric_ball((0,) * dim, 1.0, scale)
    assert surrogate_domain(shape, paper_grid(dim, cells)).n_cells == count


def test_many_balls_resemble_the_paper():
    assert 13_000 < surrogate_domain(many_balls(25), paper_grid(3, 64)).n_cells < 17_000


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("threshold", [1.0, 0.5, 1e-6])
@pytest.mark.parametrize("gap", [0, 1e-14, -1e-14])
def test_boundary_on_grid_lines(dim, threshold, gap):
    grid, expected = unit_grid(dim, 10), np.zeros((10,) * dim, dtype=bool)
    expected[(slice(2, 7),) * dim] = True
    box = cube(dim, 0.2 - gap, 0.7 + gap)
    np.testing.assert_array_equal(mask(box, grid, threshold), expected)
    np.testing.assert_array_equal(mask(cube(dim, -1, 2) - box, grid, threshold), ~expected)

    def slab(x):
        return (x[0] - 0.2 + gap) * (x[0] - 0.7 - gap) * (1 + x[1] ** 2)

    active = mask(LevelSet(slab, grid.lower, grid.upper), grid, threshold)
    assert active[2:7].all()
    assert active.sum() == 5 * 10 ** (dim - 1)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("threshold", [1.0, 0.5])
def test_shape_that_equals_or_covers_the_box(dim, threshold):
    grid = unit_grid(dim, 7)
    for shape in (
        cube(dim, 0, 1),
        cube(dim, 1e-14, 1 - 1e-14),
        cube(dim, -1e9, 1e9),
        Ball((0.5,) * dim, 5.0),
        LevelSet(lambda x: -1.0, grid.lower, grid.upper),
    ):
        assert mask(shape, grid, threshold).all()


@pytest.mark.parametrize("make", [Ball, quadric_ball])
def test_discs_against_exact_distances(make):
    grid = Grid((-1.05, 0), (1.05, 1.05), (20, 10))  # A half disc on a side of the box.
    np.testing.assert_array_equal(mask(make((0, 0), 1.0), grid), distance_range(grid, 0)[1] <= 1)

    grid = paper_grid(2, (9, 3))
    np.testing.assert_array_equal(mask(make((0, 0), 1.0), grid), distance_range(grid, 0)[1] <= 1)

    grid = paper_grid(2, 21)
    nearest, farthest = distance_range(grid, 0)
    annulus = make((0, 0), 1.0) - make((0, 0), 0.4505)
    np.testing.assert_array_equal(mask(annulus, grid), (farthest <= 1) & (nearest >= 0.4505))

    centers = [(-0.5, -0.4), (0.5, 0.3)]
    expected = np.any([distance_range(grid, c)[1] <= 0.41 for c in centers], axis=0)
    pair = make(centers[0], 0.41) | make(centers[1], 0.41)
    np.testing.assert_array_equal(mask(pair, grid), expected)


@pytest.mark.parametrize("dim", [2, 3])
def test_rotated_cube_keeps_the_cells_whose_vertices_are_inside(dim):
    grid, (cos, sin) = paper_grid(dim, 20), (np.sqrt(3) / 2, 0.5)
    expected = np.ones(grid.cells, dtype=bool)
    for corner in np.ndindex((2,) * dim):
        x, y, *z = grid.points((np.indices(grid.cells).T + corner).T)
        expected &= np.abs([cos * x + sin * y, cos * y - sin * x, *z]).max(axis=0) <= 0.7
    shape = cube(dim, -0.7, 0.7).rotated(np.radians(30))
    np.testing.assert_array_equal(mask(shape, grid), expected)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("make", [Ball, quadric_ball])
@pytest.mark.parametrize("depth", [1e-2, 1e-5, 1e-8, 0, -1e-8])
def test_cavity_that_pokes_through_a_face(dim, make, depth):
    center = (0.3, 0.41, 0.34)[:dim]
    active = mask(cube(dim, 0, 1) - make(center, 0.2 + depth), unit_grid(dim, 4))
    assert active[(2, 1, 1)[:dim]] == (depth <= 0)


@pytest.mark.parametrize("depth", [1e-3, 1e-7, 0])
def test_bore_and_ring_that_poke_through_a_face(depth):
    bore = Cylinder((0.3, 0.41, -1), (0.3, 0.41, 2), 0.2 + depth)
    assert (mask(cube(3, 0, 1) - bore, unit_grid(3, 4))[2, 1] == (depth == 0)).all()
    ring = Torus((0.1, 0.41, 0.34), 0.3, 0.1 + depth)
    assert mask(cube(3, 0, 1) - ring, unit_grid(3, 4))[2, 1, 1] == (depth == 0)


@pytest.mark.parametrize("dim", [2, 3])
def test_small_cavity_or_slit_within_a_cell(dim):
    center, grid = np.array((0.31, 0.43, 0.29)[:dim]), unit_grid(dim, 4)
    slit = Box(center, center + (1e-6, 0.03, 0.1)[:dim])
    tight = LevelSet(
        lambda x: ((x.T - center) ** 2).sum(axis=1) - 1e-6, center - 2e-3, center + 2e-3
    )
    for cavity in (Ball(center, 1e-6), quadric_ball(center, 1e-3), tight, slit):
        inactive = np.argwhere(~mask(cube(dim, 0, 1) - cavity, grid))
        np.testing.assert_array_equal(inactive, [[1] * dim])


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("threshold", [1.0, 0.99])
def test_cells_covered_only_jointly(dim, threshold):
    grid, whole = unit_grid(dim, 5), cube(dim, 0, 1)
    ball, diagonal = Ball((0.4,) * dim, 0.3), HalfSpace((0,) * dim, (1, -1, 0)[:dim])
    for shape in (
        Box((0,) * dim, (0.5, 1, 1)[:dim]) | Box((0.5, 0, 0)[:dim], (1,) * dim),
        Box((0,) * dim, (0.3, 1, 1)[:dim]) | Box((0.1 + 0.2, 0, 0)[:dim], (1,) * dim),
        (whole & diagonal) | (whole - diagonal),
        (whole - ball) | ball,
        Balls(np.array(list(np.ndindex((2,) * dim))), 0.51 * np.sqrt(dim)),
    ):
        assert mask(shape, grid, threshold).all()


@pytest.mark.parametrize(("scale", "offset"), [(1e-6, 0), (1e6, 0), (1, 1e6), (1e-6, -1)])
@pytest.mark.parametrize("threshold", [1.0, 0.5])
@pytest.mark.parametrize("dim", [2, 3])
def test_scaling_and_moving_keep_the_cells_and_the_shifts(dim, threshold, scale, offset):
    def build(s, t):
        def ellipsoid(x):
            return ((((x - t) / s).T * (1.1, 1.6, 1.3)[:dim]) ** 2).sum(axis=1) - 1

        shape = LevelSet(ellipsoid, (t - s,) * dim, (t + s,) * dim)
        # The box lies on grid lines and through the middle of cells.
        shape |= cube(dim, t - 0.75 * s, t + 0.0625 * s)
        shape -= Ball((t + 0.4 * s,) * dim, 0.43 * s)
        return surrogate_domain(shape, Grid((t - s,) * dim, (t + s,) * dim, 16), threshold)

    plain, moved = build(1, 0), build(scale, offset)
    np.testing.assert_array_equal(moved.cell_indices(), plain.cell_indices())
    x = np.random.default_rng(0).uniform(-0.9, 0.9, (dim, 100))
    closest = (moved.closest_point(scale * x + offset) - offset) / scale
    np.testing.assert_allclose(closest, plain.closest_point(x), atol=1e-7 if offset else 1e-9)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("origin", [0.0, 0.1, 1e6])
def test_exact_ties_are_active(dim, origin):
    grid = Grid((origin,) * dim, (origin + 0.7,) * dim, 7)
    index, middle = np.indices(grid.cells), (origin + 0.35,) * dim
    for normal in ((1, 0, 0), (1, 1, 0), (1, -2, 3)):
        normal = np.array(normal[:dim])
        expected = (index.T - 3) @ normal <= 0
        plane = HalfSpace(middle, normal)
        level_set = LevelSet(lambda x, n=normal: (x.T - middle) @ n, grid.lower, grid.upper)
        for shape in (plane, plane | plane, level_set):
            np.testing.assert_array_equal(mask(shape, grid, 0.5), expected.T)
    corner = mask(Box(grid.lower, middle), grid, 0.5**dim)
    np.testing.assert_array_equal(corner, (index <= 3).all(axis=0))


@pytest.mark.parametrize("threshold", [0.1, 0.5, 0.9])
def test_threshold_against_the_areas_of_a_disc(threshold):
    grid = paper_grid(2, 20)
    x = -1.05 + 2.1 * (np.arange(20 * 4000).reshape(20, 1, -1) + 0.5) / (20 * 4000)
    chord, y = np.sqrt(np.maximum(1 - x**2, 0)), np.linspace(-1.05, 1.05, 21)[:, None]
    fraction = np.diff(np.clip(y, -chord, chord).mean(axis=2), axis=1) / 0.105
    np.testing.assert_array_equal(mask(unit_ball(2), grid, threshold), fraction >= threshold)
    closest_call = fraction.flat[np.abs(fraction - threshold).argmin()]
    for near in (closest_call - 1e-4, closest_call + 1e-4):
        np.testing.assert_array_equal(mask(unit_ball(2), grid, near), fraction >= near)


@pytest.mark.parametrize(
    "slopes", [(1, 2), (0, 3), (1, 2, 2.5), (1e-9, 1, 1), (0, 1e-12, 1), (1, 1, 5)]
)
def test_plane_cut_against_convex_hulls(slopes):
    slopes, dim = np.array(slopes, dtype=float), len(slopes)
    walls = np.c_[np.vstack([np.eye(dim), -np.eye(dim)]), -np.ones(2 * dim)]
    for height in slopes.sum() * np.linspace(-0.9, 0.9, 7):
        half_spaces = np.vstack([walls, np.r_[slopes, -height]])
        corners = HalfspaceIntersection(half_spaces, np.full(dim, -0.95)).intersections
        fraction = fraction_below(np.array([height]), slopes[:, None])
        assert fraction == pytest.approx(ConvexHull(corners).volume / 2**dim, abs=1e-12)


def test_nodal_values_on_another_grid():
    nodes = Grid((-1.2, -1.1), (1.3, 1.2), (7, 9))
    x, y = nodes.points(np.indices((8, 10)))
    assert surrogate_domain(GridLevelSet(nodes, x**2 + y**2 - 1), paper_grid(2, 40)).n_cells == 1060


def test_memory_follows_the_window():
    grid, first = paper_grid(3, 100_000), np.array([97_600, 49_990, 49_990])
    tracemalloc.start()
    runs = classify(unit_ball(3), grid, 1.0, (first, first + 32))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e6
    assert len(runs) == 19 * 32 * 32  # The sphere passes through cell 97,619.


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("threshold", [1.0, 0.5])
def test_thin_parts_warn(dim, threshold):
    grid, body = unit_grid(dim, 20), cube(dim, 0.1, 0.5)
    speck = (0.812, 0.313, 0.317)[:dim]  # Between the vertices, and off the cell's centre.
    for part in (
        Box((0.4, 0.31, 0.2)[:dim], (0.9, 0.315, 0.4)[:dim]),
        Ball(speck, 0.004),
        quadric_ball(speck, 0.004),
        Ball((0.58, 0.313, 0.317)[:dim], 0.01),
    ):
        with pytest.warns(ThinPartWarning, match=r"near x = \(0\.[5-8].*Use more cells"):
            assert surrogate_domain(body | part, grid, threshold).n_cells == 8**dim


@pytest.mark.parametrize("threshold", [1.0, 0.5])
def test_resolved_shapes_do_not_warn(threshold):
    rng = np.random.default_rng(0)
    for _ in range(15):
        cells, angle = int(rng.integers(10, 24)), rng.uniform(0, 6)
        for shape, grid in (
            (cube(2, -0.7, 0.7).rotated(angle), paper_grid(2, (4 * cells, cells))),
            (cube(3, -0.6, 0.6).rotated(angle, rng.normal(size=3)), paper_grid(3, cells)),
            (unit_ball(2) & HalfSpace((0, 0), rng.normal(size=2)), paper_grid(2, cells)),
            (Cylinder((0, 0, -0.6), (0.3, 0.2, 0.6), 0.5).rotated(angle), paper_grid(3, cells)),
            (cube(2, -1, 1) - Box((-1, -1), (1, 0.5)), paper_grid(2, cells)),
        ):
            assert surrogate_domain(shape, grid, threshold).n_cells > 0  # Warnings are errors.
