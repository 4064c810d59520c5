"""Time, radiation and real materials from problem files, and all that the command writes."""

import csv
import json
import signal
from pathlib import Path
from xml.etree import ElementTree

import meshio
import numpy as np
import pytest
from reported import scene_of

from sbm_solver._cli import main
from sbm_solver._physics.heat.analyses.transient import HeatEvolution

# It is insulated, so the source raises it evenly by its integral over a capacity of 2.
BLOCK = """format = 1
shape = [{type = "box", lower = [0, 0], upper = [2, 1], name = "=block"}]
length_unit = "m"
temperature_unit = "C"
conductivity = 5
density = "4 kg/m3"
specific_heat = 0.5
cells = 2
source = {t = [[0, 6], [1, 6], [1, 0], [9, 0]]}
transient = {initial = "293.15 K", times = ["500 ms", 1, 4]}
"""
RIGHT = {0.5: 21.5, 1: 23, 4: 23}
WALL = """format = 1
shape = [{type = "box", lower = [0, 0], upper = [2, 1]}]
cells = 8
boundary = [
  {type = "dirichlet", value = 0, where = "x <= 0"},
  {type = "dirichlet", value = 10, where = "x >= 2"},
]
"""


@pytest.fixture
def sbm(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(text, *flags):
        Path("p.toml").write_text(text, encoding="utf-8")
        return main(["solve", "p.toml", *flags]), *capsys.readouterr()

    return run


@pytest.mark.parametrize("flags", [[], ["--tolerance", "1%"]], ids=["grid", "tree"])
def test_every_output_has_every_time(sbm, flags):
    files = "--table", "u.csv", "--output", "u.pvd", "--report", "u.html"
    status, out, err = sbm(BLOCK, "--json", *files, *flags)
    assert status == 0, err
    report = json.loads(out)
    assert {own["time"]: own["max"] for own in report["transient"]} == pytest.approx(RIGHT)
    assert report.items() >= report["transient"][-1].items()
    assert report["heat_stored"] == pytest.approx(12)

    rows = list(csv.DictReader(Path("u.csv").read_text().splitlines()))
    assert {float(row["time [s]"]): float(row["max [C]"]) for row in rows} == pytest.approx(RIGHT)
    assert all(float(row["error of max"]) < 1e-3 for row in rows)

    sets = [own.attrib for own in ElementTree.parse("u.pvd").iter("DataSet")]
    found = {float(s["timestep"]): np.median(meshio.read(s["file"]).point_data["u"]) for s in sets}
    assert found == pytest.approx(RIGHT)

    (curve,) = (c for c in scene_of(Path("u.html"))["charts"][0]["curves"] if "Max" in c["name"])
    assert curve["values"] == pytest.approx(list(RIGHT.values()))


def test_the_summary_lists_the_times(sbm):
    lines = [line.split() for line in sbm(BLOCK, "--no-estimate")[1].splitlines()]
    first = [line[:1] for line in lines].index(["Time,"]) + 1
    assert {float(time): float(value) for time, value in lines[first : first + 3]} == RIGHT


def test_an_interrupt_writes_what_is_done(sbm, monkeypatch):
    load, usual = HeatEvolution.load, signal.signal(signal.SIGINT, signal.default_int_handler)

    def interrupting(self, time):
        if time > 1:
            monkeypatch.setattr(HeatEvolution, "load", load)
            signal.raise_signal(signal.SIGINT)
        return load(self, time)

    monkeypatch.setattr(HeatEvolution, "load", interrupting)
    stepped = BLOCK.replace("conductivity = 5", 'conductivity = "5 + T"')
    stepped = stepped.replace("[9, 0]", "[2, 0], [2, 1], [9, 1]")
    status, out, err = sbm(stepped, "--json", "--table", "u.csv")
    signal.signal(signal.SIGINT, usual)
    assert (status, "2 of 3 times" in err) == (130, True)
    assert [own["max"] for own in json.loads(out)["transient"]] == pytest.approx([21.5, 23])
    assert len(Path("u.csv").read_text().splitlines()) == 3


@pytest.mark.parametrize(
    ("conductivity", "mean", "warning"),
    [
        ("[3, 700]", 3, ""),
        ("[[3, 0], [0, 700]]", 3, ""),
        ('"1 + T / 5"', 2, ""),
        ("[[0, 1], [10, 3]]", 2, ""),
        ("{T = [[0, 1], [5, 2], [10, 3]]}", 2, ""),
        ("[[-5, 2], [0, 2], [5, 2]]", 2, "ends at T = 5, but T reaches 10"),
    ],
)
def test_the_forms_of_a_conductivity(sbm, conductivity, mean, warning):
    _, out, err = sbm(f"{WALL}conductivity = {conductivity}", "--json", "--no-estimate")
    assert json.loads(out)["fluxes"][1]["flux"] == pytest.approx(5 * mean, rel=1e-4)
    assert (warning in err, "Warning" in err) == (True, bool(warning))


def test_an_elastic_file_takes_the_temperature_of_one_time(sbm):
    elastic = """physics = "elasticity"
young = 1e9
poisson = 0
expansion = 1e-5
reference_temperature = 20
boundary = [{type = "fixed"}]
"""
    report = json.loads(sbm(BLOCK.replace(", 1, 4]", "]") + elastic, "--json")[1])
    assert (report["heat"]["time"], report["max_von_mises"]) == pytest.approx((0.5, 1.5e4))


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ('load = [{type = "radiation", emissivity = 0.5, ambient = 20}]', "temperature_unit"),
        ('load = [{type = "radiation", emissivity = 85, ambient = 20}]', "between 0 and 1"),
        ("conductivity = [1, -1]", "positive definite"),
        ("conductivity = [1, 2, 3]", "3 axes"),
        ('conductivity = "5 - T"', "conductivity"),
        ('source = "sin(t)"', "[transient]"),
        ("transient = {times = [1], initial = 0}", "no density"),
        ("transient = {times = [1]}", "initial"),
        ("transient = {times = [1], initial = 0, dt = 0.1}", "dt"),
    ],
)
def test_bad_input_is_refused(sbm, line, words):
    status, out, err = sbm(WALL + line)
    assert (status, out, words in err) == (1, "", True), err
