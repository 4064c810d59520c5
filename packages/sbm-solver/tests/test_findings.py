"""What is said of a model that may not be the one that was meant, and what is not."""

import re
import warnings

import numpy as np
import pytest
from stacked import Stack

from sbm_geometry import Ball, Box, Cylinder, Polygon
from sbm_solver import (
    Contact,
    Dirichlet,
    Elasticity,
    Fixed,
    Force,
    Material,
    Neumann,
    Poisson,
    Probe,
    Robin,
    Sliding,
    solve,
)

COOLED = Robin(1.0, 0.0)


def said(problem, **settings):
    with warnings.catch_warnings(action="ignore"):
        solution = solve(problem, **(settings or {"cells": 9}))
    return "\n".join(solution.warnings), "\n".join(solution.notes)


def box(lower, upper, name):
    return Box(lower, upper).named(name)


PLATE = Box((0, 0), (4, 2)) - box((-1, 1), (5, 3), "top") - box((3, -1), (5, 3), "end")


@pytest.mark.parametrize("settings", [{"cells": 9}, {"tolerance": 0.2}])
def test_a_name_that_loses_area_to_an_earlier_condition(settings):
    spot = Neumann(1.0, lambda x: (x[0] < 0.6) & (x[1] > 0.999), name="spot")
    cooled = Robin(1.0, 0.0, on=["top", "end"], name="air")
    warned, _ = said(Poisson(PLATE.named("all"), boundary=[spot, cooled, COOLED]), **settings)
    assert re.fullmatch(
        r"The condition 'air' loses 20% of the patch 'top', 0.6, to the earlier 'spot'. For "
        r"both to act, make 'air' a \[\[load\]\].*",
        warned,
    )


def test_a_last_condition_that_takes_the_rest_is_meant():
    spot, part = Neumann(1.0, lambda x: x[0] < 0.6, on="top"), PLATE.named("part")
    for last in COOLED, Robin(1.0, 0.0, on="part"):
        assert said(Poisson(part, boundary=[spot, last])) == ("", "")
    halves = [spot, Robin(1.0, 0.0, lambda x: x[0] >= 0.6, on="top"), COOLED]
    assert said(Poisson(part, boundary=halves)) == ("", "")


def test_a_load_that_a_support_takes_whole():
    problem = Elasticity(PLATE, 1, 0.3, boundary=Fixed(on="end"), loads=Force((1, 0), on="end"))
    assert "lies wholly on 'end'" in said(problem)[0]


def test_a_body_that_is_wholly_covered():
    shape = box((0, 0), (3, 3), "mould") | box((1, 1), (2, 2), "die")
    with pytest.raises(ValueError, match=r"selects no point.* make it a \[\[load\]\]"):
        solve(Poisson(shape, boundary=[Neumann(1.0, on="die"), COOLED]), 6)
    solution = solve(Poisson(shape, boundary=COOLED, loads=Neumann(1.0, on="die")), 6)
    assert solution.fluxes == pytest.approx((-4, 4))


BASE = box((0, 0, 0), (4, 3, 1), "base")
OTHERS = {
    "along a line.* Their facets bond": Cylinder((2, 0.5, 2), (2, 2.5, 2), 1),
    "at a point": Ball((2, 1.5, 2), 1),
    "along a line.* has no area": Box((4, 1, 1), (5, 2, 2)),
    "'base' and 'other' nearly touch .* gap of 0.002 parts them over about (1|0.9)": Box(
        (1, 1, 1.002), (2, 2, 2)
    ),
    "gap of 0.001 ": Box((1, 1, 1.001), (3, 2, 2)) | Box((2.9, 1, 1), (3, 2, 2)),
}


@pytest.mark.parametrize(("words", "other"), OTHERS.items())
@pytest.mark.parametrize("angle", [0, 0.5])
def test_bodies_that_barely_touch(words, other, angle):
    shape = (BASE | other.named("other")).rotated(angle, (1, 2, 3))
    assert re.search(words, said(Poisson(shape, boundary=COOLED), cells=5)[0])


SOUND = [
    Box((1, 1, 1), (2, 2, 2)).named("a") | box((2, 2, 1), (3, 3, 2), "b"),
    Cylinder((2, 1.5, 0), (2, 1.5, 2), 0.5).named("pin"),
    Ball((2, 1.5, 1.5), 1).named("ball"),
    box((1, 1, 1), (2, 2, 1.002), "solder") | box((0.5, 0.5, 1.002), (2.5, 2.5, 2), "chip"),
    (Cylinder((2, 1, 1.3), (2, 2, 1.3), 0.3) | Box((1, 1, 1), (2, 2, 1.6))).named("rounded"),
]


@pytest.mark.parametrize("other", SOUND)
def test_sound_joints_get_no_warning(other):
    shape = (BASE | other).rotated(0.5, (1, 2, 3))
    assert said(Poisson(shape, boundary=COOLED), cells=5)[0] == ""


@pytest.mark.parametrize(("count", "clamps"), [(6, False), (8, True), (16, True), (24, False)])
def test_a_bore_of_few_facets(count, clamps):
    angles = 2 * np.pi * np.arange(count) / count + 0.1
    lever = Box((-2, -2), (8, 2)) - Polygon(np.c_[np.cos(angles), np.sin(angles)]).named("bore")
    ends = [Sliding(on="bore"), Force((1, 0), lambda x: x[0] >= 8)]
    warned, noted = said(Elasticity(lever, 1, 0.3, boundary=ends))
    assert (f"facets that meet at {360 / count:g} degrees" in warned) == clamps
    assert ("can turn" in noted) == (count == 24)


def test_a_probe_on_a_jump():
    stack = Stack(2)

    def heat(probe, resistance):
        contact = Contact("base", "lid", resistance)
        return Poisson(stack.shape, boundary=COOLED, contacts=contact, probes=[probe])

    def solid(young):
        materials, probes = Material("lid", young=young), [stack.point(1)]
        return Elasticity(stack.shape, 1, 0.3, boundary=Fixed(), materials=materials, probes=probes)

    assert "where the temperature jumps" in said(heat(stack.point(1), 0.1))[0]
    assert "where the stress jumps" in said(solid(2))[0]
    named = Probe(stack.point(1), "lid")
    for sound in heat(stack.point(1), 0), heat(stack.point(1.01), 1), heat(named, 1), solid(1):
        assert said(sound)[0] == ""
    with pytest.raises(ValueError, match="is not in 'lid', but in 'base'"):
        solve(heat(Probe(stack.point(0.9), "lid"), 1), 4)
    with pytest.raises(ValueError, match="no body 'lit'"):
        heat(Probe(stack.point(1), "lit"), 1)


def test_what_is_assumed_is_said():
    shape = Stack(2).shape

    def heat(**data):
        usual = {"conductivity": 5, "source": 1.0, "boundary": Dirichlet(0.0)}
        return said(Poisson(shape, **usual | data))[1]

    def solid(**data):
        data = {"boundary": Fixed(), "plane": "stress", "temperature": 5, "expansion": 1e-5} | data
        return said(Elasticity(shape, 1, 0.3, **data))[1]

    assert heat(boundary=Robin(1.0, name="air")) == "No ambient is given for 'air', so it is 0."
    assert re.match(
        "No material gives conductivity for 'base'.* 5 ", heat(materials=Material("lid", 2))
    )
    assert re.search(r"are in mm.* x \* 0.001", heat(source=lambda x: x[0], length_unit="mm"))
    assert heat(boundary=COOLED) == heat(source=lambda x: x[0], length_unit="m") == ""
    assert "so it settles at 20 throughout" in heat(source=0, boundary=Robin(1.0, 20.0))
    assert heat(source=0, loads=Robin(1.0, 20.0)) == heat(source=0, loads=Neumann(1.0)) == ""
    assert heat(source=0, boundary=Dirichlet(lambda x: x[0])) == ""
    assert "No reference_temperature" in solid()
    assert solid(reference_temperature=0) == ""
    assert "young is only 1 Pa" in solid(length_unit="m")


def test_loads_that_may_reach_further_or_less_far_than_was_meant():
    def noted(shape=PLATE, **data):
        warned, notes = said(Poisson(shape, 1.0, **{"boundary": COOLED} | data))
        assert not warned
        return notes

    assert re.match("The films .* both act on 3, where", noted(loads=Robin(2.0, 0.0, on="top")))
    assert "spread over all bare faces" in noted(loads=Neumann(power=1))
    assert noted(loads=[Neumann(1.0), Neumann(power=1, on="top")]) == ""
    lidded = box((0, 0), (10, 1), "die") | box((1, 1), (9, 2), "lid")
    flux = Neumann(1.0, lambda x: np.abs(x[1] - 1) < 1e-9)
    assert re.search("loses 80% of its where, 8, to '(die|lid)'", noted(lidded, loads=flux))


def test_pieces_that_are_apart():
    lower, upper = Box((0, 0), (4, 1)), Box((1, 1.5), (2, 2))
    assert "in 2 separate pieces" in said(Poisson(lower | upper, boundary=COOLED))[1]
    groups = (
        lower.named("a") | box((4, 0), (5, 1), "b") | upper.named("c") | box((2, 1.5), (3, 2), "d")
    )
    assert "No other body touches 'c', 'd'" in said(Poisson(groups, boundary=COOLED))[0]
