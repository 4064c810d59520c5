"""Triangle meshes against their twins among the exact shapes, and against brute force."""

import itertools
import pickle

import numpy as np
import pytest
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from sbm_core import Grid
from sbm_geometry import Ball, Box, Cylinder, HalfSpace, TriangleMesh, surrogate_domain

CORNERS = np.array(list(itertools.product((0.0, 1.0), repeat=3)))
QUADS = np.array(
    [[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]]
)
TURN = Rotation.from_rotvec(0.7 * np.array([1, 2, 2]) / 3).as_matrix()


def box(lower=(0, 0, 0), upper=(1, 1, 1), diagonal=0):
    """The corners of 12 outward triangles."""
    triangles = np.roll(QUADS, diagonal, axis=1)[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
    return np.where(CORNERS, upper, lower).astype(float)[triangles]


def mesh(*parts, **options):
    vertices = np.concatenate(parts).reshape(-1, 3)
    return TriangleMesh(vertices, np.arange(len(vertices)).reshape(-1, 3), **options)


def quartered(corners):
    a, b, c = corners.transpose(1, 0, 2)
    ab, bc, ca = (a + b) / 2, (b + c) / 2, (c + a) / 2
    return np.concatenate(
        [np.stack(t, 1) for t in ((a, ab, ca), (ab, b, bc), (ca, bc, c), (ab, bc, ca))]
    )


def turned(shape):
    return shape.rotated(0.7, axis=(1, 2, 2))


def cells(shape, grid, threshold):
    return surrogate_domain(shape, grid, threshold).cell_indices()


def assert_same_boundary(shape, twin, n=300, tolerance=1e-9):
    lower, upper = np.array(twin.bounds)[:, :, None]
    x = lower + (upper - lower) * np.random.default_rng(1).uniform(-0.2, 1.2, (3, n))
    assert np.array_equal(shape.contains(x), twin.contains(x))
    np.testing.assert_allclose(shape.closest_point(x), twin.closest_point(x), 0, tolerance)
    np.testing.assert_allclose(shape.normal(x), twin.normal(x), 0, 1e3 * tolerance)


def test_cube_is_welded_and_measured():
    cube = mesh(box(upper=(1, 2, 3)))
    assert (cube.vertices.shape, cube.triangles.shape) == ((8, 3), (12, 3))
    assert (cube.is_closed, cube.n_open_edges, cube.n_pieces) == (True, 0, 1)
    assert (cube.volume, cube.area) == pytest.approx((6, 22))
    assert cube.bounds == ((0, 0, 0), (1, 2, 3))
    assert not cube.vertices.flags.writeable
    assert not cube.triangles.flags.writeable
    assert_same_boundary(cube, Box((0, 0, 0), (1, 2, 3)), tolerance=1e-14)
    assert_same_boundary(pickle.loads(pickle.dumps(cube)), cube)
    assert cube.contains(cube.vertices.T).all()
    assert cube.closest_point(np.empty((3, 0))).shape == (3, 0)


@pytest.mark.parametrize("threshold", [1, 0.5, 0.3])
@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e-6, 0), (1e5, -3e5), (0.1, 1e4)])
def test_cells_equal_those_of_a_box(threshold, scale, offset):
    cube, twin = mesh(scale * quartered(box()) + offset), Box((offset,) * 3, (scale + offset,) * 3)
    for lower, upper, n in (0, 1, 8), (-0.25, 1.25, 12), (-0.05, 1.05, 11), (-0.13, 0.77, 7):
        grid = Grid((scale * lower + offset,) * 3, (scale * upper + offset,) * 3, n)
        assert np.array_equal(cells(cube, grid, threshold), cells(twin, grid, threshold))
        x = grid.points(np.random.default_rng(0).uniform(0, n, (3, 50)))
        shifted = (surrogate_domain(shape, grid).closest_point(x) for shape in (cube, twin))
        if lower:
            np.testing.assert_allclose(*shifted, 0, 1e-9 * scale + 1e-12 * abs(offset))


@pytest.mark.parametrize("seed", range(3))
def test_convex_hulls_equal_their_half_spaces(seed):
    hull = ConvexHull(np.random.default_rng(seed).normal(size=(9, 3)))
    shape, twin = TriangleMesh(hull.points, hull.simplices), Box((-4,) * 3, (4,) * 3)
    for *normal, offset in hull.equations:
        twin &= HalfSpace(-offset * np.array(normal), normal)
    assert (shape.volume, shape.area) == pytest.approx((hull.volume, hull.area))
    assert_same_boundary(shape, twin, n=100)
    # A member that changes nothing sends sharp corners through the general search.
    assert_same_boundary(shape & Box((-9,) * 3, (9,) * 3), twin, n=100)

    grid = Grid(hull.min_bound, hull.max_bound, 9)
    index = np.indices(grid.cells).reshape(3, -1)
    steps = (np.indices((10,) * 3).reshape(3, -1, 1) + 0.5) / 10

    def inside(offsets):
        x = grid.points(index[:, None] + offsets)
        return (np.einsum("fa,asn->snf", hull.equations[:, :3], x) + hull.equations[:, 3] < 0).all(
            2
        )

    def active(threshold):
        mask = np.zeros(grid.cells, dtype=bool)
        mask[*cells(shape, grid, threshold)] = True
        return mask.ravel()

    fraction = inside(steps).mean(axis=0)
    clear = np.abs(fraction - 0.5) > 0.05
    assert np.array_equal(active(0.5)[clear], fraction[clear] > 0.5)
    assert np.array_equal(
        shape.region.side(grid.points(index + 0.5), grid.spacing[:, None] / 2) < 0,
        inside(CORNERS.T[:, :, None]).all(axis=0),
    )
    exact = shape.region.filled(grid.points(index + 0.5), grid.spacing[:, None] / 2)[0]
    assert exact.sum() * grid.spacing.prod() == pytest.approx(hull.volume, rel=1e-12)


def test_slivers_keep_full_accuracy():
    upper = (1, 1e-4, 1)
    assert_same_boundary(
        mesh(box(upper=upper) @ TURN.T), turned(Box((0, 0, 0), upper)), tolerance=1e-11
    )


COMBINATIONS = {
    "moved": lambda cube: turned(cube).translated((3, 2, 1)),
    "less a ball": lambda cube: cube - Ball((0.9, 0.8, 1), 0.5),
    "with a ball": lambda cube: turned(cube | Ball((1, 0.1, 0.9), 0.45)),
    "within a ball": lambda cube: Ball((0.5, 0.5, 0.5), 0.65) & cube,
    "bored": lambda cube: cube - Cylinder((0.3, 0.4, -1), (0.6, 0.5, 2), 0.25),
    "cut from a box": lambda cube: Box((-0.5, 0.2, 0.3), (0.6, 1.4, 1.2)) - turned(cube),
    "abutting a box": lambda cube: cube | Box((1, 0, 0), (2, 1, 0.5)),
    "flush pocket": lambda cube: cube - Box((0.5, 0.25, 0.5), (1, 0.75, 1)),
    "with itself": lambda cube: cube | turned(cube).translated((0.3, 0.1, 0.2)),
    "abutting itself": lambda cube: cube | cube.translated((1, 0.5, 0)),
    "three at a corner": lambda cube: cube - turned(cube) - Ball((1, 0.5, 0.6), 0.35),
}


@pytest.mark.filterwarnings("ignore::sbm_geometry.ThinPartWarning")
@pytest.mark.parametrize("name", COMBINATIONS)
def test_combinations_equal_those_of_a_box(name):
    shape, twin = map(COMBINATIONS[name], (mesh(quartered(box())), Box((0, 0, 0), (1, 1, 1))))
    assert_same_boundary(shape, twin)
    grid = Grid(*twin.bounds, 12)
    assert np.array_equal(cells(shape, grid, 1), cells(twin, grid, 1))


def test_winding_is_repaired_and_cavities_are_kept():
    rng = np.random.default_rng(0)
    corners = np.concatenate(
        [box((i,) * 3, (7 - i,) * 3) for i in range(3)] + [box((8,) * 3, (9,) * 3)]
    )
    twin = Box((0,) * 3, (7,) * 3) - Box((1,) * 3, (6,) * 3) | Box((2,) * 3, (5,) * 3)
    for share in 0, 0.5, 1:
        flip = rng.random((len(corners), 1, 1)) < share
        shape = mesh(rng.permutation(np.where(flip, corners[:, ::-1], corners)))
        assert (shape.volume, shape.n_pieces) == (pytest.approx(343 - 125 + 27 + 1), 3)
        assert np.linalg.det(shape.vertices[shape.triangles]).sum() / 6 == pytest.approx(246)
        assert_same_boundary(shape, twin | Box((8,) * 3, (9,) * 3))


# The box beside the unit cube, and the volume, area and pieces of the two together.
ASSEMBLIES = {
    "shared face": (((1, 0, 0), (2, 1, 1)), 2, 10, 1),
    "part of a face": (((1, 0.25, 0.25), (2, 0.75, 0.75)), 1.25, 8, 1),
    "shared edge and face": (((1, 0, 0), (2, 1, 0.5)), 1.5, 9, 1),
    "overlap": (((0.5, 0.5, 0.5), (1.5, 1.5, 1.5)), 1.875, 10.5, 1),
    "overlap at a shared edge": (((0, 0, 0), (2, 0.5, 1)), 1.5, 9, 1),
    "flush inside": (((0.25, 0.25, 0.5), (0.75, 0.75, 1)), 1, 6, 1),
    "twice": (((0, 0, 0), (1, 1, 1)), 1, 6, 1),
    "narrow gap": (((1.001, 0, 0), (2.001, 1, 1)), 2, 12, 2),
}


@pytest.mark.parametrize("diagonal", [0, 1])
@pytest.mark.parametrize("name", ASSEMBLIES)
def test_parts_are_united(name, diagonal):
    other, *measures = ASSEMBLIES[name]
    corners = np.concatenate([box(), box(*other, diagonal)])
    twin = Box((0, 0, 0), (1, 1, 1)) | Box(*other)
    shape = mesh(corners)
    assert [shape.volume, shape.area, shape.n_pieces] == pytest.approx(measures)
    assert_same_boundary(shape, twin)

    # Turned and in single precision, the faces no longer meet exactly.
    rounded = mesh((corners @ TURN.T + 3).astype(np.float32))
    assert [rounded.volume, rounded.area, rounded.n_pieces] == pytest.approx(measures, rel=1e-4)
    twin = turned(twin).translated((3, 3, 3))
    x = np.random.default_rng(0).uniform(2.5, 5, (3, 2000))
    np.testing.assert_allclose(
        *(np.linalg.norm(s.closest_point(x) - x, axis=0) for s in (rounded, twin)), 0, 2e-5
    )


@pytest.mark.parametrize("seed", range(20))
def test_stacked_cubes_in_any_order(seed):
    rng = np.random.default_rng(seed)
    filled = rng.random((3, 3, 3)) < 0.6
    cubes = [box(at, at + 1, rng.integers(2)) for at in np.argwhere(filled)]
    corners = np.concatenate(cubes)
    shape = mesh(rng.permutation(corners) if seed % 2 else corners)
    n_faces = sum(np.diff(np.pad(filled, 1), axis=axis).sum() for axis in range(3))
    assert (shape.volume, shape.area) == pytest.approx((filled.sum(), n_faces))
    x = rng.uniform(0, 3, (3, 500))
    assert np.array_equal(shape.contains(x), filled[*x.astype(int)])


def test_an_insert_fills_its_cavity():
    inner = box((1, 1, 1), (2, 2, 2))
    shape = mesh(box(upper=(3, 3, 3)), inner[:, ::-1], inner)
    assert (shape.volume, shape.area, shape.n_pieces) == pytest.approx((27, 54, 1))


def test_welding_closes_gaps_and_drops_debris():
    noise = np.random.default_rng(0).uniform(-1, 1, (12, 3, 3))
    assert mesh(box() + 1e-6 * noise).volume == pytest.approx(1, abs=1e-5)
    assert mesh(box() + 1e-3 * noise, weld_tolerance=0.01).volume == pytest.approx(1, abs=1e-2)
    with pytest.raises(ValueError, match="36 open edges"):
        mesh(box() + 1e-3 * noise)
    assert len(mesh(box(), box()[:2], box()[:1, [0, 1, 1]]).triangles) == 12


def test_a_hole_is_refused_or_read_by_winding():
    with pytest.raises(ValueError, match=r"4 open edges.*\(0, 0, 1\) to \(1, 1, 1\).*allow_open"):
        mesh(box()[:10])
    for corners in box()[:10], box()[:10, ::-1], box()[1:]:
        shape = mesh(corners, allow_open=True)
        assert (shape.is_closed, shape.volume) == (False, pytest.approx(1))
        assert_same_boundary(shape, Box((0, 0, 0), (1, 1, 1)))


@pytest.mark.parametrize("n_buried", [0, 10])
def test_cracks_are_read_by_winding(n_buried):
    # One face is finer than its neighbours, and an open box may be buried in the solid.
    corners = box(upper=(2, 1, 1))
    cracked = (
        corners[2:],
        quartered(corners[:2]),
        box((0.5, 0.25, 0.25), (1, 0.75, 0.75))[:n_buried],
    )
    shape, twin = mesh(*cracked, allow_open=True), Box((0, 0, 0), (2, 1, 1))
    assert shape.n_open_edges == (16 if n_buried else 0)  # T-junctions alone are stitched.
    assert_same_boundary(turned(shape), turned(twin))
    grid = Grid((-0.13,) * 3, (2.1, 1.1, 1.1), (18, 10, 10))
    for threshold in 1, 0.5:
        assert np.array_equal(cells(shape, grid, threshold), cells(twin, grid, threshold))


def test_wall_thickness():
    shell = mesh(box(upper=(50, 50, 50)), box((1, 2, 2), (48, 48, 48)))
    assert shell.wall_thickness() == pytest.approx(1)
    assert shell.wall_thickness(0.5) == pytest.approx(2)
    with pytest.raises(ValueError, match="from 0 to 1"):
        shell.wall_thickness(5)


@pytest.mark.parametrize(
    ("vertices", "triangles", "message"),
    [
        (CORNERS.T, [[0, 1, 2]], r"shape \(n, 3\)"),
        (CORNERS, QUADS, r"shape \(m, 3\)"),
        (CORNERS, [], "no triangles"),
        (CORNERS, [[0, 1, 8]], "out of range"),
        (CORNERS, [[0, 1, -1]], "out of range"),
        (CORNERS * np.nan, [[0, 1, 2]], "NaN"),
        (CORNERS * 0, [[0, 1, 2]], "collapse"),
        (CORNERS, [[0, 1, 2]], "no volume"),
        (CORNERS, [[0, 1, 2], [2, 1, 0]], "no volume"),
        (CORNERS, [[i, (i + 1) % 5, (i + 2) % 5] for i in range(5)], "one-sided"),
    ],
)
def test_bad_meshes(vertices, triangles, message):
    with pytest.raises(ValueError, match=message):
        TriangleMesh(vertices, triangles, allow_open=True)
