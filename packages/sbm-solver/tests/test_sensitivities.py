"""Derivatives by the shape, against closed forms and central differences of whole solves."""

import numpy as np
import pytest
from test_real_loads import TURN, askew

from sbm_geometry import Ball, Box, Cylinder, Polygon
from sbm_solver import (
    Bearing,
    Dirichlet,
    Displacement,
    Elasticity,
    Fixed,
    Force,
    Material,
    Modes,
    Moment,
    Neumann,
    Poisson,
    Pressure,
    Radiation,
    Robin,
    Sliding,
    Spring,
    Traction,
    solve,
)

STEPS = {2: 0.01, 3: 0.05}  # In 3D the solves are rougher, and their errors must not count.
SIDES = {
    2: {"left": ((-1, 0), 0), "right": ((1, 0), 3), "bottom": ((0, -1), 0), "top": ((0.2, 1), 1.5)},
    3: {
        "left": ((-1, 0, 0), 0),
        "right": ((1, 0, 0), 3),
        "bottom": ((0, -1, 0), 0),
        "top": ((0.2, 1, 0), 1.5),
        "front": ((0, 0, -1), 0),
        "back": ((0.1, 0, 1), 1.2),
    },
}
NOTCH = [("wall", (-1, 0.8), -0.55), ("roof", (1, 0.9), 1.0)]


def half_space(normal, offset):
    """A large box, of which only one face is near."""
    dim, normal = len(normal), np.divide(normal, np.linalg.norm(normal))
    box, x = Box((-20,) * dim, (offset, *[20] * (dim - 1))), np.eye(3)[0]
    if dim == 2:
        return box.rotated(np.arctan2(normal[1], normal[0]))
    axis = np.cross(x, normal)
    return box.rotated(np.arccos(normal[0]), axis if axis.any() else (0, 0, 1))


def wedge(dim, moved="", step=0.0):
    """Askew, with a hole. Each face has a name, and one has moved outwards by the step."""
    shape = None
    for name, (normal, offset) in SIDES[dim].items():
        own = half_space(normal, offset + step * (name == moved)).named(name)
        shape = own if shape is None else shape & own
    # A notch at the bottom, with an inner corner.
    notch = [
        half_space((*n, 0)[:dim], d - step * (name == moved)).named(name) for name, n, d in NOTCH
    ]
    shape -= notch[0] & notch[1]
    radius = 0.25 - step * (moved == "hole")
    hole = (
        Ball((1.9, 0.55), radius) if dim == 2 else Cylinder((1.9, 0.55, -1), (1.9, 0.55, 3), radius)
    )
    shape = shape - hole.named("hole")
    return askew(shape) if dim == 3 else shape.rotated(0.5).translated((30, -4))


def value_of(solution, goal):
    return next(value for own, value in solution.goal_values().items() if own.label == goal)


def assert_agree(problem_on, dim, goals, faces=None, tolerance=2e-4, floor=0.0, **options):
    """Each to 2% of itself, or of the largest times the `floor`."""
    options |= {"tolerance": tolerance, "goals": goals}
    found = solve(problem_on(wedge(dim)), sensitivities=goals, **options).sensitivities
    step = STEPS[dim]
    for face in faces or [*SIDES[dim], "hole", "wall"]:
        behind, ahead = (solve(problem_on(wedge(dim, face, s)), **options) for s in (-step, step))
        for goal in goals:
            right = (value_of(ahead, goal) - value_of(behind, goal)) / (2 * step)
            least = 0.02 * floor * max(abs(own.value) for own in found[goal].faces.values())
            assert found[goal].faces[face].value == pytest.approx(right, 0.02, least), (goal, face)


HEATED = {
    "films": (
        lambda shape: Poisson(
            *(shape, 0.4),
            conductivity=2.0,
            reaction=0.3,
            boundary=Robin(1.5, 20, on=["left", "top"], name="air"),
            loads=[
                Neumann(power=7, on="right"),
                Neumann(lambda x: x[0] / 20, on="hole"),
                Robin(0.2, 25),
            ],
        ),
        ["max", "min", "flux through air"],
    ),
    "given": (
        lambda shape: Poisson(
            shape.named("part"),
            materials=Material("part", power=5),
            boundary=[
                Dirichlet(lambda x: x[1] / 3, on="left"),
                Dirichlet(3, on="hole"),
                Robin(1, 0, on="right"),
            ],
        ),
        ["mean in part", "flux through hole"],
    ),
    "spot": (
        lambda shape: Poisson(
            shape,
            boundary=[
                Dirichlet(1, lambda x: turned(1, -0.2) @ (x.T - (30, -4)).T < 1.2, on="top"),
                Robin(2, 0, on="right"),
            ],
        ),
        ["flux through top"],
    ),
}


@pytest.mark.parametrize("kind", HEATED)
def test_heat(kind):
    assert_agree(HEATED[kind][0], 2, HEATED[kind][1], tolerance=2e-5, floor=0.1)


def turned(x, y):
    return np.array([[np.cos(0.5), -np.sin(0.5)], [np.sin(0.5), np.cos(0.5)]]) @ [x, y]


LOADED = {
    "force": {
        "boundary": Fixed(on="left"),
        "loads": [Force(turned(1, -1), on="right"), Pressure(0.3, on="top")],
    },
    "pin": {
        "boundary": Fixed(on="left"),
        "loads": [Bearing(turned(1, 1), on="hole"), Moment(0.5, on="right")],
    },
    "springs": {
        "boundary": [Sliding(on="bottom"), Spring({"normal": 3, "tangential": 1}, on="left")],
        "loads": [
            Traction(turned(0.3, -1), on="top"),
            Force(turned(1, 0), on="right", at=(33, -2)),
        ],
        "gravity": (0.2, -0.3),
    },
    "heated": {
        "boundary": [Sliding(on="left"), Displacement(turned(0, -1), on="hole")],
        "loads": Pressure(lambda x: x[0] / 30, on="right"),
        "temperature": lambda x: x[0] - 30,
        "expansion": 0.3,
    },
}


@pytest.mark.parametrize("kind", LOADED)
@pytest.mark.thinned(keep=lambda kind: kind == "springs")
def test_structures(kind):

    def problem_on(shape):
        return Elasticity(shape, 1, 0.3, density=2, **LOADED[kind])

    assert_agree(
        problem_on, 2, ["compliance", "displacement", "frequency 2"], floor=0.25, analysis=Modes(2)
    )


@pytest.mark.thinned(keep=lambda: False)
def test_heat_in_3d():
    assert_agree(
        HEATED["films"][0], 3, ["max", "flux through air"], ["right", "back", "hole"], 1e-3, 0.1
    )


@pytest.mark.thinned(keep=lambda: False)
def test_a_structure_in_3d():
    def problem_on(shape):
        loads = [Force(TURN @ [1, -1, 0.5], on="right"), Pressure(0.3, on="top")]
        return Elasticity(shape, 1, 0.3, density=2, boundary=Fixed(on="left"), loads=loads)

    goals = ["compliance", "displacement", "frequency 1"]
    assert_agree(problem_on, 3, goals, ["top", "right", "wall"], 2e-3, 0.5, analysis=Modes(1))


def test_a_cooled_ball():
    """Its centre is at P (1 / (8 pi k R) + 1 / (4 pi h R^2)), here for R = 0.01 m."""
    ball = Ball((3, 2, 1), 10).named("ball")
    problem = Poisson(
        ball, length_unit="mm", materials=Material("ball", 2, power=3), boundary=Robin(100, 20)
    )
    (face,) = solve(problem, sensitivities="max").sensitivities["max"].faces.values()
    right = -3e-3 * (1 / (16 * np.pi * 1e-4) + 2 / (400 * np.pi * 1e-6))
    assert (face.name, face.value) == ("ball", pytest.approx(right, rel=0.005))


@pytest.mark.parametrize("seed", range(3))
def test_any_velocity(seed):
    """The vertices of a polygon move, so that its sides tilt and stretch."""
    rng = np.random.default_rng(seed)
    corners, slopes = np.array([(0, 0), (3, 0.2), (2.6, 1.5), (0.1, 1.2)]), rng.normal(size=(2, 2))

    def solved(step, **options):
        shape = Polygon(corners + step * corners @ slopes.T)
        loads = [Spring(2), Pressure(lambda x: x[0] * x[1])]
        return solve(
            Elasticity(shape, 1, 0.3, loads=loads), tolerance=1e-4, goals="compliance", **options
        )

    found = (
        solved(0, sensitivities="compliance")
        .sensitivities["compliance"]
        .along(lambda x: slopes @ x)
    )
    assert found == pytest.approx(
        (solved(1e-3).compliance - solved(-1e-3).compliance) / 2e-3, rel=0.01
    )


def test_it_says_where_there_is_no_derivative():
    square = Elasticity(Box((0, 0), (1, 1)), 1, 0.3, density=1, boundary=Fixed())
    own = solve(square, analysis=Modes(1), sensitivities="frequency 1").sensitivities["frequency 1"]
    assert (own.faces, "repeated" in own.missing) == ({}, True)
    with pytest.raises(ValueError, match="no derivative, since that frequency is repeated"):
        own.along(lambda x: x)

    stack = Box((0, 0), (4, 1)).named("base") | Box((1, 1), (2, 2)).named("chip")
    own = solve(
        Poisson(stack, 1, boundary=Robin(1, 0), materials=Material("chip", 3)), sensitivities="max"
    )
    assert own.sensitivities["max"].faces["chip"][1:] == (
        None,
        None,
        "it borders a contact, whose area would change",
    )


@pytest.mark.parametrize(
    ("problem", "options", "words"),
    [
        (
            Poisson(Ball((0, 0), 1), 1, boundary=Dirichlet(0)),
            {"sensitivities": "mux"},
            "Did you mean 'max'",
        ),
        (
            Poisson(Ball((0, 0), 1), 1, boundary=Dirichlet(0)),
            {"sensitivities": "max", "method": "sbm"},
            "need cut cells",
        ),
        (
            Poisson(Ball((0, 0), 1), 1, boundary=Radiation(1, 300), temperature_unit="K"),
            {"sensitivities": "max"},
            "a linear problem",
        ),
        (
            Elasticity(Ball((0, 0), 1), 1, 0, loads=Pressure(1)),
            {"sensitivities": "stress"},
            "has no sensitivity",
        ),
    ],
)
def test_bad_input_is_refused(problem, options, words):
    with pytest.raises(ValueError, match=words):
        solve(problem, **options)
