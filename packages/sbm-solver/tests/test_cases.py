"""Load cases, and what the command writes of them and of modes."""

import csv
import json
from pathlib import Path

import meshio
import numpy as np
import pytest
from reported import scene_of

from sbm_geometry import Box
from sbm_solver import (
    Dirichlet,
    Elasticity,
    Fixed,
    Force,
    Neumann,
    Poisson,
    Radiation,
    Robin,
    solve,
)
from sbm_solver._cli import main

BAR = Box((0, 0), (4, 1))
BOTH_WAYS = pytest.mark.parametrize("settings", [{"cells": 8}, {"tolerance": 0.01}], ids=str)
POST = """format = 1
physics = "elasticity"
shape = [{type = "box", lower = [0, 0], upper = [200, 5]}]
length_unit = "mm"
young = "120 GPa"
poisson = 0
plane = "stress"
density = 8000
yield_strength = "400 MPa"
tolerance = "1%"
modes = {count = 2}
buckling = {count = 1}
boundary = [{type = "fixed", where = "x <= 0"}]
load = [
  {case = "=push", type = "force", value = ["-5 kN/m", 0], where = "x >= 200"},
  {case = "bend", type = "moment", value = "1 kNm/m", where = "x >= 200"},
  {case = "lever", type = "force", value = [1e3, 0], at = ["20 cm", 102.5], where = "x >= 200"},
]
"""


def left(x):
    return x[0] <= 0


def right(x):
    return x[0] >= 4


@pytest.fixture
def sbm(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(text, *flags):
        Path("p.toml").write_text(text, encoding="utf-8")
        return main(["solve", "p.toml", *flags]), *capsys.readouterr()

    return run


def test_a_case_that_is_a_sum_of_others_takes_hardly_an_iteration():
    ways = {"pull": (1, 0), "bend": (0, 1), "both": (2, -3)}
    loads = [Force(way, right, case=name) for name, way in ways.items()]
    cases = solve(Elasticity(BAR, 2, 0.3, boundary=Fixed(left), loads=loads), 32).cases
    assert cases["both"].iterations <= cases["bend"].iterations / 4
    x = np.random.default_rng(0).uniform((0, 0), (4, 1), (20, 2)).T
    alone = solve(Elasticity(BAR, 2, 0.3, boundary=Fixed(left), loads=Force((2, -3), right)), 32)
    assert cases["both"].stress(x) == pytest.approx(alone.stress(x), abs=1e-4)
    assert cases["both"].max_von_mises == pytest.approx(alone.max_von_mises)


@BOTH_WAYS
def test_cases_share_a_system_and_the_worst_leads(settings):
    loads = [Force((n, 0), right, case=name) for name, n in zip("abc", [1, -7, 3], strict=True)]
    problem = Elasticity(
        BAR, 2, 0, boundary=Fixed(left), loads=[*loads, Force((2, 0), right), loads[0]]
    )
    solution = solve(problem, **settings)
    stresses = {name: own.stress([2, 0.5])[0, 0] for name, own in solution.cases.items()}
    assert stresses == pytest.approx({"a": 4, "b": -5, "c": 5})
    assert len({id(own.system) for own in solution.cases.values()}) == 1
    assert (solution.case in "bc", solution.max_von_mises) == (True, pytest.approx(5))
    assert all(own.error_estimate < 1e-4 for own in solution.cases.values())


def test_the_tolerance_holds_in_each_case():
    spots = {
        "a": lambda x: (abs(x[0] - 1) < 0.05) & (x[1] >= 1),
        "b": lambda x: (abs(x[0] - 3) < 0.05) & (x[1] <= 0),
    }

    def heated(*names):
        loads = [Neumann(power=1, where=spots[n], case=n if names[1:] else None) for n in names]
        return Poisson(BAR, boundary=Dirichlet(0, left), loads=loads)

    solution = solve(heated("a", "b"), tolerance=0.005)
    assert solution.case == "b"
    for name, own in solution.cases.items():
        assert own.max == pytest.approx(solve(heated(name), tolerance=2e-4).max, rel=0.005)


@BOTH_WAYS
@pytest.mark.parametrize("is_radiating", [False, True])
def test_a_film_may_differ_between_cases(settings, is_radiating):
    loads = [Robin(1, 0, right, case="calm"), Robin(3, 0, right, case="windy")]
    loads += [Radiation(1, 0, right, case="dark")] * is_radiating
    problem = Poisson(BAR, boundary=Neumann(6, left), loads=loads, temperature_unit="K")
    found = [own.min for own in solve(problem, **settings).cases.values()]
    assert found == pytest.approx([6, 2, (6 / 5.670374e-8) ** 0.25][: len(loads)], rel=1e-4)


def test_the_cases_of_a_heat_problem_strain_the_part():
    loads = [Neumann(n, case=name) for name, n in [("warm", 1), ("hot", 3)]]
    heat = Poisson(BAR, boundary=Robin(1, 0), loads=loads)
    problem = Elasticity(BAR, 1, 0, temperature=heat, expansion=1, boundary=Fixed())
    found = {name: own.max_von_mises for name, own in solve(problem, 4).cases.items()}
    assert found == pytest.approx({"warm": 1, "hot": 3})


def test_every_output_has_the_cases_and_the_modes(sbm):
    files = "--table", "u.csv", "--output", "u.vtu", "--report", "u.html"
    status, out, err = sbm(POST, "--json", *files)
    assert status == 0, err
    report = json.loads(out)
    cases = {own["name"]: own for own in report["cases"]}
    stresses = {name: own["max_von_mises"] / 1e6 for name, own in cases.items()}
    assert stresses == pytest.approx({"=push": 1, "bend": 240, "lever": 24.2}, rel=1e-3)
    assert (report["case"], report["mass"]) == ("bend", pytest.approx(8))
    assert cases["lever"]["reactions"][0]["moment"] == pytest.approx(100, rel=1e-4)
    assert cases["=push"]["load_factors"] == pytest.approx([np.pi**2 * 1250 / 0.16 / 5e3], rel=0.01)
    assert report["frequencies"][0] == pytest.approx(
        3.516 * (1250 / 40) ** 0.5 / 0.08 / np.pi, rel=0.01
    )
    assert np.shape(report["effective_masses"]) == (2, 2)

    rows = list(csv.DictReader(Path("u.csv").read_text().splitlines()))
    assert [row["case"] for row in rows] == ["'=push", "bend", "lever"]
    mesh = meshio.read("u.vtu")
    at_tip = mesh.point_data["mode_1"][mesh.points[:, 0].argmax()]
    assert np.abs(at_tip) == pytest.approx([0, 1, 0], abs=0.03)
    names = [view["name"].split(":")[0] for view in scene_of(Path("u.html"))["views"]]
    assert names[:5] == ["bend", "=push", "lever", "Mode 1", "Mode 2"]


def test_the_summary_has_a_row_for_each_case(sbm):
    lines = [line.split() for line in sbm(POST)[1].splitlines()]
    assert ["Case", "bend"] in lines
    assert {"=push", "lever", "Mode", "Mass", "Frequency"} <= {line[0] for line in lines if line}


def test_the_headlines_and_the_table_hide_no_case_that_is_worse(sbm):
    """The case that is nearest to yielding is shown, and only others buckle."""
    text = POST.replace('[1e3, 0], at = ["20 cm", 102.5]', "[1e6, 0]")
    out = sbm(text, "--table", "u.csv", "--report", "u.html")[1]
    euler = np.pi**2 * 120e9 * 0.005**3 / 12 / 0.4**2 / 5e3
    lines = out[out.index("Load factor 1") :].splitlines()
    but = next(line.split() for line in lines if line.strip().startswith("but"))
    assert (float(but[1]), but[-1]) == (pytest.approx(euler, rel=0.01), "'=push'")
    assert "Load factor 1" in out.split("\n\n")[1].splitlines()[0]
    assert "in the case &#x27;=push&#x27;" in Path("u.html").read_text(encoding="utf-8")
    rows = {row["case"]: row for row in csv.DictReader(Path("u.csv").read_text().splitlines())}
    assert float(rows["lever"]["safety factor"]) == pytest.approx(400e6 / (1e6 / 0.005), rel=0.01)


def test_modes_alone_have_no_static_results(sbm):
    text = POST.replace("buckling = {count = 1}", "").partition("load = [")[0]
    status, out, err = sbm(text, "--json", "--plot", "u.png", "--report", "u.html")
    assert (status, err) == (0, "")
    assert {"frequencies", "max_von_mises"} & set(json.loads(out)) == {"frequencies"}
