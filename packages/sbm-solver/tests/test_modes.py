"""Frequencies and buckling, against closed forms and published values."""

import numpy as np
import pytest
from scipy import linalg
from scipy.optimize import brentq
from scipy.special import spherical_jn
from test_real_loads import TURN, askew, own, placed

from sbm_core import Grid
from sbm_geometry import Ball, Box, Cylinder
from sbm_solver import (
    Buckling,
    Displacement,
    Elasticity,
    Fixed,
    Force,
    Material,
    Modes,
    Poisson,
    Pressure,
    Sliding,
    Spring,
    solve,
)

ROOTS = np.array([1.875104, 4.694091, 7.854757])  # Of a cantilever, by Euler and Bernoulli.
WAY = np.array([np.cos(0.4), np.sin(0.4)])
BLADE = Box((0, 0), (100, 1)).rotated(0.4)


def root(x):
    return WAY @ x <= 0


def tip(x):
    return WAY @ x >= 100


def blade(**data):
    return Elasticity(BLADE, 12, 0, plane="stress", **{"boundary": Fixed(root), **data})


@pytest.mark.parametrize("settings", [{"cells": 40, "degree": 3}, {"tolerance": 0.002}], ids=str)
def test_a_cantilever(settings):
    solution = solve(blade(density=4), analysis=Modes(3), **settings)
    assert solution.frequencies == pytest.approx(ROOTS**2 / 1e4 / 4 / np.pi, rel=0.002)
    shares = np.outer([0.6131, 0.1883, 0.0647], WAY[::-1] ** 2)
    assert solution.effective_masses == pytest.approx(400 * shares, rel=0.005)
    assert np.linalg.norm(solution.mode_shapes[0](50 * WAY)) == pytest.approx(0.3395, abs=1e-3)
    assert set(solution.error_parts) == {f"frequency {n}" for n in (1, 2, 3)}
    assert solution.error_estimate < 0.002


@pytest.mark.parametrize("gap", [1e-3, 1e-6, 1e-10])
def test_slivers_give_no_false_modes(gap):
    grid, bar = Grid((0, -1), (24, 3), (24, 4)), Box((0, -gap), (20 + gap, 1 + gap))
    load = Force((-1, 0), lambda x: x[0] >= 20 + gap)
    problem = Elasticity(bar, 12, 0, density=1, boundary=Fixed(lambda x: x[0] <= 0), loads=load)
    solution = solve(problem, degree=3, grid=grid, analysis=[Modes(2), Buckling(2)])
    assert solution.frequencies == pytest.approx(ROOTS[:2] ** 2 / 800 / np.pi, rel=0.012)
    eulers = np.pi**2 / 1600 * np.array([1, 9])  # Shear lowers them, as Engesser found.
    assert solution.load_factors == pytest.approx(eulers / (1 + eulers / 5), rel=0.01)


def test_they_are_those_of_the_plain_matrices():
    shape = Box((0, 0), (2, 1)).named("a") | Box((2, 0), (3, 1)).named("b")
    materials = Material("b", young=3, density=9)
    problem = Elasticity(shape, 1, 0.3, density=1, materials=materials, loads=Spring(0.7))
    solution = solve(problem, 3, analysis=Modes(12))
    one = np.eye(solution.space.n_dofs)
    mass, stiffness = (
        np.array([*map(f, one)]) for f in (solution.system.mass, solution.operator.apply)
    )
    right = linalg.eigh(mass, stiffness, eigvals_only=True)[::-1][:12] ** -0.5 / 2 / np.pi
    assert solution.frequencies == pytest.approx(right, rel=1e-5)


@pytest.mark.parametrize("settings", [{"cells": 7}, {"tolerance": 0.01}], ids=str)
@pytest.mark.thinned(keep=lambda settings: "cells" in settings)
def test_a_free_ball_has_five_of_each(settings):
    """Lamb (1882): it twists, and then flattens, at 2.640 for this Poisson's ratio of 1/4."""
    twist = brentq(lambda k: spherical_jn(2, k) - k * spherical_jn(3, k), 2, 3)
    solution = solve(
        Elasticity(Ball((30, 2, 1), 1), 2.5, 0.25, density=1), analysis=Modes(10), **settings
    )
    assert 2 * np.pi * np.array(solution.frequencies) == pytest.approx(
        np.repeat([twist, 2.640], 5), rel=0.005
    )
    assert solution.effective_masses.max() < 1e-9
    assert solution.notes == ("The frequencies leave out 6 rigid motions that no support stops.",)


def test_two_free_bars_have_each_frequency_twice():
    bars = BLADE | BLADE.translated((0, 7.3))
    solution = solve(Elasticity(bars, 12, 0, density=1), analysis=Modes(4), tolerance=0.005)
    right = np.repeat([4.730041, 7.853205], 2) ** 2 / 2e4 / np.pi
    assert solution.frequencies == pytest.approx(right, rel=0.005)


PLATE = askew(Box((0, 0, 0), (100, 100, 0.5)))
RIGIDITY = 0.5**3 / 12 / 0.91


def rim(x):
    return np.abs(own(x)[:2] - 50).max(axis=0) >= 50


def test_a_clamped_plate():
    """Leissa, Vibration of Plates (1969). The second is there twice."""
    problem = Elasticity(PLATE, 1, 0.3, density=2, boundary=Fixed(rim))
    solution = solve(problem, analysis=Modes(3), tolerance=0.02)
    right = np.array([35.985, 73.394, 73.394]) * RIGIDITY**0.5 / 2e4 / np.pi
    errors = np.abs(solution.frequencies / right - 1)
    assert (errors < list(solution.error_parts.values())).all()
    assert solution.error_estimate < 0.02


def test_a_clamped_plate_buckles_when_it_is_heated():
    """Timoshenko and Gere's 5.30 for an even compression in both directions."""
    problem = Elasticity(PLATE, 1, 0.3, temperature=1, expansion=1e-4, boundary=Fixed(rim))
    solution = solve(problem, analysis=Buckling(1), tolerance=0.02, goals="load factor 1")
    assert solution.load_factors[0] * 0.5e-4 / 0.7 == pytest.approx(
        5.304 * np.pi**2 * RIGIDITY / 1e4, rel=0.02
    )


def test_a_round_column_buckles_both_ways():
    rod = askew(Cylinder((0, 0, 0), (60, 0, 0), 1))
    load = Force(-TURN[:, 0], lambda x: own(x)[0] >= 60)
    problem = Elasticity(rod, 1, 0, boundary=Fixed(lambda x: own(x)[0] <= 0), loads=load)
    solution = solve(problem, analysis=Buckling(3), tolerance=0.01)
    assert solution.load_factors == pytest.approx(
        np.pi**3 / 4 / 120**2 * np.array([1, 1, 9]), rel=0.01
    )
    first, second = (shape(placed([60, 0, 0])) for shape in solution.buckling_shapes[:2])
    assert (first @ first, first @ second) == pytest.approx((1, 0), abs=0.01)


@pytest.mark.parametrize(
    ("data", "right"),
    [
        ({"density": 2, "gravity": -WAY}, 7.837e-6 / 2),  # Greenhill's tower.
        ({"boundary": [Fixed(root), Displacement(-WAY, tip)]}, 4 * np.pi**2 / 1e4 / 0.12),
        ({"boundary": (), "loads": [Force(WAY, root), Force(-WAY, tip)]}, np.pi**2 / 1e4),
        ({"loads": Pressure(1, tip)}, np.pi**2 / 4e4),
    ],
    ids=["weight", "squeezed", "free", "pressed"],
)
def test_columns(data, right):
    solution = solve(blade(**data), analysis=Buckling(1), tolerance=0.005, goals="load factor 1")
    assert solution.load_factors[0] == pytest.approx(right, rel=0.005)


def test_a_pressure_follows_the_ring_that_it_crushes():
    """A load that kept its direction would give 4 in place of 3."""
    ring = Ball((0, 0), 50.5).named("outside") - Ball((0, 0), 49.5)
    planes = Sliding(lambda x: (x[0] <= 0) | (x[1] <= 0))
    problem = Elasticity(
        ring & Box((0, 0), (60, 60)), 12, 0, boundary=planes, loads=Pressure(1, on="outside")
    )
    solution = solve(problem, analysis=Buckling(2), tolerance=0.005)
    assert solution.load_factors == pytest.approx(np.array([3, 15]) / 50**3, rel=0.005)


def test_it_says_if_nothing_buckles_or_if_it_yields_first():
    def caveat(solution):
        return next(one.value for one in solution.record() if one.key == "buckling_caveat")

    loads = [Force(WAY, tip, case="pull"), Force(-WAY, tip, case="push")]
    solution = solve(blade(loads=loads, yield_strength=1e-4), analysis=Buckling(2), tolerance=0.01)
    pull, push = solution.cases.values()
    assert (pull.load_factors, "nothing buckles" in caveat(pull)) == ((), True)
    assert push.load_factors[0] == pytest.approx(np.pi**2 / 4e4, rel=0.01)
    assert "yields first, at 0.0001 times" in caveat(push)


def test_a_small_push_is_found_beside_a_large_pull():
    bars = BLADE | BLADE.translated(9 * WAY[::-1] * [-1, 1])
    sides = [lambda x, s=s: tip(x) & (s * (WAY[0] * x[1] - WAY[1] * x[0] - 5) > 0) for s in (1, -1)]
    loads = [Force(100 * WAY, sides[0]), Force(-WAY, sides[1])]
    solution = solve(
        Elasticity(bars, 12, 0, boundary=Fixed(root), loads=loads),
        analysis=Buckling(1),
        tolerance=0.01,
    )
    assert solution.load_factors == pytest.approx([np.pi**2 / 4e4], rel=0.01)


@pytest.mark.parametrize(
    ("problem", "analysis", "words"),
    [
        (blade(), lambda: Modes(2), "no density, which a natural frequency needs"),
        (blade(density=1), lambda: Modes(0), "between 1 and"),
        (blade(density=1), lambda: [Modes(1), Modes(2)], "two of a kind"),
        (blade(), lambda: Buckling(1), "needs a load"),
        (Poisson(BLADE), lambda: Modes(1), "Poisson has no Modes"),
    ],
)
def test_bad_input_is_refused(problem, analysis, words):
    with pytest.raises(ValueError, match=words):
        solve(problem, 8, analysis=analysis())
