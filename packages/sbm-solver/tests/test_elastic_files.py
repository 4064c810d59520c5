"""Elastic problems in problem files, against closed forms."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from sample_files import CUBE, write_stl

from sbm_solver._cli import main

STEEL = 'physics = "elasticity"\nyoung = 200e9\npoisson = 0.25\n'
GRID = 'format = 1\nlength_unit = "mm"\ncells = 5\nrtol = 1e-11\nno_estimate = true\n'
STRIP = '[[shape]]\ntype = "box"\nlower = [0, 0]\nupper = [100, 20]\n'
HALVES = """
[[shape]]
type = "box"
name = "stiff"
lower = [0, 0]
upper = [50, 20]
[[shape]]
type = "box"
name = "soft"
lower = [50, 0]
upper = [100, 20]
"""
LEFT, RIGHT, BOTTOM = "x < 1e-6", "x > 100 - 1e-6", "y < 1e-6"


def condition(kind, where=None, value=None, **more):
    keys = {"type": kind, "where": where, "value": value, **more}
    lines = [f"{key} = {json.dumps(v)}\n" for key, v in keys.items() if v is not None]
    return "".join(["[[boundary]]\n", *lines])


HELD = condition("sliding", LEFT, name="wall") + condition("sliding", BOTTOM)
HOT = condition("dirichlet", LEFT, 120)
EXPANDING = STEEL + "expansion = 1e-5\nreference_temperature = 20\n"
HEATED = (
    condition("dirichlet", LEFT, 120, name="wall")
    + HELD
    + condition("dirichlet", RIGHT, 20)
    + condition("sliding", RIGHT)
)


@pytest.fixture
def sbm(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    return lambda line: (main(line.split()), *capsys.readouterr())


def write(keys, tables, shape=STRIP):
    Path("p.toml").write_text(GRID + keys + shape + tables)


def solved(sbm, flags=""):
    status, out, err = sbm(f"solve p.toml --json {flags}")
    assert status == 0, err
    return json.loads(out)


def close(expected, scale=None):
    return pytest.approx(np.array(expected), abs=1e-5 * (scale or np.abs(expected).max()))


def test_a_bar_in_tension(sbm):
    bar = STRIP.replace("0]", "0, 0]").replace("20, 0]", "20, 10]")
    ends = condition("sliding", "z < 1e-6") + condition("force", RIGHT, [2000, 0, 0], name="end")
    write(STEEL + "probes = [[50, 20, 10]]\n", HELD + ends, bar)
    report, stress, strain = solved(sbm), 2000 / 2e-4, 2000 / 2e-4 / 200e9
    assert (report["physics"], report["stress_caveat"]) == ("elasticity", None)
    assert "heat" not in report
    assert report["compliance"] == close(2000 * strain * 0.1)
    assert report["max_von_mises"] == close(stress)
    assert report["max_displacement"] == close(strain * np.linalg.norm([0.1, 0.005, 0.0025]))
    assert report["max_displacement_point"] == close([100, 20, 10])
    assert [part["name"] for part in report["reactions"]] == ["wall", "boundary[1]", "boundary[2]"]
    assert report["reactions"][0]["force"] == close([-2000, 0, 0])
    assert report["loads"] == [{"name": "end", "type": "force", "force": close([2000, 0, 0])}]
    (probe,) = report["probes"]
    assert probe["point"] == [50, 20, 10]
    assert probe["value"] == close(strain * np.array([0.05, -0.005, -0.0025]))
    assert np.array(probe["stress"]) == close(np.diag([stress, 0, 0]))
    assert probe["von_mises"] == close(stress)

    out = sbm("solve p.toml")[1]
    assert re.search(
        r"\nReaction +\(-2000, 0, 0\) N on wall \(sliding\), moment \(0, 0, 0\) N m\n", out
    )
    assert re.search(r"\nMax von Mises +10 MPa at \(.*\) mm\n", out)
    assert re.search(r"\nProbe +moves \(0.0025, -0.00025, -0.000125\) mm, von Mises 10 MPa", out)


@pytest.mark.parametrize(
    ("plane", "pull"),
    [
        ("stress", condition("traction", RIGHT, ["1e5 * x", 0])),
        ("stress", condition("pressure", RIGHT, "-1e5 * x")),
        ("stress", condition("displacement", RIGHT, ["5e-8 * x", "Free"])),
        ("strain", condition("force", RIGHT, ["2 * 1e5", 0])),
    ],
    ids=["traction", "pressure", "displacement", "force"],
)
def test_each_way_to_pull(sbm, plane, pull):
    write(STEEL + f'plane = "{plane}"\nprobes = [[100, 0]]\n', HELD + pull)
    report = solved(sbm)
    assert report["reactions"][0]["force"] == close([-1e7 * 0.02, 0])
    assert report["probes"][0]["value"] == close([5e-6 * (1 - 0.25**2 * (plane == "strain")), 0])


def test_two_materials_and_a_body_force(sbm):
    soft = '[[material]]\nbody = "soft"\nyoung = 50e9\nbody_force = [0, 0]\n'
    keys = STEEL.replace("0.25", "0") + "body_force = [2e8, 0]\nprobes = [[100, 10]]\n"
    write(keys, soft + HELD + condition("pressure", RIGHT, -1e7), HALVES)
    report = solved(sbm)
    assert report["probes"][0]["value"] == close([0.05 * (1.5e7 / 200e9 + 1e7 / 50e9), 0])
    assert {body["name"]: body["max_von_mises"] for body in report["bodies"]} == {
        "stiff": pytest.approx(2e7, rel=1e-2),
        "soft": close(1e7),
    }


def test_a_given_temperature(sbm):
    write(EXPANDING + "temperature = 70\n", HELD + condition("sliding", RIGHT))
    assert solved(sbm)["max_von_mises"] == close(200e9 * 1e-5 * 50)


def test_heat_and_its_stress_in_one_file(sbm):
    keys = EXPANDING.replace("0.25", "0") + "conductivity = 1\nprobes = [[25, 0]]\n"
    write(keys, HEATED)
    report = solved(sbm, "--conductivity 50")
    heat = report["heat"]
    assert [(part["name"], part["flux"]) for part in heat["fluxes"]] == [
        ("wall", close(1000)),
        ("boundary[3]", close(-1000)),
    ]
    assert [heat["min"], heat["max"], heat["probes"][0]["value"]] == close([20, 120, 95])
    # A linear temperature causes no stress of its own, and walls that stay flat take its mean.
    assert [part["name"] for part in report["reactions"]] == ["wall", "boundary[2]", "boundary[4]"]
    assert report["reactions"][0]["force"] == close([200e9 * 1e-5 * 50 * 0.02, 0])
    assert re.search(
        r"\nMax temperature +120 at .*\nMin temperature +20 at", sbm("solve p.toml")[1], re.S
    )


def test_each_physics_has_its_own_rest_and_results_keep_the_files_numbers(sbm):
    tables = condition("dirichlet", None, 100) + condition("fixed", LEFT)
    write(STEEL + "expansion = 1e-5\n", tables + condition("pressure", None, 1e6))
    Path("p.toml").write_text(Path("p.toml").read_text().replace("no_estimate = true\n", ""))
    status, out, err = sbm("solve p.toml")
    assert status == 0
    assert "Note: No reference_temperature is given" in err
    assert re.search(r"\nMax von Mises .*\n +within a cell of a clamped edge, where stress is", out)
    assert re.search(r"\nPeak .* singular at a clamped edge", out)
    assert "reaction at boundary[1]" in solved(sbm)["error_parts"]


def test_inspect_shows_both_lists(sbm):
    write(EXPANDING, HEATED)
    status, out, err = sbm("inspect p.toml --report p.html --json")
    assert (status, "Warning" in err, "conductivity is 1 W/(m K)" in err) == (0, False, True)
    report = json.loads(out)
    assert (report["physics"], report["files"]) == ("elasticity", ["p.html"])
    assert [(part["name"], part["type"], part["area"]) for part in report["boundary"]] == [
        ("wall", "dirichlet", close(0.02)),
        ("wall", "sliding", close(0.02)),
        ("boundary[2]", "sliding", close(0.1)),
        ("boundary[3]", "dirichlet", close(0.02)),
        ("boundary[4]", "sliding", close(0.02)),
    ]
    for text in sbm("inspect p.toml")[1], Path("p.html").read_text(encoding="utf-8"):
        assert "boundary[3]" in text
        assert "boundary[4]" in text


def test_init_writes_a_file_that_solves(sbm):
    write_stl(Path("p.stl"), CUBE)
    assert sbm("init p.stl --physics elasticity")[0] == 0
    text = Path("p.toml").read_text().replace('tolerance = "1%"', "cells = 3\nno_estimate = true")
    Path("p.toml").write_text(text)
    assert solved(sbm)["reactions"][0]["force"] == close([0, 0, 7850 * 9.81])
    Path("p.toml").write_text(re.sub(r"(?m)^#(?!report|output|plot)(?=\S)", "", text))
    assert solved(sbm)["reactions"][0]["force"] == close([0, 0, 100])  # The cube is now in mm.


MATERIAL = '[[material]]\nbody = "soft"\n'
CONTACT = '[[contact]]\nbetween = ["stiff", "soft"]\nresistance = 1\n'


@pytest.mark.parametrize(
    ("keys", "tables", "flags", "message"),
    [
        ("young = 1\n", "", "", "young is for elasticity, but this is a heat problem. Add physics"),
        ("", HOT + HELD, "", "boundary[1] (sliding) is for elasticity"),
        ("", HELD, "--dirichlet 0", "boundary[0] (sliding) is for elasticity"),
        ("", MATERIAL + "expansion = 1", "", "material[0].expansion is for elasticity"),
        ('physics = "elastic"\n', "", "", "Did you mean 'elasticity'"),
        ('physics = "elasticity"\nyoung = 1\n', "", "", "poisson is missing"),
        (STEEL.replace("200e9", '"2 + x"'), "", "", "young cannot depend on x, y or z"),
        (STEEL, HELD + "young = 1", "", "boundary[1].young is misplaced"),
        (STEEL, MATERIAL + "poisson = 0.5", "", "material[0]: poisson must lie between"),
        (STEEL, "", "--dirichlet 0", "--dirichlet would replace the supports"),
        (STEEL, "", "--exact x", "--exact is a known temperature"),
        (STEEL, "", "--method sbm", "--method is 'sbm', but elasticity"),
        (STEEL + 'kind = "dg"\n', "", "", "kind is 'dg', but elasticity"),
        (STEEL, "", "--source 1", "--source has no effect on the stress, since nothing expands"),
        (STEEL, HELD + HOT, "", "boundary[2] (dirichlet) has no effect on the stress"),
        (STEEL, CONTACT, "", "contact[0] has no effect on the stress"),
        (STEEL + "temperature = 5\n", "", "", "temperature has no effect on the stress"),
        (STEEL, MATERIAL + "expansion = 1", "", "material[0].expansion has no effect without a"),
        (STEEL + "reference_temperature = 5\n", "", "", "reference_temperature has no effect"),
        (EXPANDING + "temperature = 5\n", HOT, "", "but boundary[0] (dirichlet) states a heat"),
        (EXPANDING, MATERIAL + "power = 1", "", "nothing sets the level of its temperature"),
        (STEEL + "body_force = 9.81\n", "", "", "body_force must be a list with one entry per"),
        (STEEL, condition("fixed", LEFT, 0), "", "boundary[0].value is not a known key"),
        (STEEL, condition("force", LEFT), "", "boundary[0].value is missing"),
        (STEEL, condition("force", LEFT, ["free", 1]), "", 'value[0] cannot be "free"'),
        (STEEL, condition("force", LEFT, ["x", 1]), "", "boundary[0]: A force is a total"),
        (STEEL, condition("displacement", LEFT, ["free"] * 2), "", "holds nothing"),
        (EXPANDING, HOT + condition("force", LEFT, [1, 2, 3]), "", "boundary[1].value has 3 ent"),
        (EXPANDING, condition("fixed") + HOT + HELD, "", "boundary[0] has no where and no on"),
        (EXPANDING, HOT + condition("fixed", "x > 200"), "", "boundary[1] (Fixed) selects no"),
        (EXPANDING, HELD + HOT.replace(LEFT, "x > 200"), "", "boundary[2] (Dirichlet) selects no"),
    ],
    ids=lambda value: value[-20:],
)
def test_nothing_is_dropped_silently(sbm, keys, tables, flags, message):
    write(keys, tables, HALVES)
    status, out, err = sbm(f"solve p.toml {flags}")
    assert (status, out, err.count("\n")) == (1, "", 1)
    assert message in err


def test_inspect_checks_the_physics_too(sbm):
    write("", HELD)
    status, _, err = sbm("inspect p.toml")
    assert status == 1
    assert 'Add physics = "elasticity"' in err
