"""A physics is one file and one registration, and gets the rest of the solver for free."""

import json
import re

import numpy as np
import pytest
from toy_physics import Mixture, Sink

from sbm_geometry import Ball, Box
from sbm_solver import solve
from sbm_solver._cli import main
from sbm_solver._physics import REGISTERED

# The integral of the solution of -laplace u = 1 on the unit square, from its Fourier series.
ODD = np.arange(1, 2000, 2.0)
TORSION = 1 / 12 - 16 / np.pi**5 * np.sum(np.tanh(ODD * np.pi / 2) / ODD**5)
RATIOS = np.linalg.solve([[1, 0.25], [0.25, 1]], [3, -1])

PROBLEM = """
format = 1
physics = "mixture"
sources = [3, -1]
drag = 0.25
cells = 8
[[shape]]
type = "box"
lower = [0, 0]
upper = [1, 1]
[[boundary]]
type = "sink"
"""


@pytest.fixture(autouse=True)
def registration(monkeypatch):
    monkeypatch.setitem(REGISTERED, "mixture", "toy_physics")


@pytest.fixture
def sbm(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mixture.toml").write_text(PROBLEM)
    return lambda line: (main(line.split()), *capsys.readouterr())


def test_it_has_a_summary(sbm):
    status, out, _ = sbm("solve mixture.toml")
    amounts = re.search(r"^Amounts +\((.*), (.*)\) \+/- [\d.]+$", out, re.MULTILINE).groups()
    assert list(map(float, amounts)) == pytest.approx(TORSION * RATIOS, rel=1e-3)
    assert (status, "most in amounts" in out) == (0, True)


def test_it_has_json_and_meets_a_tolerance(sbm):
    report = json.loads(sbm("solve mixture.toml --json --cells 3 --tolerance 1e-5")[1])
    assert (report["physics"], report["volume"]) == ("mixture", pytest.approx(1))
    assert len(report["steps"]) > 1
    error = np.linalg.norm(report["amounts"] - TORSION * RATIOS) / np.linalg.norm(report["amounts"])
    assert error < report["error_parts"]["amounts"] < 1e-5


def test_it_is_inspected_and_has_a_page(sbm, tmp_path):
    pytest.importorskip("plotly")
    assert re.search(r"everywhere +sink +4", sbm("inspect mixture.toml")[1])
    assert sbm("solve mixture.toml --report page.html")[0] == 0
    assert "<td>Amounts</td>" in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_its_keys_and_those_of_others_are_told_apart(sbm, tmp_path):
    (tmp_path / "mixture.toml").write_text(PROBLEM.replace("drag", "young"))
    assert "young is for elasticity, but this is a mixture" in sbm("solve mixture.toml")[2]


def test_it_is_solved_on_cut_cells_from_python():
    square = Box((0, 0), (1, 1)).rotated(0.4)
    solution = solve(Mixture(square, (3, -1), 0.25, boundary=[Sink()]), tolerance=1e-4)
    assert solution.amounts() == pytest.approx(TORSION * RATIOS, rel=1e-4)


def test_it_has_two_components_in_3d_too():
    solution = solve(Mixture(Ball((0, 0, 0), 1), (3, -1), 0.25, boundary=[Sink()]), cells=5)
    assert solution((0.1, 0.2, 0.3)) == pytest.approx(RATIOS * (1 - 0.14) / 6, rel=1e-3)
