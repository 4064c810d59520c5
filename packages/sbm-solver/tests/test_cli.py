"""The command, as a user runs it on surface files."""

import gzip
import io
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from sample_files import CUBE, write_stl
from scipy.spatial.transform import Rotation

from sbm_solver._cli import main


@pytest.fixture
def sbm(tmp_path, monkeypatch, capsys):
    """Runs a command line beside cube.stl, and gives its status, output and errors."""
    monkeypatch.chdir(tmp_path)
    write_stl(Path("cube.stl"), CUBE)
    write_stl(Path("open.stl"), CUBE[1:])
    return lambda line, *more: (main([*line.split(), *more]), *capsys.readouterr())


@pytest.mark.parametrize("turn", [(0, 0, 0), (0.3, 0.5, 0.7)], ids=["aligned", "rotated"])
def test_maximum_in_the_unit_cube(sbm, turn):
    write_stl(Path("part.stl"), CUBE @ Rotation.from_rotvec(turn).as_matrix())
    status, out, err = sbm("solve part.stl --source 1 --dirichlet 0 --cells 32 --degree 2 --json")
    assert (status, err) == (0, "")
    report = json.loads(out)
    assert report["max"] == pytest.approx(0.056213, rel=0.005)
    assert report["volume"] == pytest.approx(1, rel=0.01)
    assert report["fluxes"][0]["flux"] == pytest.approx(-1, rel=0.01)
    assert 0 < report["iterations"] <= 30
    assert "l2_error" not in report


@pytest.mark.parametrize(("choice", "n_dofs"), [("--kind cg", 9**3), ("--kind dg", 12**3)])
def test_formulas_and_negative_values(sbm, choice, n_dofs):
    data = "--source -2*x^2+6 --conductivity 3 --reaction 2 --dirichlet -x^2 --exact -x**2"
    _, out, _ = sbm(f"solve cube.stl {data} --cells 4 {choice} --rtol 1e-11 --json")
    report = json.loads(out)
    assert report["n_dofs"] == n_dofs
    assert report["residual"] <= 1e-11
    assert [report[key] for key in ("l2_error", "min", "max")] == pytest.approx(
        [0, -1, 0], abs=1e-8
    )


def test_summary_files_and_the_default_condition(sbm):
    status, out, err = sbm("solve cube.stl --source -1 --cells 4 --output u.vtu --plot u.png")
    assert status == 0
    assert err == "Note: No --dirichlet is given, so u = 0 on the boundary.\n"
    assert re.search(r"\nHeat in +\+1(\.0+ \+/- 0\.000\d+)? through boundary", out)
    for name in ("u.vtu", "u_surface.vtu", "u.png"):
        assert name in out
        assert Path(name).stat().st_size > 1000


def test_a_warning_is_one_line_beside_clean_json(sbm):
    write_stl(Path("fin.stl"), np.vstack([CUBE, CUBE * [3, 0.01, 1] + [1.5, 0, 0]]))
    status, out, err = sbm("solve fin.stl --source 1 --dirichlet 0 --cells 18 --method sbm --json")
    assert (status, err.count("\n")) == (0, 2)
    lost, estimate = err.splitlines()
    assert lost.startswith("Warning: The part of the shape")
    assert estimate.startswith("Warning: The estimated error is")  # The fin's heat is missing.
    assert [f"Warning: {text}" for text in json.loads(out)["warnings"]] == [lost, estimate]
    assert json.loads(out)["volume"] == pytest.approx(1, rel=0.05)


def test_an_open_surface_is_solved_on_request(sbm):
    _, out, _ = sbm("solve open.stl --allow-open --source 1 --cells 8 --json")
    assert json.loads(out)["max"] == pytest.approx(0.056213, rel=0.005)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve lost.stl", "no such file"),
        ("solve lost.toml", "no such file"),
        ("solve part.iges", "neither a part"),
        ("solve open.stl", "--allow-open"),
        ("solve cube.stl --dirichlet 0 --degree 9", "degree must be between"),
        ("solve cube.stl --dirichlet 0 --cells 0", "cells must be at least 1"),
        ("solve cube.stl --dirichlet 0 --cells 100000", "memory"),
        ("solve cube.stl --dirichlet 0 --conductivity -1", "conductivity must be positive"),
        ("solve cube.stl --dirichlet sqrt(x-2) --cells 4", "--dirichlet: the formula"),
        ("solve cube.stl --dirichlet x --cells 8 --max-iterations 1", "iteration"),
        ("inspect lost.stl", "no such file"),
        # These are found before the surface is even read.
        ("solve lost.stl --source 2x", "--source: the formula"),
        ("solve lost.stl --output u.csv", "must end in .vtu"),
        ("solve lost.stl --output nowhere/u.vtu", "no folder"),
        ("solve lost.stl --plot u.jpg", "must end in .png"),
        ("solve lost.stl --plot .", "is a folder"),
    ],
)
def test_user_errors_are_one_line(sbm, line, message):
    status, out, err = sbm(line, "--json")
    assert (status, out, err.count("\n")) == (1, "", 1)
    assert err.startswith("Error: ")
    assert message in err


def test_a_wrong_flag_gets_a_suggestion(sbm):
    status, out, err = sbm("solve cube.stl --cell 4")
    assert (status, out) == (2, "")
    assert "--cells" in err


def test_an_infinite_result_is_an_error(sbm):
    with np.errstate(all="ignore"):
        status, out, err = sbm("solve cube.stl --dirichlet 0 --cells 4 --exact 1e200 --json")
    assert (status, out) == (1, "")
    assert "'l2_error' is NaN or infinite" in err


def test_missing_matplotlib_is_found_first(sbm, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    status, _, err = sbm("solve lost.stl --plot u.png")
    assert status == 1
    assert "pip install matplotlib" in err


@pytest.mark.parametrize(
    "launch",
    [
        {"PMI_SIZE": "4", "PMI_RANK": "0"},
        {"OMPI_COMM_WORLD_SIZE": "4", "OMPI_COMM_WORLD_RANK": "0"},
        {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0"},
    ],
)
def test_several_ranks_need_the_parallel_package(sbm, monkeypatch, launch):
    monkeypatch.setitem(sys.modules, "sbm_parallel.backend", None)
    monkeypatch.setattr(os, "environ", {**os.environ, **launch})
    status, out, err = sbm("solve cube.stl")
    assert (status, out) == (1, "")
    assert "4 ranks needs the package sbm-parallel" in err


def test_names_stay_plain_text(sbm):
    _, _, err = sbm("inspect", "[bold]\x1b[2J.stl")
    assert r"[bold]\x1b[2J.stl" in err


def test_a_name_beyond_the_code_page_is_escaped(sbm, monkeypatch):
    write_stl(Path("деталь.stl"), CUBE)
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", terminal := io.TextIOWrapper(io.BytesIO(), "cp1252"))
        assert sbm("inspect деталь.stl")[0] == 0
    assert rb"\u0434\u0435" in terminal.buffer.getvalue()


def test_inspect_measures_and_resolves_a_plate(sbm):
    write_stl(Path("plate.stl"), CUBE * [40, 20, 1] + 5)
    report = json.loads(sbm("inspect plate.stl --json")[1])
    assert (report["closed"], report["lower"], report["size"]) == (True, [5, 5, 5], [40, 20, 1])
    assert (report["volume"], report["area"]) == pytest.approx((800, 1720))
    assert report["grid"] == [120, 60, 3]
    assert report["estimated_n_dofs"] == pytest.approx(241 * 121 * 7, rel=0.05)
    assert "--cells 120" in sbm("inspect plate.stl")[1]


def test_a_packed_part(sbm):
    Path("part.stl.gz").write_bytes(gzip.compress(Path("cube.stl").read_bytes()))
    assert json.loads(sbm("solve part.stl.gz --cells 4 --json")[1])["volume"] == pytest.approx(1)
    assert sbm("init part.stl.gz")[0] == sbm("inspect part.toml")[0] == 0


def test_inspect_reads_an_open_surface(sbm):
    status, out, _ = sbm("inspect open.stl")
    assert status == 0
    assert "no: 3 open edges" in out


def test_help_and_version(sbm):
    assert sbm("--version")[1].startswith("sbm 0.")
    for command in ("", "solve", "inspect"):
        status, out, _ = sbm(f"{command} --help")
        assert status == 0
        assert "Examples:" in out


def test_the_installed_script_gives_the_status(tmp_path):
    command = [Path(sys.executable).with_name("sbm"), "solve", "lost.stl"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=600)
    assert (result.returncode, result.stdout) == (1, "")
    assert result.stderr.startswith("Error: lost.stl")
