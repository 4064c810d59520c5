"""Parameters, sweeps over them, and sensitivities from a problem file."""

import csv
import json
from pathlib import Path

import pytest
from reported import scene_of

from sbm_geometry import Ball
from sbm_solver import Poisson, Robin, solve
from sbm_solver._cli import main, solved
from sbm_solver._linear.multigrid.exact import WholeSolve

# Its centre is at R^2 / 4 + R / (2 h).
DISC = """format = 1
source = "heating"
cells = "8 * 1 + 0 * radius"
shape = [{type = "ball", center = ["radius", 0], radius = "diameter / 2", name = "film"}]
boundary = [{type = "robin", coefficient = "film", ambient = 0, on = "film", where = "x > -radius"}]
[parameters]
radius = 1
diameter = "2 * radius"
film = 3
heating = 1
"""


def peak(radius, film):
    return pytest.approx(radius**2 / 4 + radius / film / 2, rel=1e-3)


@pytest.fixture
def sbm(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(text, *flags):
        Path("p.toml").write_text(text, encoding="utf-8")
        return main(["solve", "p.toml", *flags]), *capsys.readouterr()

    return run


def table():
    return list(csv.DictReader(Path("u.csv").read_text().splitlines()))


def test_parameters_stand_for_numbers_but_not_for_names(sbm):
    report = json.loads(sbm(DISC, "--json", "--set", "radius=2", "--table", "u.csv")[1])
    assert report["max"] == peak(2, 3)
    assert report["parameters"] == {"radius": 2, "diameter": 4, "film": 3, "heating": 1}
    assert [(row["radius"], float(row["max"])) for row in table()] == [("2.0", peak(2, 3))]


@pytest.mark.parametrize(
    "flags", [[], ["--tolerance", "1%", "--goal", "max"]], ids=["grid", "tree"]
)
def test_all_combinations_are_solved(sbm, flags):
    sets = "--set", "radius=1,2", "--set", "film = 0.1, 1, 1e3"
    status, out, err = sbm(DISC, *sets, *flags, "--json", "--table", "u.csv", "--report", "u.html")
    assert status == 0, err
    right = [peak(radius, film) for radius in (1, 2) for film in (0.1, 1, 1e3)]
    assert [own["max"] for own in json.loads(out)["sweep"]] == right
    assert [float(row["max"]) for row in table()] == right
    assert all(float(row["error of max"]) < 0.01 * float(row["max"]) for row in table())
    (chart,) = scene_of(Path("u.html"))["charts"]
    assert (chart["along"], chart["curves"][1]) == (
        "film",
        {"name": "radius = 2", "values": right[3:]},
    )


def test_a_row_that_fails_is_recorded_and_the_rest_go_on(sbm):
    status, out, err = sbm(DISC, "--set", "film=-1,2,0,4", "--table", "u.csv")
    assert (status, "2 of 4 combinations failed" in err) == (1, True)
    assert [row["max"] and float(row["max"]) for row in table()] == ["", peak(1, 2), "", peak(1, 4)]
    assert "must not be negative" in table()[0]["failure"]
    assert ["-1", "failed"] in [line.split() for line in out.splitlines()]


def test_rows_are_written_as_they_finish(sbm, monkeypatch):
    def interrupted(*arguments, **options):
        if Path("u.csv").exists():
            raise KeyboardInterrupt
        return solve(*arguments, **options)

    monkeypatch.setattr(solved, "solve", interrupted)
    assert sbm(DISC, "--set", "film=1,2,3", "--table", "u.csv")[0] == 130
    assert [row["max"] and float(row["max"]) for row in table()] == [peak(1, 1), ""]


def test_a_solve_starts_from_the_cells_and_the_factors_of_another(monkeypatch):
    shape, options = Ball((0, 0), 1), {"tolerance": 0.01, "is_one_of_many": True}
    first = solve(Poisson(shape, 1, boundary=Robin(1, 0)), **options)
    degrees, factorised = [], WholeSolve.__init__
    monkeypatch.setattr(
        WholeSolve,
        "__init__",
        lambda self, a: degrees.append(a.space.degree) or factorised(self, a),
    )
    second = solve(Poisson(shape, 1, boundary=Robin(2, 0)), start=first, **options)
    assert (second.max, second.space.domain, degrees) == (peak(1, 2), first.space.domain, [2])
    other = solve(Poisson(Ball((0, 0), 2), 1, boundary=Robin(2, 0)), start=first, **options)
    assert other.max == peak(2, 2)


def test_sensitivities_reach_every_output(sbm):
    text = DISC.replace("source", 'sensitivities = ["max"]\nsource')
    (own,) = json.loads(sbm(text, "--json", "--report", "u.html")[1])["sensitivities"]
    assert (own["goal"], own["faces"][0]["name"]) == ("max", "film")
    assert own["faces"][0]["value"] == pytest.approx(1 / 2 + 1 / 6, rel=1e-3)
    (field,) = scene_of(Path("u.html"))["views"][1]["scene"]["fields"]
    assert -field["low"] == pytest.approx((1 / 2 + 1 / 6) / 6.283, rel=0.05)
    assert "as film moves outwards" in sbm(text)[1]


@pytest.mark.parametrize(
    ("more", "flags", "words"),
    [
        ("", ["--set", "radios=1,2"], "Did you mean 'radius'?"),
        ("", ["--set", "radius"], "plain numbers"),
        ("", ["--set", "radius=1 mm"], "plain numbers"),
        ("", ["--set", "radius=1,nan"], "plain numbers"),
        ("", ["--set", "film=1", "--set", "film=2"], "twice"),
        ("", ["--set", "radius=-1,-2"], "No combination was solved"),
        ("idle = 2", ["--set", "idle=1,2"], "nothing uses the parameter 'idle'"),
        ("conductivity = 2", [], "move it above"),
        ("t = 2", [], "cannot have the name 't'"),
        ('gap = "2 mm"', [], "a plain number"),
        ('gap = "x"', [], "cannot depend on x"),
        ('gap = "later"\nlater = 1', [], "unknown name 'later'"),
    ],
)
def test_bad_input_is_refused(sbm, more, flags, words):
    status, out, err = sbm(DISC + more, *flags)
    assert (status, out, words in err) == (1, "", True), err


BEAM = """format = 1
physics = "elasticity"
young = 1e5
poisson = 0.3
yield_strength = 100
tolerance = "1%"
shape = [{type = "box", lower = [0, 0], upper = [200, "depth"]}]
boundary = [{type = "fixed", where = "x <= 0"}]
load = [{type = "force", value = [0, -10], where = "x >= 200"}]
parameters = {depth = 10}
"""


def test_the_summary_names_its_combination_and_the_worst_one(sbm):
    out = sbm(BEAM, "--set", "depth=5,20", "--table", "u.csv")[1]
    lines = [line.split() for line in out.splitlines()]
    assert lines[0] == ["With", "depth", "=", "20"]
    least = next(line for line in lines[out[: out.index("Safety")].count("\n") :] if "but" in line)
    assert (float(least[1]), least[-1]) == (pytest.approx(100 / 480, rel=0.05), "5")
    assert lines[lines.index([]) + 1][:3] == ["depth", "Safety", "factor"]
    assert [row["max von Mises"] for row in table()] == ["", ""]  # It is singular.
