"""Elasticity against exact solutions, on shapes that meet the grid in every way."""

import numpy as np
import pytest
from elastic_fields import polynomial, sines
from polytopes import polytope

from sbm_core import Grid
from sbm_geometry import Ball, Box, Cylinder
from sbm_solver import (
    Dirichlet,
    Displacement,
    Elasticity,
    Fixed,
    Force,
    Material,
    Poisson,
    Pressure,
    Sliding,
    Traction,
    solve,
)

BAR = Box((0, 0, 0), (4, 1, 1))


def at(axis, level):
    return lambda x: np.abs(x[axis] - level) < 1e-7


SYMMETRIES = [Sliding(at(axis, 0)) for axis in range(3)]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("dim", "degree"), [(2, 1), (2, 2), (2, 3), (2, 4), (3, 1), (3, 2), (3, 3)]
)
def test_polynomials_are_reproduced_on_polytopes(dim, degree, seed):
    shape, _, points = polytope(dim, seed)
    plane = ["stress", "strain"][seed // 2] if dim == 2 else None
    exact = polynomial(dim, degree, seed, poisson=[0.3, -0.6, 0.45, 0][seed], plane=plane)
    grid = Grid([-1] * dim, [1] * dim, 4 if seed % 2 else 3)
    solution = solve(exact.problem(shape), degree=degree, grid=grid, rtol=1e-12)
    x = (np.random.default_rng(0).dirichlet([0.3] * len(points), 200) @ points).T
    assert solution(x) == pytest.approx(exact(x), abs=1e-7)
    assert solution.stress(x) == pytest.approx(exact.stress(x), abs=1e-4)


@pytest.mark.parametrize(
    ("dim", "degree", "cells"),
    [
        (2, 1, (16, 24, 36, 54)),
        (2, 2, (8, 12, 18, 27)),
        (2, 3, (8, 12, 18, 27)),
        (3, 2, (4, 6, 9, 13)),
    ],
)
def test_the_order_is_one_more_than_the_degree(dim, degree, cells):
    exact, shape = sines(dim, plane="strain" if dim == 2 else None), Ball((0.1,) * dim, 1)
    errors = [solve(exact.problem(shape), n, degree, rtol=1e-11).l2_error(exact) for n in cells]
    assert -np.polyfit(np.log(cells), np.log(errors), 1)[0] > degree + 0.8
    assert errors[-1] < 0.02


@pytest.mark.parametrize("origin", [0, 1e5])
def test_a_rigid_motion_has_no_stress(origin):
    def motion(x):
        return np.cross([0.3, -0.2, 0.5], x.T - origin).T + np.array([[1.0], [2], [3]])

    shape = (BAR - Cylinder((2, 0.5, -1), (2, 0.5, 2), 0.3)).rotated(0.5, (1, 2, 3))
    held = Displacement(motion, lambda x: x[0] < origin + 0.3)
    solution = solve(
        Elasticity(shape.translated([origin] * 3), 1, 0.3, boundary=held), 8, rtol=1e-11
    )
    x = np.array([[3.2], [2.1], [-0.2]]) + origin
    assert solution(x) == pytest.approx(motion(x), abs=1e-6)
    assert solution.max_von_mises < 1e-6
    assert np.abs(solution.reactions).max() < 1e-6


@pytest.mark.parametrize("seed", range(4))
def test_reactions_balance_the_loads(seed):
    rng = np.random.default_rng(seed)
    force, traction, weight, shift = rng.normal(size=(4, 3))
    boundary = [
        Fixed(at(0, 0)),
        Displacement((None, shift[1], None), lambda x: at(1, 0)(x) & (x[0] > 2.3)),
        Sliding(lambda x: at(2, 0)(x) & (x[0] > 3.1)),
        Force(force, at(0, 4)),
        Traction(traction, at(1, 1)),
        Pressure(lambda x: x[0], at(2, 1)),
    ]
    heat = {"temperature": lambda x: np.sin(x[0] * x[1]), "expansion": 0.1} if seed % 2 else {}
    problem = Elasticity(BAR, 5, 0.3, body_force=weight, boundary=boundary, **heat)
    solution = solve(problem, grid=Grid((-0.2, -0.1, -0.3), (4.1, 1.2, 1), (7, 3, 3)), rtol=1e-10)
    loads = np.array([force, 4 * traction, [0, 0, -8]])
    assert solution.forces[3:] == pytest.approx(loads, abs=1e-9)
    assert solution.reactions.sum(axis=0) == pytest.approx(
        -loads.sum(axis=0) - 4 * weight, abs=1e-6
    )
    assert solution.reactions[1, ::2] == pytest.approx(0, abs=1e-12)
    assert solution.reactions[2, :2] == pytest.approx(0, abs=1e-12)


def test_results_are_in_si_units():
    boundary = [*SYMMETRIES, Force((300, 0, 0), at(0, 4))]
    problem = Elasticity(BAR, 2e11, 0.25, length_unit="mm", boundary=boundary, probes=[(4, 1, 0.5)])
    solution = solve(problem, 3)
    corner = 1.5e-3 * np.array([4e-3, -0.25e-3, -0.25e-3])
    assert solution.probes[0] == pytest.approx(corner * [1, 1, 0.5], rel=1e-6)
    assert solution.probe_stresses[0] == pytest.approx(np.diag([3e8, 0, 0]), abs=300)
    assert solution.max_displacement == pytest.approx(np.linalg.norm(corner))
    assert (solution.max_von_mises, solution.stress_caveat) == (pytest.approx(3e8), None)
    assert solution.compliance == pytest.approx(300 * corner[0])
    assert solution.gradient((1, 0.5, 0.5))[0, 0] == pytest.approx(1.5e-3)
    assert solution.error_estimate < 1e-4


@pytest.mark.parametrize("contrast", [1e-5, 3, 1e5])
@pytest.mark.parametrize("thickness", [1.3, 0.01])
def test_layers_in_series(contrast, thickness):
    """The layer shrinks across as much as the rest does, so the stress is even."""
    shape = BAR | Box((1.1, 0, 0), (1.1 + thickness, 1, 1)).named("layer")
    ratio = 0.3 / max(contrast, 1)
    problem = Elasticity(
        shape,
        1,
        ratio,
        materials=Material("layer", young=contrast, poisson=ratio * contrast),
        boundary=[*SYMMETRIES, Pressure(-1, at(0, 4))],
    )
    solution = solve(problem, 6, rtol=1e-10)
    assert solution.compliance == pytest.approx(4 - thickness + thickness / contrast, rel=1e-6)
    assert [body.max_von_mises for body in solution.bodies] == pytest.approx([1, 1], rel=1e-3)


@pytest.mark.parametrize(
    ("plane", "stress", "across"), [("stress", 1 / 0.7, 0), ("strain", 2.5, 1)]
)
def test_heat_in_a_frame(plane, stress, across):
    heat = {"temperature": 30, "reference_temperature": 20, "expansion": 0.1}
    problem = Elasticity(Ball((0, 0), 1), 1, 0.3, plane=plane, boundary=Fixed(), **heat)
    solution = solve(problem, 7)
    assert solution.stress((0.3, 0.2)) == pytest.approx(-stress * np.eye(2), abs=1e-5)
    assert solution.von_mises((0.3, 0.2)) == pytest.approx(stress * (1 - across), abs=1e-5)


def test_a_linear_temperature_bends_a_free_part_without_stress():
    heat = solve(Poisson(BAR, boundary=[Dirichlet(0.0, at(2, 0)), Dirichlet(1.0, at(2, 1))]), 2)
    solution = solve(Elasticity(BAR, 1, 0.3, temperature=heat, expansion=0.5), 6)
    middle, *ends = solution([[2, 0, 4], [0.5] * 3, [0.5] * 3])[2]
    assert middle - np.array(ends) == pytest.approx(0.5 * 2**2 / 2)
    assert solution.max_von_mises < 1e-6
    assert solution.heat.n_dofs == solution.n_dofs / 3
    assert "can move and turn in any direction" in solution.notes[-1]


def test_a_gap_narrower_than_a_cell_carries_no_force():
    prongs = Box((0, 0), (10, 2.01)) - Box((-1, 1), (11, 1.01))
    pull = Force((0, 1), lambda x: at(0, 10)(x) & (x[1] > 1.005))
    boundary = [Fixed(at(0, 0)), pull]
    solution = solve(Elasticity(prongs, 1, 0, plane="stress", boundary=boundary), 22)
    lower, upper = solution([[10, 10], [0.995, 1.015]])[1]
    assert upper == pytest.approx(4 * 10**3 + 24, rel=2e-3)
    assert abs(lower) < 1e-6 * upper


PIN = Cylinder((1, 2, 0), (1, 2, 1), 1)


@pytest.mark.parametrize(
    ("shape", "boundary", "words"),
    [
        (BAR, [Force((1, 0, 0), at(0, 4))], "move and turn in any direction.* force of"),
        (BAR, [*SYMMETRIES[:2], Force((0, 0, 1), at(0, 4))], "can move along z, "),
        (BAR, [SYMMETRIES[2], Force((1, 0, 0), at(0, 4))], "move along x and y and turn about z"),
        (
            PIN,
            [Traction(lambda x: [2 - x[1], x[0] - 1, 0 * x[0]], at(2, 1)), Sliding()],
            r"can turn about z through \(1, 2, 0.5\).* a moment of \(0, 0, 1.57",
        ),
        (
            BAR | Ball((6, 0, 0), 0.5),
            [Fixed(at(0, 0)), Force((0, 0, 1), lambda x: x[0] > 5)],
            "The separate piece between",
        ),
    ],
)
def test_a_part_that_can_move_is_refused(shape, boundary, words):
    with pytest.raises(ValueError, match=words):
        solve(Elasticity(shape, 1, 0.3, boundary=boundary), 8)


def test_balanced_loads_need_no_support():
    shape = (Ball((0, 0, 0), 1) | Box((2, 0, 0), (3, 0.4, 0.1))).rotated(0.4, (1, 1, 0))
    solution = solve(Elasticity(shape, 2, 0.25, boundary=Pressure(1.0)), 9)
    assert solution.stress((0.2, 0.1, 0.3)) == pytest.approx(-np.eye(3), abs=1e-4)
    assert solution((0.2, 0.1, 0.3)) == pytest.approx([-0.05, -0.025, -0.075], abs=1e-4)
    assert solution.compliance == pytest.approx(0.75 * solution.volume, rel=1e-4)


def _sheet(shape, *supports):
    boundary = [*supports, Force((1, 0), at(0, 4))]
    return Elasticity(shape, 1, 0.3, plane="stress", boundary=boundary)


@pytest.mark.parametrize(
    ("problem", "place"),
    [
        (_sheet(Box((0, 0), (4, 1)), Fixed(at(0, 0))), "a clamped edge"),
        (
            _sheet(
                Box((0, 0), (4, 1)), Sliding(lambda x: at(0, 0)(x) & (x[1] < 0.6)), SYMMETRIES[1]
            ),
            "the edge of a support",
        ),
        (
            _sheet(Box((0, 0), (4, 1)) | Box((0, 0), (2, 2)), *SYMMETRIES[:2]),
            "a sharp inner corner",
        ),
        (_sheet(Box((0, 0), (4, 2)) - Ball((0, 0), 0.5), *SYMMETRIES[:2]), None),
    ],
)
def test_a_stress_that_does_not_converge_says_so(problem, place):
    coarse, fine = solve(problem, 20), solve(problem, 160)
    assert (fine.max_von_mises > 1.3 * coarse.max_von_mises) == (place is not None)
    for solution in coarse, fine:
        assert (solution.stress_caveat or "").split(",")[0] == (
            f"within a cell of {place}" if place else ""
        )


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"poisson": 0.5}, "poisson must lie between -1 and 0.5"),
        ({"poisson": -1}, "poisson must lie between -1 and 0.5"),
        ({"young": 0}, "young must be"),
        ({"young": None}, "young is missing"),
        ({"temperature": 5}, "expansion is missing"),
        ({"plane": "stress"}, "plane is for 2D"),
        ({"body_force": (0, 1)}, "has 2 entries"),
        ({"body_force": lambda x: np.nan * x}, "body_force"),
        ({"boundary": Dirichlet(0.0)}, "boundary must list Fixed"),
        ({"boundary": [Fixed(at(0, 0)), Force((1, 0, 0), at(0, 5))]}, "selects no point"),
        ({"temperature": Poisson(PIN, boundary=Dirichlet(0.0)), "expansion": 1}, "another shape"),
    ],
)
def test_bad_input(arguments, words):
    with pytest.raises((TypeError, ValueError), match=words):
        solve(Elasticity(BAR, **{"young": 1, "poisson": 0.3, "boundary": Fixed()} | arguments), 2)


def test_only_cut_cells_solve_it():
    with pytest.raises(ValueError, match="solved on cut cells"):
        solve(Elasticity(BAR, 1, 0.3, boundary=Fixed()), method="sbm")


@pytest.mark.parametrize("dim", [2, 3])
def test_the_product_is_that_of_the_assembled_matrix(dim):
    exact, shape = sines(dim), Ball((0,) * dim, 1) - Box((0.3,) * dim, (2,) * dim)
    operator = solve(exact.problem(shape), 6, rtol=0.1).operator
    u = np.random.default_rng(0).normal(size=operator.shape[0])
    matrix = operator.assemble()
    assert np.abs(operator @ u - matrix @ u).max() < 1e-12 * np.abs(matrix @ u).max()
    assert operator.diagonal() == pytest.approx(matrix.diagonal())
