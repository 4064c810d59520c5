"""Files are read back with VTK, and pictures by their pixels."""

import os

import numpy as np
import pytest
from matplotlib import colormaps
from matplotlib.image import imread
from sample_files import CORNERS, TRIANGLES, points_and_values, probe, read_vtk
from vtkmodules.util.numpy_support import vtk_to_numpy

from sbm_core import Domain, Grid, Space
from sbm_core._grid.ranks import Part
from sbm_core.backend import Layout
from sbm_geometry import Ball, Box, ThinPartWarning, TriangleMesh
from sbm_solver import Dirichlet, Poisson, solve
from sbm_solver._output.files import write_atomically
from sbm_solver._output.lagrange import lagrange_cells
from sbm_solver._output.raster import nearest_triangles
from sbm_solver._output.surface import Surface, refined, true_surface
from sbm_solver._output.views import CAMERA, Cut, Projection, flat_view, most_varied_cut
from sbm_solver._output.vtk_xml import write_vtu


def saddle(x):
    return x[0] ** 2 - x[1] ** 2 + x[-1]


def harmonic(shape, **options):
    return solve(Poisson(shape, boundary=Dirichlet(saddle)), rtol=1e-11, **options)


@pytest.fixture(scope="module")
def on_disc():
    return harmonic(Ball((0, 0), 1), cells=10)


def area_vectors(vertices, triangles):
    a, b, c = vertices[triangles.T]
    return np.cross(b - a, c - a) / 2


@pytest.mark.parametrize("degree", [1, 2, 3, 5])
@pytest.mark.parametrize("kind", ["cg", "dg"])
@pytest.mark.parametrize("dim", [2, 3])
def test_vtk_interpolates_any_function_of_the_space(tmp_path, dim, kind, degree):
    rng = np.random.default_rng(degree)
    grid = Grid((-1, 2, 0)[:dim], (1, 3, 2)[:dim], (4, 3, 2)[:dim])
    space = Space(Domain.from_mask(grid, rng.random(grid.cells) < 0.7), degree, kind)
    u = rng.standard_normal(space.n_dofs)
    with (tmp_path / "u.vtu").open("wb") as stream:
        write_vtu(lagrange_cells(Layout(space), u), stream)
    data = read_vtk(tmp_path / "u.vtu")
    assert data.GetNumberOfPoints() == space.n_dofs
    assert data.GetCell(0).GetClassName().startswith("vtkLagrange")
    cells = np.repeat(space.domain.cell_indices(), 3, axis=1)
    x = grid.points(cells + rng.uniform(0.05, 0.95, cells.shape))
    assert probe(data, x) == pytest.approx(space.evaluate(u, x), abs=1e-5)


@pytest.mark.parametrize("name", ["u.vtu", 'a & "b" <ü>\'.pvtu'])
def test_save_in_2d(tmp_path, on_disc, name):
    assert on_disc.save(tmp_path / name) == [tmp_path / name]
    x = np.random.default_rng(0).uniform(-0.5, 0.5, (2, 20))
    assert probe(read_vtk(tmp_path / name), x) == pytest.approx(saddle(x), abs=1e-6)


def test_the_surface_file_is_the_part_with_the_field_on_it(tmp_path):
    shear = np.array([[2, 0.3, 0], [0, 1, 0.2], [0, 0, 1]])
    mesh = TriangleMesh(CORNERS @ shear, TRIANGLES)
    solution = harmonic(mesh, cells=10)
    data = read_vtk(solution.save(tmp_path / "u.vtu")[1])
    x, values = points_and_values(data)
    triangles = vtk_to_numpy(data.GetCells().GetConnectivityArray()).reshape(-1, 3)
    assert values == pytest.approx(saddle(x), abs=1e-6)
    assert np.abs(x.T @ np.linalg.inv(shear) - 0.5).max(axis=1) == pytest.approx(0.5)
    assert np.vecdot(area_vectors(x.T, triangles), x.T[triangles[:, 0]]).sum() == pytest.approx(6)
    edges = np.linalg.norm(x[:, triangles] - x[:, np.roll(triangles, 1, axis=1)], axis=0)
    assert edges.max() < 2 * 0.2


def test_refined_slivers_still_close_the_surface():
    vertices, triangles = refined(Surface(CORNERS * [30, 1, 0.01], TRIANGLES), 0.7)
    edges = np.sort([triangles, np.roll(triangles, 1, axis=1)], axis=0).reshape(2, -1)
    assert set(np.unique(edges, axis=1, return_counts=True)[1]) == {2}
    assert np.linalg.norm(area_vectors(vertices, triangles), axis=1).sum() == pytest.approx(60.62)


@pytest.mark.parametrize("method", ["sbm", "cutfem"])
def test_the_surface_of_a_formula_shape_ends_at_the_grid(tmp_path, method):
    grid = Grid((-1, -1, 0), (1, 1, 1), (8, 8, 4))
    problem = Poisson(Ball((0, 0, 0), 1), boundary=Dirichlet(7.0))
    solution = solve(problem, grid=grid, method=method, rtol=1e-11)
    x, values = points_and_values(read_vtk(solution.save(tmp_path / "u.vtu")[1]))
    assert np.minimum(x[2], 1 - np.linalg.norm(x, axis=0)) == pytest.approx(0, abs=1e-12)
    assert values == pytest.approx(7, abs=1e-6)


def test_the_surface_encloses_a_box_exactly():
    box = (1, 2, 3), (2, 4, 6)
    vertices, triangles = true_surface(Box(*box), Grid(*box, (1, 2, 3)))
    areas = area_vectors(vertices, triangles)
    assert np.linalg.norm(areas, axis=1).sum() == pytest.approx(22)
    assert np.vecdot(areas, vertices[triangles[:, 0]]).sum() / 3 == pytest.approx(6)


def count_of(color, path):
    return (np.abs(imread(path)[..., :3] - color[:3]).max(axis=2) < 0.01).sum()


def test_a_lost_part_is_nan_in_the_file(tmp_path):
    vertices = np.vstack([CORNERS, CORNERS * [2, 0.01, 1] + [2, 0, 0]])
    with pytest.warns(ThinPartWarning):
        solution = harmonic(
            TriangleMesh(vertices, np.vstack([TRIANGLES, TRIANGLES + 8])), cells=16, method="sbm"
        )
    with pytest.warns(ThinPartWarning, match="NaN"):
        x, values = points_and_values(read_vtk(solution.save(tmp_path / "u.vtu")[1]))
    assert (np.isnan(values) == (x[0] > 1.5)).all()


def test_a_lost_part_is_grey_in_the_picture(tmp_path):
    with pytest.warns(ThinPartWarning):
        solution = harmonic(Box((0, 0), (1, 1)) | Box((1, 0), (4, 0.1)), cells=16, method="sbm")
    assert count_of([0.55] * 3, solution.plot(tmp_path / "u.png")) > 2000


def test_cut_cells_leave_no_wall_grey_or_nan(tmp_path):
    fin = Box((0, 0, 0), (1, 1, 1)) | Box((1, 0.4, 0), (4, 0.41, 1))
    solution = solve(
        Poisson(fin.rotated(0.3, axis=(1, 2, 3)), boundary=Dirichlet(lambda x: x[0])), 12
    )
    volume, surface = map(read_vtk, solution.save(tmp_path / "u.vtu"))
    x, values = points_and_values(surface)
    assert values == pytest.approx(x[0], abs=1e-5)
    assert np.isfinite(points_and_values(volume)[1]).all()
    assert count_of([0.55] * 3, solution.plot(tmp_path / "u.png")) < 200


def test_the_two_sides_of_a_slit_keep_their_own_values(tmp_path):
    halves = Box((0, 0), (1.03, 1)) | Box((1.04, 0), (2, 1))
    ends = [Dirichlet(1.0, lambda x: x[0] <= 0), Dirichlet(5.0, lambda x: x[0] >= 2)]
    solution = solve(Poisson(halves, boundary=ends), 10)
    x, values = points_and_values(read_vtk(solution.save(tmp_path / "u.vtu")[0]))
    assert sorted(set(values[np.isclose(x[0], 1.1)].round(3))) == [1, 5]
    assert solution([[1.0299, 1.03, 1.04, 1.0401], [0.5] * 4]) == pytest.approx([1, 1, 5, 5])


def test_the_picture_shows_the_field_the_right_way_up(tmp_path):
    solution = solve(Poisson(Ball((0, 0), 1), boundary=Dirichlet(lambda x: x[0] + 3 * x[1])), 10)
    image = imread(solution.plot(tmp_path / "u.png"))[..., :3]
    image = image[:, : int(0.83 * image.shape[1])]  # Without the colour bar.
    low, high = (
        np.argwhere(np.abs(image - colormaps["Spectral_r"](level)[:3]).max(axis=2) < 0.02).mean(0)
        for level in (0.1, 0.9)
    )
    down, right = high - low
    assert -down / right == pytest.approx(3, rel=0.05)


def test_the_flat_view_is_clipped_to_the_shape():
    view = flat_view(Ball((0, 0), 1) - Ball((0.2, 0), 0.5), Grid((-1, -1), (1, 1), 4))
    assert 4 * view.covered.mean() == pytest.approx(0.75 * np.pi, rel=1e-3)


def test_views_of_a_ball():
    ball, grid = Ball((0, 0, 0), 1), Grid((-1,) * 3, (1,) * 3, 8)
    scene = Projection(ball, grid, true_surface(ball, grid))
    x = scene.view().points
    assert np.linalg.norm(x, axis=0) == pytest.approx(1, abs=1e-3)
    assert (CAMERA[2] @ x).min() > -0.02
    x = scene.view(Cut(axis=2, position=0.0)).points
    on_cut = np.abs(x[2]) < 1e-9
    assert x[2].max() < 1e-9
    assert np.linalg.norm(x[:, ~on_cut], axis=0) == pytest.approx(1, abs=1e-3)
    # The cut is seen as an ellipse, and the whole as half of that and half a disc.
    assert on_cut.mean() == pytest.approx(2 * CAMERA[2, 2] / (1 + CAMERA[2, 2]), rel=0.01)


def test_the_cut_passes_through_a_hot_spot():
    spot = np.array([[0.3], [0.7], [0.2]])
    box = (0, 0, 0), (1, 1, 1)
    cut = most_varied_cut(
        Box(*box), Grid(*box, 4), lambda x: np.exp(-50 * ((x - spot) ** 2).sum(0))
    )
    assert cut.position == pytest.approx(spot[cut.axis, 0], abs=0.03)


def test_the_depth_buffer_equals_brute_force():
    rng = np.random.default_rng(3)
    corners, ceiling = rng.uniform(-5, 35, (25, 3, 3)), rng.uniform(10, 30, (20, 30))
    rows, columns = np.indices(ceiling.shape).reshape(2, -1)
    frames = np.stack([corners[..., 0], corners[..., 1], np.ones((25, 3))], axis=1)
    weights = np.linalg.solve(frames, np.array([columns, rows, np.ones(600)])[None])
    heights = np.einsum("tc,tcp->tp", corners[..., 2], weights)
    heights[(weights < 0).any(axis=1) | (heights > ceiling.ravel())] = -np.inf
    expected = np.where(np.isfinite(heights).any(axis=0), heights.argmax(axis=0), -1)
    found, top = nearest_triangles(corners.reshape(-1, 3), np.arange(75).reshape(-1, 3), ceiling)
    assert (found.ravel() == expected).all()
    assert top.ravel() == pytest.approx(heights.max(axis=0))


def test_a_failed_write_changes_nothing(tmp_path):
    def fill_the_disk(stream):
        stream.write(b"half")
        raise OSError(28, "No space left on device")

    old = tmp_path / "a.vtu"
    old.write_bytes(b"old")
    with pytest.raises(OSError, match=r"b\.vtu: No space left"):
        write_atomically(
            Part(), {old: lambda f: f.write(b"new"), tmp_path / "b.vtu": fill_the_disk}
        )
    assert list(tmp_path.iterdir()) == [old]
    assert old.read_bytes() == b"old"


def test_permissions_are_ordinary_and_links_are_kept(tmp_path, on_disc):
    plain, saved, link = tmp_path / "plain", tmp_path / "u.vtu", tmp_path / "link.vtu"
    plain.touch()
    on_disc.save(saved)
    assert saved.stat().st_mode == plain.stat().st_mode
    saved.chmod(0o640)
    os.symlink(saved, link)
    on_disc.save(link)
    assert link.is_symlink()
    assert saved.stat().st_mode & 0o777 == 0o640
