"""The command in real MPI jobs."""

import json

import numpy as np
import pytest
from matplotlib.image import imread
from mpi_jobs import mpiexec
from sample_files import CUBE, points_and_values, probe, read_vtk, write_stl
from scipy.spatial.transform import Rotation

from sbm_solver._cli import main

SQUARE = 'format = 1\nshape = {type = "box", lower = [0, 0], upper = [1, 1]}\n'


def sbm(ranks, folder, line):
    return mpiexec(ranks, "-m", "sbm_solver", *line.split(), cwd=folder)


def test_two_ranks_give_the_serial_answer(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    turn = Rotation.from_rotvec([0.3, 0.5, 0.7]).as_matrix()
    write_stl(tmp_path / "part.stl", CUBE @ turn)
    line = "solve part.stl --source 1 --dirichlet x*y --cells 12 --rtol 1e-11 --json"
    assert main(f"{line} --output one.vtu --plot one.png".split()) == 0
    job = sbm(2, tmp_path, f"{line} --output two.vtu --plot two.png")
    assert job.returncode == 0

    one, two = json.loads(capsys.readouterr().out), json.loads(job.stdout)
    # The least value is on an edge of the cube, which so few cells miss.
    (warning,) = two["warnings"]
    assert warning.startswith("The estimated error is")
    assert job.stderr == f"Warning: {warning}\n"
    assert (two["ranks"], two["files"]) == (2, ["two.pvtu", "two_surface.vtu", "two.png"])
    for key in ("n_dofs", "volume", "min", "max", "error_estimate"):
        assert two[key] == pytest.approx(one[key], abs=1e-7)
    assert two["fluxes"][0] == pytest.approx(one["fluxes"][0], abs=1e-7)

    whole, pieces = read_vtk(tmp_path / "one.vtu"), read_vtk(tmp_path / "two.pvtu")
    assert pieces.GetNumberOfCells() == whole.GetNumberOfCells()
    x = (np.random.default_rng(0).uniform(0.2, 0.8, (50, 3)) @ turn).T
    assert probe(pieces, x) == pytest.approx(probe(whole, x), abs=1e-6)
    (x1, u1), (x2, u2) = (
        points_and_values(read_vtk(tmp_path / f"{name}_surface.vtu")) for name in ("one", "two")
    )
    assert (x1 == x2).all()
    assert u2 == pytest.approx(u1, abs=1e-6)
    assert np.abs(imread("one.png") - imread("two.png")).mean() < 1e-4


def test_two_ranks_give_the_serial_stress(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "p.toml").write_text(f"""{SQUARE}
        physics = "elasticity"
        young = 100
        poisson = 0.3
        plane = "strain"
        expansion = 0.01
        reference_temperature = 0
        probes = [[0.2, 0.1], [0.9, 0.8]]
        boundary = [
          {{type = "dirichlet", value = "x * y"}},
          {{type = "fixed", where = "x < 1e-6"}},
          {{type = "force", where = "x > 1 - 1e-6", value = [0, -1]}},
        ]""")
    line = "solve p.toml --cells 12 --rtol 1e-11 --json"
    assert main(line.split()) == 0
    job = sbm(2, tmp_path, line)
    out, err = capsys.readouterr()
    assert (job.returncode, job.stderr) == (0, err)

    def numbers(report):
        keys = "compliance", "max_displacement", "max_von_mises", "error_estimate"
        return np.r_[
            [report[key] for key in keys],
            *(part["force"] for part in report["reactions"] + report["loads"]),
            *(np.r_[p["value"], *p["stress"], p["von_mises"]] for p in report["probes"]),
            [p["value"] for p in report["heat"]["probes"]],
        ]

    one, two = json.loads(out), json.loads(job.stdout)
    assert numbers(two) == pytest.approx(numbers(one), rel=1e-4, abs=1e-7)
    assert (two["ranks"], two["stress_caveat"]) == (2, one["stress_caveat"])


def test_a_rank_without_cells(tmp_path):
    (tmp_path / "p.toml").write_text(SQUARE)
    job = sbm(2, tmp_path, "solve p.toml --dirichlet x*y --cells 1 --output u.vtu --plot u.png")
    assert (job.returncode, job.stderr) == (0, "")
    assert job.stdout.count("Unknowns") == 1
    data = read_vtk(tmp_path / "u.pvtu")
    assert data.GetNumberOfCells() == len(list(tmp_path.glob("*.vtu"))) == 1
    assert probe(data, np.array([[0.3], [0.6]])) == pytest.approx([0.18], abs=1e-6)


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ("--cell 8", 2, "No such option"),
        ("--source log(1.2-x-y)", 1, "--source: the formula"),  # Only the last ranks meet this.
        ("--output u.vtu", 1, "u_rank1.vtu is a folder"),
    ],
)
def test_an_error_on_any_rank_is_one_message(tmp_path, flags, status, message):
    (tmp_path / "p.toml").write_text(SQUARE)
    (tmp_path / "u_rank1.vtu").mkdir()
    job = sbm(3, tmp_path, f"solve p.toml --dirichlet 0 --cells 12 {flags}")
    assert job.returncode == status
    assert job.stderr.count("Error: ") == job.stderr.count(message) == 1
    assert "Traceback" not in job.stderr
    assert sorted(path.name for path in tmp_path.iterdir()) == ["p.toml", "u_rank1.vtu"]
