"""Peaks of stress: their values, their errors, and which of them are singular."""

import json
import re
from pathlib import Path

import meshio
import numpy as np
import pytest
from reported import scene_of, values_of
from trees import on_random_tree, points_in

from sbm_geometry import Ball, Box, LevelSet, Polygon
from sbm_solver import (
    Displacement,
    Elasticity,
    Fixed,
    Force,
    Material,
    Sliding,
    ToleranceError,
    Traction,
    solve,
)
from sbm_solver._cli import main
from sbm_solver._physics.elasticity.stresses.field import principal

EDGE = 1e-9


def pulled(shape, length, *more, young=1.0, poisson=0.3, **options):
    """By a stress of 1 along x, with planes of symmetry through the origin."""
    dim = shape.dim
    planes = [Sliding(lambda x, axis=axis: x[axis] < EDGE) for axis in range(dim)]
    planes = planes[any(isinstance(condition, Fixed) for condition in more) :]
    boundary = [*more, Traction(np.eye(dim)[0], lambda x: x[0] > length - EDGE), *planes]
    plane = "stress" if dim == 2 else None
    return Elasticity(shape, young, poisson, plane=plane, boundary=boundary, **options)


def named(solution):
    return {peak.name: peak for peak in solution.peaks}


def assert_met(solution, name, right):
    peak = named(solution)[name]
    assert abs(peak.von_mises / right - 1) < peak.error < solution.tolerance
    assert peak.singular is None
    return peak


def test_kirschs_hole():
    plate = Box((0, 0), (200, 200)) - Ball((0, 0), 1).named("hole")
    solution = solve(pulled(plate, 200, yield_strength=6), tolerance=0.002, goals="stress")
    peak = assert_met(solution, "hole", 3)
    assert peak.point == pytest.approx((0, 1), abs=0.03)
    assert peak.principal == pytest.approx((3, 0, 0), abs=0.006)
    assert (solution.max_von_mises, solution.stress_caveat) == (peak.von_mises, None)
    assert (solution.safety_factor, solution.safety_caveat) == (6 / peak.von_mises, None)
    assert solution.error_estimate == solution.error_parts["stress"]
    assert solution.n_dofs < 10_000


def test_an_elliptic_hole():
    """Inglis: 1 + 2 a / b."""
    hole = LevelSet(lambda x: np.hypot(x[0], x[1] / 3) - 1, (-4, -4), (4, 4)).named("hole")
    solution = solve(
        pulled(Box((0, 0), (200, 200)) - hole, 200), tolerance=0.01, goals="stress on hole"
    )
    assert_met(solution, "hole", 7)


def test_a_spherical_cavity():
    """Southwell and Gough, Phil. Mag. 1(1), 1926: the stresses along the equator and across it."""
    block = Box((0, 0, 0), (20, 20, 20)) - Ball((0, 0, 0), 1).named("cavity")
    solution = solve(pulled(block, 20), tolerance=0.02, goals="stress on cavity")
    along, around = (27 - 15 * 0.3) / 11, (15 * 0.3 - 3) / 11
    peak = assert_met(solution, "cavity", np.sqrt(along**2 - along * around + around**2))
    assert peak.principal == pytest.approx((along, around, 0), abs=0.04)


@pytest.mark.parametrize("seed", range(8))
def test_the_error_on_a_uniform_grid_covers_the_true_one(seed):
    """Also where the hole is far smaller than a cell, and no solve sees it."""
    rng = np.random.default_rng(seed)
    radius = 10 ** rng.uniform(-3.5, -1.5)
    plate = Box((0, 0), (1, 1)) - Ball(rng.uniform(0.4, 0.6, 2), radius)
    solution = solve(pulled(plate, 1), int(rng.integers(10, 150)))
    assert max(peak.von_mises * (1 + peak.error) for peak in solution.peaks) > 3
    assert not any(peak.singular for peak in solution.peaks)
    assert "stress" not in solution.error_parts


def test_a_hole_that_the_first_cells_do_not_see_is_found():
    plate = Box((0, 0), (1, 1)) - Ball((0.43, 0.57), 1e-4)
    assert solve(pulled(plate, 1), tolerance=0.02, goals="stress").max_von_mises == pytest.approx(
        3, rel=0.02
    )


@pytest.mark.parametrize(("dim", "seed"), [(2, 0), (2, 1), (3, 2)])
def test_the_field_reproduces_quadratics_across_levels_and_slivers(dim, seed):
    shape = (Box((0,) * dim, (2, 1, 1)[:dim]) - Ball((1.1, 0.4, 0)[:dim], 0.3)).rotated(0.4 + seed)

    def moved(x):  # The gradient of a harmonic function is in equilibrium.
        z = (x[0] + 1j * x[1]) ** 3
        return np.array([z.real, -z.imag, 0 * x[0]][:dim])

    problem = Elasticity(
        shape, 1.3, 0.3, plane="strain" if dim == 2 else None, boundary=Displacement(moved)
    )
    solution, x = on_random_tree(problem, seed, degree=3), points_in(shape, 500)
    slope = 3 * (x[0] + 1j * x[1]) ** 2
    np.testing.assert_allclose(solution.stress(x)[0, :2], [slope.real, -slope.imag], 0, 2e-3)
    np.testing.assert_allclose(
        solution.principal_stresses(x), np.outer([1, 0, -1], abs(slope)), 0, 2e-3
    )


def test_the_field_is_continuous_and_its_dual_loads_are_its_own():
    shape = Box((0, 0), (2, 1)) - Ball((1.1, 0.4), 0.3)
    solution = on_random_tree(pulled(shape, 2), 3, degree=3)
    line = np.array([np.linspace(0.01, 1.99, 20_001), np.linspace(0.75, 0.95, 20_001)])
    assert np.abs(np.diff(solution.stress(line), 2)).max() < 1e-3
    for x in line.T[::5000]:
        (load,) = solution.stresses.derivatives(x, np.diag([1.0, 0, 0])[None], solution.space)
        assert solution.space.dot(load, solution.u) == pytest.approx(solution.stress(x)[0, 0])


def test_principal_stresses_are_the_eigenvalues():
    tensors = np.random.default_rng(0).standard_normal((200, 3, 3))
    tensors = np.r_[
        tensors + tensors.swapaxes(1, 2), [np.eye(3), np.zeros((3, 3)), np.diag([1, 0, 0])]
    ]
    np.testing.assert_allclose(principal(tensors), np.linalg.eigvalsh(tensors)[:, ::-1], 0, 1e-7)


def halves(dim, height=1):
    return Box((0,) * dim, (1,) * dim).named("a") | Box(
        (1, 0, 0)[:dim], (2, height, 1)[:dim]
    ).named("b")


STEP = Box((0, 0), (2, 1)) | Box((0, 0), (1, 1.6))
SHEARED = Traction((3, 0), lambda x: (x[1] > 1 - EDGE) & (np.abs(x[0] - 1) < 0.21))
PLACES = {
    "a sharp inner corner": [pulled(STEP, 2), pulled(halves(2, 0.5), 2), pulled(halves(3, 0.5), 2)],
    "a clamped edge": [pulled(Box((0, 0), (2, 1)), 2, Fixed(lambda x: x[0] < EDGE))],
    "the edge of a joint between two bodies": [
        pulled(halves(dim), 2, materials=Material("a", young=20)) for dim in (2, 3)
    ],
    "the edge of a shearing load": [pulled(Box((0, 0), (2, 1)), 2, SHEARED)],
    None: [
        pulled(halves(3), 2),
        pulled(halves(2), 2, poisson=0.0, materials=Material("a", young=20)),
        pulled(Box((0, 0), (2, 1)), 2, Fixed(lambda x: x[0] < EDGE), poisson=0.0),
        # An inner edge along the load is not excited.
        pulled(Box((0, 0, 0), (2, 1, 1)) - Box((-1, 0.45, 0.55), (3, 2, 2)), 2),
    ],
}


@pytest.mark.parametrize(("place", "problem"), [(k, p) for k, own in PLACES.items() for p in own])
def test_which_places_are_singular(place, problem):
    solution = solve(problem, 40 if problem.shape.dim == 2 else 10)
    assert solution.peak_search.listed[0].singular == place
    if place is None:
        assert solve(problem, tolerance=0.01, goals="stress").max_von_mises == pytest.approx(
            1, 1e-4
        )


def bracket():
    """Clamped, with a sharp corner, and with a hole whose stress is lower than at either."""
    shape = Box((0, 0), (12, 1.6)) - Box((1, 1), (13, 2)).named("step")
    shape -= Ball((6, 0.5), 0.02).named("hole")
    ends = [Fixed(lambda x: x[0] < EDGE), Force((1, 0), lambda x: x[0] > 12 - EDGE)]
    return Elasticity(shape, 1, 0.3, plane="stress", boundary=ends, yield_strength=6)


def test_a_singular_peak_does_not_hide_a_finite_one():
    solution = solve(bracket(), tolerance=0.01, goals="stress")
    assert_met(solution, "hole", 3.005)  # Howland's value for a strip 25 holes wide.
    assert named(solution)["step"].singular == "a sharp inner corner"
    assert named(solution)["step"].error > 1
    assert solution.safety_factor == pytest.approx(2, rel=0.01)


def test_a_singular_goal_is_refused_with_its_place_and_a_remedy():
    words = r"'stress on step' is singular.* sharp inner corner, near \((0\.9|1).*Give the corner"
    with pytest.raises(ToleranceError, match=words) as caught:
        solve(bracket(), tolerance=0.01, goals="stress on step")
    assert len(caught.value.solution.steps) <= 7
    ends = [Fixed(lambda x: x[0] < EDGE), Force((0, 1), lambda x: x[0] > 2 - EDGE)]
    beam = Elasticity(Box((0, 0), (2, 1)), 1, 0.3, plane="stress", boundary=ends)
    with pytest.raises(ToleranceError, match="'stress' is singular: it lies at a clamped edge"):
        solve(beam, tolerance=0.5, goals="stress")
    with pytest.raises(ValueError, match=r"'stress on hol'\. Did you mean 'stress on hole'"):
        solve(bracket(), 5, goals="stress on hol")


def test_flat_facets_are_not_taken_for_the_curve():
    angles = np.linspace(0, 2 * np.pi, 48, endpoint=False) + 0.03
    plate = Box((0, 0), (30, 30)) - Polygon(np.c_[np.cos(angles), np.sin(angles)])
    with pytest.raises(ToleranceError, match="kinks between the flat facets"):
        solve(pulled(plate, 30), tolerance=0.01, goals="stress")


def test_the_safety_factor_is_that_of_the_weakest_material():
    materials = [Material("a", young=2, yield_strength=10), Material("b", yield_strength=3)]
    solution = solve(pulled(halves(2), 2, poisson=0.0, materials=materials), 6)
    assert (solution.safety_factor, solution.safety_caveat) == (pytest.approx(3), None)
    solution = solve(pulled(halves(2), 2, poisson=0.0, materials=materials[:1]), 6)
    assert solution.safety_factor == pytest.approx(10)
    assert solution.safety_caveat == "without 'b', for want of a yield_strength"
    assert solve(pulled(halves(2), 2), 6).safety_factor is None
    assert "cells are too wide" in solve(bracket(), 30).safety_caveat
    for bad in 0, -1, "1":
        with pytest.raises((TypeError, ValueError), match="yield_strength"):
            Material("a", yield_strength=bad)


@pytest.mark.parametrize(
    "settings",
    [{"cells": 16}, {"tolerance": 0.02, "goals": "stress on hole"}, {"tolerance": 0.05}],
)
def test_leaving_out_a_clamp_does_not_hide_the_bending_beside_it(settings):
    beam = Box((0, 0), (100, 10)) - Ball((90, 5), 2).named("hole")
    ends = [Fixed(lambda x: x[0] < EDGE), Force((0, -100), lambda x: x[0] > 100 - EDGE)]
    solution = solve(Elasticity(beam, 1e5, 0.3, boundary=ends, yield_strength=355), **settings)
    flank = next(peak for peak in solution.peaks if not peak.singular)
    assert flank.von_mises == pytest.approx(6 * (100 - flank.point[0]), rel=0.05)
    assert flank.von_mises * (1 + flank.error) > 600 * 0.95
    assert solution.safety_factor == pytest.approx(355 / 570, rel=0.05)  # However wide the cells.


def test_a_part_without_stress_has_no_safety_factor():
    problem = Elasticity(Box((0, 0), (2, 1)), 1, 0.3, boundary=Fixed(), yield_strength=1)
    assert solve(problem, 4).safety_factor is None


PLATE = """format = 1
physics = "elasticity"
young = 1000
poisson = 0.3
yield_strength = 6
plane = "stress"
shape = [
  {type = "box", lower = [0, 0], upper = [20, 20]},
  {type = "ball", center = [0, 0], radius = 1, operation = "subtract", name = "hole"},
]
boundary = [
  {type = "traction", value = [1, 0], where = "x >= 20"},
  {type = "sliding", where = "x <= 0 or y <= 0"},
]
"""


def test_all_readers_agree(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("p.toml").write_text(PLATE)
    flags = "--tolerance 1% --goal stress --output u.vtu --report u.html --json"
    assert main(["solve", "p.toml", *flags.split()]) == 0
    report = json.loads(capsys.readouterr().out)
    peak = report["peaks"][0]
    assert set(peak) == {"name", "von_mises", "principal", "point", "error", "singular"}
    assert (peak["name"], peak["singular"], report["max_von_mises"]) == (
        "hole",
        None,
        peak["von_mises"],
    )
    assert report["safety_factor"] == pytest.approx(6 / peak["von_mises"])
    arrays, scene = meshio.read("u.vtu").point_data, scene_of(Path("u.html"))
    found = arrays["von_mises"], arrays["principal"], 6 * arrays["von_mises_over_yield"]
    shown = [values_of(scene, scene["bodies"][0], number) for number in (0, 2, 4)]
    highest = [values.max() for values in (*found, *shown[:2], 6 * shown[2])]
    assert highest == pytest.approx([peak["von_mises"]] * 6, rel=0.005)

    assert main(["solve", "p.toml", "--cells", "6", "--no-estimate", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["peaks"][0]["error"] is None
    assert main(["solve", "p.toml", "--cells", "6"]) == 0
    out = capsys.readouterr().out
    assert re.search(r"\+/- [\d.]+ +on hole +at a radius that is not resolved", out)
    assert "not sure, since the cells are too wide" in out.split("Safety factor")[1]
