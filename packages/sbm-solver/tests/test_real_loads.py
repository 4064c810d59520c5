"""Moments, remote forces, pins, springs, gravity and spin, against statics and closed forms."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from sbm_geometry import Ball, Box, Cylinder
from sbm_solver import (
    Bearing,
    Displacement,
    Elasticity,
    Fixed,
    Force,
    Material,
    Moment,
    Pressure,
    Sliding,
    Spin,
    Spring,
    Traction,
    solve,
)

SHIFT = np.array([40.0, -7.0, 3.0])
TURN = Rotation.from_rotvec(0.7 * np.array([1, 2, 3]) / 14**0.5).as_matrix()
STRIP = Box((0, 0), (10, 1))
EYE = Box((-3, -2), (2, 2)) - Ball((0, 0), 1).named("bore")


def askew(shape):
    return shape.rotated(0.7, (1, 2, 3)).translated(SHIFT)


def placed(point):
    return TURN @ point + SHIFT


def own(x):
    return TURN.T @ (x - SHIFT[:, None])


def left(x):
    return x[0] <= 0


def right(x):
    return x[0] >= 10


@pytest.mark.parametrize("seed", range(3))
def test_reactions_balance_any_loads(seed):
    force, moment, at, gravity = np.random.default_rng(seed).normal(size=(4, 3))
    problem = Elasticity(
        askew(Box((0, 0, 0), (400, 100, 50))),
        *("70 GPa", 0.3),
        length_unit="mm",
        density=2700,
        gravity=gravity,
        boundary=Fixed(lambda x: own(x)[0] <= 0),
        loads=[
            Force(force, lambda x: own(x)[2] >= 50, at=900 * at),
            Moment(moment, lambda x: (own(x)[1] >= 100) & (own(x)[0] > 130)),
        ],
    )
    solution, root, middle = solve(problem, 5), placed([0, 50, 25]), placed([200, 50, 25])
    (reaction,), weight = solution.supports, 5.4 * gravity
    levers = np.cross(900 * at - root, force) + np.cross(middle - root, weight)
    assert (solution.mass, *solution.center_of_gravity) == pytest.approx((5.4, *middle))
    assert reaction.point == pytest.approx(root)
    assert reaction.force == pytest.approx(-force - weight, abs=1e-4)
    assert reaction.moment == pytest.approx(-moment - levers / 1000, abs=1e-4)


def test_a_moment_bends_a_strip_purely():
    solution = solve(Elasticity(STRIP, 100, 0, boundary=Fixed(left), loads=Moment(2, right)), 7)
    assert solution.stress([5, 0.9])[0, 0] == pytest.approx(-2 * 12 * 0.4)
    assert solution([10, 0.5])[1] == pytest.approx(2 * 12 * 10**2 / 200)
    assert solution.supports[0].moment == pytest.approx(-2)


def test_a_free_shaft_twists_without_stiffening():
    ends = [lambda x: own(x)[0] <= 0, lambda x: own(x)[0] >= 3]
    torques = [Moment(sign * TURN[:, 0], end) for sign, end in zip((-1, 1), ends, strict=True)]
    solution = solve(
        Elasticity(askew(Cylinder((0, 0, 0), (3, 0, 0), 1)), 2.6, 0.3, loads=torques), 5
    )
    assert (solution.compliance, solution.max_von_mises) == pytest.approx(
        np.array([3, 3**0.5]) * 2 / np.pi, rel=2e-3
    )


def test_each_bolt_has_its_share():
    """A pressure on a sliding bore goes straight into its support, and adds up to nothing."""
    plate = Box((-5, -2), (5, 2)) - Ball((-3, 0), 0.2).named("a") - Ball((3, 0), 0.2).named("b")
    loads = [Force((0, 10), lambda x: x[1] >= 2), Pressure(7, on="a")]
    problem = Elasticity(plate, 100, 0.3, boundary=Sliding(on=["a", "b"]), loads=loads)
    (support,) = solve(problem, 24).supports
    faces = {face.name: face for face in support.faces}
    assert (faces["a"].force[1], faces["b"].force[1]) == pytest.approx((-5, -5), abs=0.01)
    assert faces["a"].force[0] == pytest.approx(-faces["b"].force[0])
    assert (*faces["b"].point, faces["b"].moment) == pytest.approx((3, 0, 0), abs=1e-3)


@pytest.mark.parametrize("angle", [0, 2.2])
def test_a_pin_presses_as_a_cosine(angle):
    way = np.array([np.cos(angle), np.sin(angle)])
    cosine = Pressure(lambda x: 6 / np.pi * (way @ x).clip(0), on="bore")
    pinned, pressed = (
        solve(Elasticity(EYE, 1, 0.3, boundary=Fixed(lambda x: x[0] <= -3), loads=load), 16)
        for load in (Bearing(3 * way, on="bore"), cosine)
    )
    assert pinned.reactions[0] == pytest.approx(-3 * way, abs=1e-4)
    assert pinned.compliance == pytest.approx(pressed.compliance, rel=1e-4)


def test_a_pin_in_an_askew_bore_and_in_half_of_one():
    bore = Cylinder((0, 0, -1), (0, 0, 2), 1).named("bore")
    held, load = Fixed(lambda x: own(x)[0] <= -3), Bearing(TURN @ [3, 4, 0], on="bore")
    whole = askew(Box((-3, -2, 0), (2, 2, 1)) - bore)
    (reaction,) = solve(Elasticity(whole, 1, 0.3, boundary=held, loads=load), 6).supports
    assert TURN.T @ reaction.force == pytest.approx([-3, -4, 0], abs=5e-3)
    assert TURN.T @ reaction.moment == pytest.approx([0, 0, -12], abs=0.02)
    half = Elasticity(
        EYE & Box((-3, 0), (2, 2)),
        1,
        0.3,
        boundary=Fixed(lambda x: x[0] <= -3),
        loads=Bearing((1, 0), on="bore"),
    )
    assert any("sideways, with (0, 0.637)" in note for note in solve(half, 12).notes)


@pytest.mark.parametrize("settings", [{"cells": 4}, {"tolerance": 0.01}], ids=["grid", "tree"])
@pytest.mark.parametrize("key", ["boundary", "loads"])
def test_a_block_on_springs(key, settings):
    base = Spring({"normal": "2 N/mm^3", "tangential": 5e9}, lambda x: own(x)[2] <= 0)
    push = Traction(TURN @ [0, 0, -3e6], lambda x: own(x)[2] >= 10)
    lists = {"boundary": [push], "loads": []}
    lists[key].append(base)
    problem = Elasticity(askew(Box((0, 0, 0), (20, 20, 10))), 1e8, 0, length_unit="mm", **lists)
    solution = solve(problem, **settings)
    assert solution.max_displacement == pytest.approx(3e6 / 2e9 + 3e6 / 1e8 * 0.01, rel=1e-6)
    assert solution.reactions[0] == pytest.approx(TURN @ [0, 0, 1200], rel=1e-6)
    assert not solution.steps or (len(solution.steps), solution.error_estimate < 1e-4) == (1, True)


def test_springs_hold_only_their_own_directions():
    def bar(stiffness, *boundary):
        loads = [Spring(stiffness, left), Force((0, 1), lambda x: x[0] <= 0)]
        return solve(Elasticity(STRIP, 1e6, 0, boundary=boundary, loads=loads), 5)

    on_rollers = bar({"tangential": 4}, Sliding(left))
    assert on_rollers([0, 0.5]) == pytest.approx([0, 0.25], abs=1e-6)
    assert on_rollers.reactions == pytest.approx(np.array([[0, 0], [0, -1]]), abs=1e-6)
    assert bar(4).reactions[0] == pytest.approx([0, -1], abs=1e-6)
    with pytest.raises(ValueError, match="can move along y"):
        bar({"normal": 4})


def test_a_ring_in_a_soft_housing():
    ring = Ball((5, 5), 2).named("rim") - Ball((5, 5), 1).named("bore")
    loads = [Spring({"normal": 0.5}, on="rim"), Pressure(1, on="bore")]
    solution = solve(Elasticity(ring, 1, 0, loads=loads), tolerance=0.001)
    a, b = np.linalg.solve([[1, -1], [1 + 1, 0.25 - 0.25]], [-1, 0])  # u = a r + b / r
    assert solution.max_displacement == pytest.approx(a + b, rel=1e-3)


def test_a_spinning_bar_with_a_heavy_end():
    bar = Box((0, 0, 0), (100, 5, 5)).named("arm") | Box((100, 0, 0), (120, 5, 5)).named("end")
    problem = Elasticity(
        *(askew(bar), 1e11, 0),
        length_unit="mm",
        density=1000,
        materials=Material("end", density="8 g/cm^3"),
        spin=Spin(axis=3 * TURN[:, 2], point=placed([-50, 2.5, 77]), rpm=3000),
        boundary=Fixed(lambda x: own(x)[0] <= 0),
    )
    pull = (2.5e-3 * 0.1 + 4e-3 * 0.16) * (100 * np.pi) ** 2
    assert solve(problem, 8).reactions[0] == pytest.approx(-pull * TURN[:, 0], rel=1e-5)


def test_a_spinning_disc():
    disc = Elasticity(Ball((3, 1), 1), 1, 0.3, density=2, spin={"point": (3, 1), "rpm": 30 / np.pi})
    solution = solve(disc, tolerance=0.005, goals="stress")
    assert solution.max_von_mises == pytest.approx(2 * 3.3 / 8, rel=0.005)


BLOCK = Box((0, -2, 0), (10, 2, 1)) - Cylinder((5, 0, -1), (5, 0, 2), 1).named("bore")


@pytest.mark.parametrize(
    ("shape", "data", "words"),
    [
        (STRIP, lambda: {"gravity": (0, -9.81)}, "no density, which gravity needs"),
        (STRIP, lambda: {"spin": Spin(rpm=5)}, "no density, which spin needs"),
        (STRIP, lambda: {"gravity": (0, 0, -9.81)}, "gravity has 3 entries"),
        (BLOCK, lambda: {"spin": Spin(rpm=5)}, "needs an axis"),
        (STRIP, lambda: {"loads": Bearing((1, 0), right)}, "not on a bore: it is flat"),
        (
            STRIP | Ball((10, 0.5), 2),
            lambda: {"loads": Bearing((1, 0), right)},
            "outside of a shaft",
        ),
        (
            STRIP - Box((4, 0.2), (4.6, 0.8)).named("hole"),
            lambda: {"loads": Bearing((1, 0), on="hole")},
            "not on a bore",
        ),
        (BLOCK, lambda: {"loads": Bearing((1, 0, 1), on="bore")}, "along the axis"),
        (BLOCK, lambda: {"loads": Bearing((1, 0, 0), lambda x: x[0] < 5, on="bore")}, "leave out"),
        (
            BLOCK,
            lambda: {"loads": Moment((0, 1, 0), lambda x: right(x) & (x[2] > 0.999))},
            "a line",
        ),
        (STRIP, lambda: {"loads": Moment(1, left)}, "cannot turn"),
        (STRIP, lambda: {"loads": Moment((1, 0), right)}, "in 2D one"),
        (BLOCK, lambda: {"loads": Moment(1, right)}, "three in 3D"),
        (STRIP, lambda: {"loads": Force((1, 0), right, at=(1, 2, 3))}, "at must have 2"),
        (STRIP, lambda: {"loads": Spring(-1)}, "must be positive"),
        (STRIP, lambda: {"loads": Spring({"shear": 1})}, "normal and tangential"),
        (STRIP, lambda: {"loads": Force((0, 0), right, case="idle")}, "'idle' has no load"),
        (STRIP, lambda: {"loads": Displacement((0, 1), right, case="a")}, "in all cases"),
    ],
)
def test_bad_input_is_refused(shape, data, words):
    with pytest.raises(ValueError, match=words):
        solve(Elasticity(shape, 1, 0.3, boundary=Fixed(left), **data()), 6)
