"""meshio and PyVista read what we write, and find the same in it."""

import meshio
import numpy as np
import pytest
import pyvista

from sbm_geometry import Ball, Box
from sbm_solver import Dirichlet, Displacement, Elasticity, Poisson, solve
from sbm_solver._output.vtk_xml import TRIANGLE, Piece, write_vtu


def read_by_both(path):
    ours, theirs = meshio.read(path), pyvista.read(path)
    assert (ours.points == theirs.points).all()
    assert sum(len(block) for block in ours.cells) == theirs.n_cells
    assert list(ours.point_data) == list(theirs.point_data)
    for name, values in ours.point_data.items():
        assert np.array_equal(values, theirs.point_data[name])
    return ours


def saddle(x):
    return x[0] ** 2 - x[1] ** 2 + (x[0] + 2 * x[1]) * x[2:].sum(axis=0)


@pytest.mark.parametrize(("dim", "degree"), [(2, 2), (2, 4), (3, 2), (3, 3)])
def test_a_temperature(tmp_path, dim, degree):
    problem = Poisson(Ball((0,) * dim, 1), boundary=Dirichlet(saddle))
    for path in solve(problem, 6, degree, method="sbm", rtol=1e-11).save(tmp_path / "u.vtu"):
        mesh = read_by_both(path)
        assert mesh.point_data["u"] == pytest.approx(saddle(mesh.points.T), abs=1e-6)

    # The nodes keep their order on the way through meshio, too.
    meshio.read(tmp_path / "u.vtu").write(tmp_path / "copy.vtu")
    x = np.random.default_rng(0).uniform(-0.4, 0.4, (20, 3)) * (np.arange(3) < dim)
    for name in ("u.vtu", "copy.vtu"):
        found = pyvista.PolyData(x).sample(pyvista.read(tmp_path / name))
        assert found["u"] == pytest.approx(saddle(x.T), abs=1e-4)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_stress(tmp_path, dim):
    stretched = Displacement([lambda x: x[0], 0, 0][:dim])
    problem = Elasticity(Box((0,) * dim, (1,) * dim), 2.0, 0.0, boundary=stretched)
    for path in solve(problem, 2).save(tmp_path / "u.vtu"):
        stress = read_by_both(path).point_data["stress"]
        assert np.abs(stress - [2, 0, 0, 0, 0, 0]).max() < 1e-5


def test_arrays_of_any_length_are_told_apart(tmp_path):
    """Zeros pack well, so that their offsets, packed and unpacked, have many chances to meet."""
    rng = np.random.default_rng(0)
    for n in range(3, 60):
        arrays = {f"a{i}": rng.random(n) * (rng.random(n) < rng.random()) for i in range(30)}
        with (tmp_path / "u.vtu").open("wb") as stream:
            write_vtu(Piece(rng.random((n, 3)), arrays, np.arange(3)[None], TRIANGLE), stream)
        found = meshio.read(tmp_path / "u.vtu").point_data
        assert all(np.array_equal(found[name], values) for name, values in arrays.items())


@pytest.mark.parametrize("stem", ["a\x01b", "a\tb\n", "<&'\">", "é\ufffe"])
def test_any_name_gives_a_valid_list_of_pieces(tmp_path, stem):
    solution = solve(Poisson(Box((0, 0), (1, 1)), boundary=Dirichlet(saddle)), 2)
    (path,) = solution.save(tmp_path / f"{stem}.pvtu")
    assert pyvista.read(path).n_cells == 4
    (piece,) = tmp_path.glob("*.vtu")
    read_by_both(piece)
