"""Problem files: what format 1 means for good, and errors that name the key."""

import json
import math
from pathlib import Path

import pytest
from sample_files import CUBE, write_stl

from sbm_solver._cli import main
from sbm_solver._cli.problem_file import read_problem

# Users have such files. Never edit this one; add another for a later format.
FORMAT_1 = """\
format = 1
conductivity = "2 + x"  # W / (m °C)
reaction = 3
source = "3*(x^2 + y) - 4 - 4*x"
exact = "x^2 + y"
cells = 8
degree = 2
kind = "cg"
method = "sbm"
threshold = 0.5
rtol = 1e-11
max_iterations = 100
allow_open = false
weld_tolerance = 0
output = "u.vtu"
plot = "u.png"

[[shape]]
type = "polygon"
vertices = [[0, 0], [1, 0], [1, 1], [0, 1]]
holes = [[[0.25, 0.25], [0.5, 0.25], [0.5, 0.5], [0.25, 0.5]]]

[[shape]]
type = "box"
operation = "add"
lower = [1, 0]
upper = [2, 1]

[[boundary]]
name = "Kühlung"
type = "robin"
coefficient = 2
ambient = "12 + y"
where = "x > 2 - 1e-9"

[[boundary]]
type = "neumann"
flux = "2 + x"
where = "y > 1 - 1e-9"

[[boundary]]
type = "dirichlet"
value = "x^2 + y"
"""
BALL = 'format = 1\n{}\n[shape]\ntype = "ball"\ncenter = [0, 0]\nradius = 1\n{}\n'
FIXED = '[[boundary]]\ntype = "dirichlet"\nvalue = 0\n'


@pytest.fixture
def problem(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("case").mkdir()
    return Path("case/problem.toml")


def solved(capsys, *arguments):
    assert main(["solve", *map(str, arguments), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_format_1_keeps_its_meaning(problem, capsys):
    problem.write_text(FORMAT_1, encoding="utf-8")
    report = solved(capsys, problem)
    assert report["l2_error"] < 1e-8
    assert [report[key] for key in ("volume", "min", "max")] == pytest.approx(
        [2 - 1 / 16, 0, 5], abs=1e-8
    )
    assert [(part["name"], part["type"], part["flux"]) for part in report["fluxes"][:2]] == [
        ("Kühlung", "robin", pytest.approx(16)),
        ("boundary[1]", "neumann", pytest.approx(6)),
    ]
    assert sorted(Path("case").glob("u.*")) == [Path("case/u.png"), Path("case/u.vtu")]


@pytest.mark.parametrize("newline", ["\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_encodings_and_line_ends(problem, encoding, newline):
    problem.write_bytes(FORMAT_1.replace("\n", newline).encode(encoding))
    _, shape, boundary, settings, *_ = read_problem(problem)
    assert shape[1].arguments == {"lower": [1, 0], "upper": [2, 1]}
    assert (boundary[0].name, len(boundary), settings["rtol"]) == ("Kühlung", 3, 1e-11)


def test_no_break_spaces(problem):
    problem.write_text(BALL.format("cells = 9", "").replace(" ", "\xa0"), encoding="utf-8")
    assert read_problem(problem).settings == {"cells": 9}


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8"])
def test_what_is_not_utf_8_is_read_as_western_windows(problem, encoding):
    problem.write_bytes(b"# 20 \xb0C, \x81\n" + FORMAT_1.encode(encoding))
    assert read_problem(problem).boundary[0].name == "Kühlung"


def test_flags_override_the_file(problem, capsys):
    problem.write_text(BALL.format('cells = 50\nsource = 7\noutput = "no/u.vtu"', FIXED))
    flags = "--cells", 12, "--source", 4, "--dirichlet", 10, "--output", "here.vtu"
    report = solved(capsys, problem, *flags)
    assert (report["grid"], report["files"]) == ([12, 12], ["here.vtu"])
    assert report["max"] == pytest.approx(11)


def test_cutfem_is_chosen_by_a_key(problem, capsys):
    problem.write_text(BALL.format('cells = 12\nsource = 4\nmethod = "cutfem"', FIXED))
    report = solved(capsys, problem)
    assert report["n_dofs"] > solved(capsys, problem, "--method", "sbm")["n_dofs"]
    assert (report["volume"], report["max"]) == pytest.approx((math.pi, 1), rel=1e-3)


@pytest.mark.parametrize(
    "shape", ['shape = "parts/cube.stl"', r"shape = {type = 'file', path = 'parts\cube.stl'}"]
)
def test_surfaces_are_relative_to_the_file(problem, shape):
    Path("case/parts").mkdir()
    write_stl(Path("case/parts/cube.stl"), CUBE)
    problem.write_text(f"format = 1\n{shape}")
    assert read_problem(problem).problem().shape.volume == pytest.approx(1)


def test_shapes_combine_in_order(problem):
    problem.write_text("""format = 1
        shape = [
          {type = "torus", center = [0, 0, 0], major_radius = 2, minor_radius = 1, axis = [0,0,1]},
          {type="cylinder", operation="subtract", start=[2, 0, -2], end=[2, 0, 2], radius=0.5},
          {type = "ball", operation = "intersect", center = [0, 0, 0], radius = 2.5},
        ]""")
    points = [[0, 0, 2, 0, math.sqrt(2)], [0, 2, 0, 2.8, math.sqrt(2)], [0, 0, 0, 0, 0.9]]
    inside = read_problem(problem).problem().shape.contains(points)
    assert inside.tolist() == [False, True, False, False, True]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "format is missing"),
        ("format = 2\nnovelty = 1", "format is 2, but this sbm reads only 1. Upgrade"),
        ("format = 1", "shape is missing"),
        ("format = 1\nshape = 3", "shape must be"),
        ('format = 1\nshape = "lost.stl"', "shape: case/lost.stl: There is no such file"),
        ('format = 1\nshape = "parts\\new.stl"', "shape must be a path written with /"),
        ('format = 1\nshape = "C:\\Users\\a.stl"', "in single quotes"),
        (BALL.format("source = 2*x", ""), "'source = 2*x'. Text and formulas go in"),
        (BALL.format("conductivty = 1", ""), "conductivty is not a known key. Did you mean 'cond"),
        (BALL.format('cells = "8"', ""), "cells must be a whole number"),
        (BALL.format("cells = inf", ""), "cells must be a whole number"),
        (BALL.format("source = nan", ""), "source must be a finite number"),
        (BALL.format("source = true", ""), "source must be a number or a formula"),
        (BALL.format('source = "z"', FIXED), "source: the formula 'z' uses z"),
        (BALL.format('kind = "fem"', ""), "kind cannot be 'fem'. Choose from: cg, dg"),
        (BALL.format("", "cells = 8"), "shape[0].cells is misplaced"),
        (BALL.format("", 'operation = "subtract"'), "shape[0].operation must be"),
        (BALL.format("", "").replace("s = 1", "s = -1"), "shape[0]: radius must be positive"),
        (BALL.format("", "").replace("0]", '"a"]'), "shape[0].center[1] must be"),
        (BALL.format("", "[[boundary]]\nvalue = 1"), "boundary[0].type is missing"),
        (BALL.format("", '[[boundary]]\ntype = "neuman"'), "Did you mean 'neumann'"),
        (BALL.format("", '[[boundary]]\ntype = "neumann"'), "boundary[0].flux is missing"),
        (BALL.format("", FIXED + "flux = 1"), "boundary[0].flux is not a known key"),
        (BALL.format("", FIXED + 'where = "x"'), "boundary[0].where: the formula 'x' has a"),
        (BALL.format("", FIXED + 'where = "x > 5"'), "boundary[0] (Dirichlet) selects no point"),
        (BALL.format("", FIXED + FIXED), "boundary[0] has no where"),
        (BALL.format("", 2 * (FIXED + 'name = "a"\n')), "boundary[1].name repeats 'a'"),
    ],
    ids=lambda value: value[-30:],
)
def test_errors_name_the_key(problem, capsys, content, message):
    problem.write_text(content)
    assert main(["solve", str(problem)]) == 1
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert message in err
