"""Conditions on named patches, their areas and means, probes, and `length_unit`."""

import json

import numpy as np
import pytest

from sbm_geometry import Ball, Box, Cylinder
from sbm_solver import Contact, Dirichlet, Material, Neumann, Poisson, Robin, solve
from sbm_solver._cli import main

RING = Ball((0, 0), 1.0).named("rim") - Ball((0, 0), 0.4).named("bore")


@pytest.mark.parametrize("method", ["sbm", "cutfem", "paper-cutfem"])
def test_a_ring_with_named_sides(method):
    boundary = [Neumann(power=2 * np.pi, on="bore"), Robin(4.0, 20.0, on="rim")]
    solution = solve(Poisson(RING, boundary=boundary, probes=[(0, 0.7)]), 40, method=method)
    assert solution.areas == pytest.approx([0.8 * np.pi, 2 * np.pi], rel=1e-5)
    assert solution.means == pytest.approx([20.25 - np.log(0.4), 20.25], abs=1e-3)
    assert solution.probes == pytest.approx([20.25 - np.log(0.7)], abs=1e-3)
    assert [condition.name for condition in boundary] == ["bore", "rim"]


@pytest.mark.parametrize("method", ["sbm", "cutfem", "paper-cutfem"])
def test_area_and_mean_of_dirichlet_data(method):
    problem = Poisson(Ball((0, 0, 0), 1.0), boundary=Dirichlet(lambda x: x[2] ** 2))
    solution = solve(problem, 8, 1, method=method)
    assert solution.areas + solution.means == pytest.approx([4 * np.pi, 1 / 3], rel=2e-3)


def test_on_and_where_select_their_intersection():
    block = Box((0, 0, 0), (2, 2, 1)) - Cylinder((1, 1, -1), (1, 1, 2), 0.5).named("bore")
    boundary = [
        Neumann(1.0, lambda x: x[2] < 0.3, on="bore"),
        Neumann(2.0, on=["bore"]),
        Robin(1.0),
    ]
    solution = solve(Poisson(block, boundary=boundary), 6)
    assert solution.areas == pytest.approx([0.3 * np.pi, 0.7 * np.pi, 16 - np.pi / 2], rel=1e-4)
    assert solution.fluxes[:2] == pytest.approx([0.3 * np.pi, 1.4 * np.pi], rel=1e-4)


def test_a_name_without_on_is_warned_of():
    with pytest.warns(UserWarning, match='give it on="bore"'):
        Poisson(RING, boundary=Dirichlet(0.0, name="bore"))


def test_a_hidden_patch_is_refused():
    shape = Box((-1, -1), (1, 1)) | Ball((0, 0), 0.4).named("core")
    with pytest.raises(ValueError, match="'core' is not hidden"):
        solve(Poisson(shape, boundary=[Dirichlet(1.0, on="core"), Robin(1.0)]), 8)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Poisson(RING, boundary=Robin(1.0, on="boar")), "no patch 'boar'.*'bore'"),
        (lambda: Robin(1.0, on=[]), "on must be the name"),
        (lambda: Robin(1.0, on=3), "on must be the name"),
        (lambda: Dirichlet(1.0, "bore"), "use on="),
        (lambda: Poisson(RING, length_unit="yard"), "'yard' is not known"),
        (lambda: Poisson(RING, probes=(0.5, 0)), "points of 2 coordinates"),
        (lambda: solve(Poisson(RING, probes=[(0.1, 0)])), r"outside the shape.*\(0.4, 0\)"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make()


def results_in(unit, metres, dim):
    def box(lower, upper):
        return Box(np.divide(lower[:dim], metres), np.divide(upper[:dim], metres))

    shape = box((0, 0, 0), (0.03, 0.01, 0.02)).named("a") | box(
        (0.03, 0, 0), (0.05, 0.006, 0.02)
    ).named("b")
    probe = np.array([0.04, 0.003, 0.01][:dim]) / metres
    problem = Poisson(
        shape,
        lambda x: 1e7 * metres * x[0],
        conductivity=lambda x: 30 + 100 * metres * x[1],
        reaction=2e3,
        materials=Material("b", 3.0, power=2.0),
        contacts=Contact("a", "b", 1e-3),
        boundary=[
            Dirichlet(25.0, lambda x: x[0] <= 0),
            Neumann(2e3, lambda x: x[1] <= 0, on="a"),
            Neumann(power=0.5, on="a"),
            Robin(lambda x: 100 + 1e3 * metres * x[0], 20.0),
        ],
        probes=[probe],
        length_unit=unit,
    )
    s = solve(problem, 7, rtol=1e-11)
    return [
        *(s.min, s.max, s.volume, s.integral(), s.l2_error(20.0), s.h1_error(lambda x: 0 * x + 50)),
        *(*s.fluxes, *s.areas, *s.means, *s.probes, *s.gradient(probe)[:2]),
        *(*s.contacts[0][1:], *s.bodies[1][1:]),
    ]


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize(("unit", "metres"), [("mm", 1e-3), ("inch", 0.0254), ("m", 1.0)])
def test_results_are_the_same_in_any_unit(unit, metres, dim):
    assert results_in(unit, metres, dim) == pytest.approx(results_in(None, 1.0, dim), rel=1e-6)


WALL = """
format = 1
length_unit = "mm"
cells = 10
probes = [[5, 2], [30, 4]]

[[shape]]
type = "box"
name = "brick"
lower = [0, 0]
upper = [20, 10]

[[shape]]
type = "box"
name = "foam"
lower = [20, 0]
upper = [30, 10]

[[material]]
body = "foam"
conductivity = 0.05

[[contact]]
between = ["foam", "brick"]
resistance = 0.03

[[boundary]]
on = "brick"
where = "x <= 0"
type = "dirichlet"
value = 25

[[boundary]]
name = "outside"
where = "x >= 30"
type = "dirichlet"
value = 0
"""


@pytest.fixture
def run(tmp_path, capsys):
    def solved(text, *flags):
        (tmp_path / "wall.toml").write_text(text)
        status = main(["solve", str(tmp_path / "wall.toml"), *flags])
        return status, *capsys.readouterr()

    return solved


def test_a_problem_file_with_all_of_it(run):
    report, close = json.loads(run(WALL, "--json")[1]), pytest.approx
    assert report["length_unit"] == "mm"
    assert report["fluxes"][0] == {
        "name": "brick",
        "type": "dirichlet",
        "flux": close(1),
        "area": close(0.01),
        "mean": close(25),
    }
    assert report["probes"] == [
        {"point": [5, 2], "value": close(24.5)},
        {"point": [30, 4], "value": close(0, abs=1e-6)},
    ]
    assert report["contacts"] == [
        {"between": ["brick", "foam"], "area": close(0.01), "heat": close(1)}
    ]
    assert report["bodies"][1] == {
        "mean": pytest.approx(10),
        "name": "foam",
        "names": ["foam"],
        "volume": close(1e-4),
        "min": close(0, abs=1e-6),
        "max": close(20),
    }
    summary = run(WALL)[1]
    for line in (
        "brick  max 25  mean 24",
        "1 W/m from brick to foam (length 10 mm)",
        "24.5 at (5, 2) mm",
    ):
        assert line in summary


def test_the_flag_overrides_the_unit(run):
    assert json.loads(run(WALL, "--json", "--length-unit", "cm")[1])["volume"] == pytest.approx(
        0.03
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"mm"', '"yards"', "length_unit: The unit of length 'yards'"),
        ('body = "foam"', 'body = "form"', "Did you mean 'foam'"),
        ('body = "foam"\n', "", "material[0].body is missing"),
        ("conductivity = 0.05", "conductivity = -1", "material[0]: conductivity"),
        ("conductivity = 0.05", 'power = "x"', "material[0]: power is a total"),
        ("conductivity = 0.05", "cells = 3", "material[0].cells is misplaced"),
        ('["foam", "brick"]', '"foam"', "must name two bodies"),
        ("resistance = 0.03", 'resistance = "y"', "Give a number"),
        ('on = "brick"', "on = []", "boundary[0].on must be a name"),
        ("value = 0", "value = 0\nprobes = [[1, 1]]", "probes is misplaced"),
        ("[30, 4]]", "[30, 4, 1]]", "points of 2 coordinates"),
    ],
)
def test_faults_in_a_problem_file(run, old, new, message):
    status, out, error = run(WALL.replace(old, new))
    assert (status, out) == (1, "")
    assert message in error
