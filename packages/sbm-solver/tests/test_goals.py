"""Refinement to a tolerance, for the results that users name."""

import json
from pathlib import Path

import numpy as np
import pytest

from sbm_geometry import Ball, Box
from sbm_solver import (
    Dirichlet,
    Elasticity,
    Fixed,
    Force,
    Material,
    Neumann,
    Poisson,
    Robin,
    Sliding,
    ToleranceError,
    solve,
)
from sbm_solver._cli import main
from sbm_solver._linear.multigrid import exact
from sbm_solver._problem_files.formula import Formula

EDGE = 1e-9


def corner(dim):
    """The L-shape or Fichera's corner, heated and held."""
    shape = Box((-1,) * dim, (1,) * dim) - Box((0,) * dim, (2,) * dim)
    return Poisson(shape.named("all"), 1.0, boundary=Dirichlet(0.0))


def mean_and_size(problem, **options):
    solution = solve(problem, goals="mean in all", **options)
    return solution.body_means[0], solution.n_dofs


def test_the_l_shape_converges_like_a_smooth_problem():
    # The integral of u is its energy, a standard benchmark of adaptive methods.
    means, sizes = np.transpose([mean_and_size(corner(2), tolerance=t) for t in (1e-4, 1e-7)])
    errors = np.abs(3 * means / 0.2140758036140825 - 1)
    assert errors[1] < 3e-7
    # The energy of degree 3 falls like N^-3 if all is smooth, and on uniform grids like N^-2/3.
    assert np.diff(np.log(errors)) / np.diff(np.log(sizes)) < -2.5


def test_ficheras_corner_converges_much_faster_than_on_uniform_grids():
    problem = corner(3)
    coarse, fine, best = (mean_and_size(problem, tolerance=t) for t in (3e-3, 3e-4, 5e-5))
    uniform = [mean_and_size(problem, cells=n, degree=3, method="cutfem") for n in (4, 8)]

    def rate(first, second):
        errors = np.abs(np.subtract([first[0], second[0]], best[0]))
        return np.log(errors[0] / errors[1]) / np.log(second[1] / first[1])

    assert rate(*uniform) < 0.6
    assert rate(coarse, fine) > 2 * rate(*uniform)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_ball_that_is_clamped_all_round_moves_most_in_its_middle(dim):
    middle, (shear, lame) = np.array([0.3, -0.2, 5.0][:dim]), (1e3 / 2.6, 300 / 0.52)
    weight, plane = np.eye(dim)[1], {"plane": "strain"} if dim == 2 else {}
    problem = Elasticity(
        Ball(middle, 1), 1e3, 0.3, body_force=tuple(weight), boundary=Fixed(), **plane
    )
    solution = solve(problem, tolerance=0.01)
    # The displacement is along the weight, and in proportion to 1 - r^2.
    assert solution.max_displacement == pytest.approx(1 / (2 * (lame + (dim + 1) * shear)), 1e-3)
    assert solution.max_displacement_point == pytest.approx(middle, abs=0.03)


def two_chips(small, power):
    board = Box((0, 0), (40, 1)).named("board")
    chips = Box((4, 1), (10, 1.3)).named("large") | Box((31, 1), (31 + small, 1.3)).named("small")
    materials = [Material("large", 100.0, power=3.0), Material("small", 100.0, power=power)]
    cooled = Robin(2.0, 25.0, lambda x: x[1] < EDGE)
    return Poisson(board | chips, materials=materials, boundary=cooled, probes=[(20, 0.5)])


def test_a_goal_far_from_the_errors_needs_few_cells():
    problem = two_chips(0.05, 1.0)
    everything = solve(problem, tolerance=1e-3)
    cold = solve(problem, tolerance=1e-3, goals=["probe at (20, 0.5)"])
    assert cold.n_dofs < everything.n_dofs / 2
    assert cold.probes[0] == pytest.approx(everything.probes[0], abs=1e-3 * (everything.max - 25))
    assert cold.error_estimate == cold.error_parts["probe at (20, 0.5)"] < 1e-3
    # The others are reported with their own errors, which are honest.
    assert list(cold.error_parts) == list(everything.error_parts)
    assert (
        cold.error_parts["max"] > abs(cold.max - everything.max) / (everything.max - 25) / 2 > 1e-3
    )


def test_the_highest_peak_may_be_one_that_coarse_cells_hide():
    spot = Neumann(power=0.3, where=Formula("y >= 1 and 31 < x < 31.002", "", is_condition=True))
    cooled = Robin(2.0, 25.0, lambda x: x[1] < EDGE)
    shape = Box((0, 0), (40, 1)).named("board") | Box((4, 1), (10, 1.3)).named("chip")
    problem = Poisson(shape, materials=Material("chip", 100.0, power=3.0), boundary=[cooled, spot])
    right = solve(problem, tolerance=1e-3)
    assert right.max_point[0] > 30
    assert solve(problem, 10).max_point[0] < 30
    assert solve(problem, tolerance=0.01, goals="max").max == pytest.approx(
        right.max, abs=0.01 * (right.max - 25)
    )


@pytest.mark.parametrize("cells", [None, 1, 3])
def test_an_even_solution_is_not_taken_for_a_resolved_one(cells):
    """Degree 3 adds nothing to degree 2 in a cell about whose middle the solution is even."""
    ends = Dirichlet(1.0, lambda x: np.abs(x[0]) > 1 - EDGE)
    problem = Poisson(Box((-1, 0), (1, 0.1)), reaction=9.0, boundary=ends, probes=[(0, 0.05)])
    solution = solve(problem, cells, tolerance=1e-4, goals="probe at (0, 0.05)")
    assert solution.probes[0] == pytest.approx(1 / np.cosh(3), abs=1e-4)


@pytest.mark.parametrize("tolerance", [0.1, 0.002])
def test_a_slit_that_polynomials_bridge(tolerance):
    """Conformal mapping gives the resistance of the bridge between two slits."""
    slits = Box((0.213, -1), (0.21301, -0.015)) | Box((0.213, 0.015), (0.21301, 1))
    ends = [Dirichlet(1.0, lambda x: x[0] < EDGE - 2), Dirichlet(0.0, lambda x: x[0] > 2 - EDGE)]
    solution = solve(Poisson(Box((-2, -0.5), (2, 0.5)) - slits, boundary=ends), tolerance=tolerance)
    resistance = 4 - 2 / np.pi * np.log(np.sin(0.015 * np.pi)) + 1e-5 / 0.03
    assert solution.fluxes[0] * resistance == pytest.approx(1, abs=tolerance)


def test_a_poor_conductor_between_good_ones_does_not_inflate_the_scale_of_a_flux():
    layers = Box((0, 0), (2, 1)).named("metal") | Box((0.9, 0), (1.1, 1)).named("foam")
    ends = [Dirichlet(1.0, lambda x: x[0] < EDGE), Dirichlet(0.0, lambda x: x[0] > 2 - EDGE)]
    problem = Poisson(
        layers, conductivity=lambda x: np.where(np.abs(x[0] - 1) < 0.1, 1e-6, 1.0), boundary=ends
    )
    solution = solve(problem, 20)
    assert solution.scales()["heat"] == pytest.approx(0.05 * solution.fluxes[0], rel=0.2)


def test_a_part_that_floats():
    heats = [Neumann(1.0, lambda x: x[0] < EDGE), Neumann(-1.0, lambda x: x[1] > 2 - EDGE)]
    elbow = Box((0, 0), (2, 2)) - Box((-1, 1), (1, 3))
    solution = solve(Poisson(elbow, boundary=heats), tolerance=1e-3)
    reference = solve(Poisson(elbow, boundary=heats), 200)
    assert solution.max == pytest.approx(reference.max, abs=1e-3 * (reference.max - reference.min))
    assert "mean of zero" in solution.notes[0]


def test_the_error_of_a_temperature_counts_in_the_stress_that_it_causes():
    """A disc that is hot at a small core. Its rim moves by its radius times the mean expansion."""
    quarter = Ball((0, 0), 1).named("rim") & Box((0, 0), (2, 2)).named("cuts")
    shape = quarter - Ball((0, 0), 0.02).named("bore")
    heat = Poisson(shape, boundary=[Dirichlet(1.0, on="bore"), Dirichlet(0.0, on="rim")])
    problem = Elasticity(
        shape,
        1.0,
        0.3,
        expansion=1.0,
        temperature=heat,
        plane="stress",
        boundary=Sliding(on="cuts"),
    )
    solution = solve(problem, tolerance=0.002, goals="displacement")
    r = np.linspace(0.02, 1, 4001)
    inner = (r**2 * (1 - 2 * np.log(r)) - 0.02**2 * (1 - 2 * np.log(0.02))) / (4 * np.log(50))
    moved = 1.3 * inner / r + inner[-1] / (1 - 0.02**2) * (0.7 * r + 1.3 * 0.02**2 / r)
    assert solution.max_displacement == pytest.approx(moved.max(), rel=0.002)


def test_iterations_stay_flat_as_cells_grow_slender(monkeypatch):
    monkeypatch.setattr(exact, "_MOST_ORDERED", {3: 0})
    elbow = Box((0, 0, 0), (2, 2, 3)) - Box((1, 1, -1), (3, 3, 4))
    ends = [Dirichlet(1.0, lambda x: x[0] > 2 - EDGE), Dirichlet(0.0, lambda x: x[1] > 2 - EDGE)]
    for tolerance in 1e-2, 2e-5:
        solution = solve(Poisson(elbow, boundary=ends), tolerance=tolerance)
        assert solution.fluxes[0] * 2.558523 == pytest.approx(3, rel=tolerance)
        assert 2 < solution.iterations <= 12


def test_a_clamped_beam_askew_costs_what_an_aligned_one_does():
    def bent(angle):
        along = np.array([np.cos(angle), np.sin(angle)])
        boundary = [
            Fixed(lambda x: along @ x < EDGE),
            Force(along[::-1] * [1, -1], lambda x: along @ x > 30 - EDGE),
        ]
        beam = Elasticity(
            Box((0, 0), (30, 1)).rotated(angle), 1.0, 0.3, plane="stress", boundary=boundary
        )
        return solve(beam, tolerance=1e-3, goals="compliance")

    aligned, turned = bent(0), bent(0.5)
    assert turned.n_dofs == pytest.approx(aligned.n_dofs, rel=0.2)
    assert turned.compliance == pytest.approx(aligned.compliance, rel=1e-3)
    assert turned.max_displacement_point[1] > 14


def test_a_fine_grid_that_will_do_is_kept():
    solution = solve(Poisson(Box((0, 0), (1, 1)), 1.0, boundary=Robin(1.0)), 220, tolerance=0.01)
    assert [step[:2] for step in solution.steps] == [((220, 220), 2)]


def test_goals_narrow_the_estimate_of_a_uniform_solve():
    solution = solve(two_chips(0.05, 1.0), 40, goals=["mean in large", "min"])
    assert solution.goals == ("mean in large", "min")
    parts = solution.error_parts
    assert solution.error_estimate == max(parts["mean in large"], parts["min"]) < parts["max"]
    assert "mean in small" not in parts


@pytest.mark.parametrize("options", [{"cells": 8}, {"tolerance": 0.01}])
def test_an_unknown_goal_is_refused_with_the_labels(options):
    with pytest.raises(
        ValueError, match=r"no goal 'max in smal'. Did you mean 'max in small'.*'mean in board'"
    ):
        solve(two_chips(1.0, 1.0), goals=["max", "max in smal"], **options)
    with pytest.raises(TypeError, match="goals must list labels"):
        solve(two_chips(1.0, 1.0), goals=[3], **options)


def test_a_refusal_names_the_goal_and_its_own_place():
    with pytest.raises(
        ToleranceError, match=r"\(max in small\).* near \(3[01]\..*, in '(small|board)'"
    ) as caught:
        solve(two_chips(0.05, 0.1), tolerance=1e-6, goals="max in small", max_unknowns=1200)
    assert "round" not in str(caught.value)
    assert caught.value.solution.n_dofs <= 1200
    assert "max in large" in caught.value.solution.error_parts


CHIP = """format = 1
tolerance = "0.5%"
goals = ["max in chip"]
shape = [
  {type = "box", lower = [0, 0], upper = [9, 1], name = "board"},
  {type = "box", lower = [3, 1], upper = [4, 1.2], name = "chip"},
]
material = [{body = "chip", conductivity = 100, power = 2}]
boundary = [{type = "robin", coefficient = 1, where = "y <= 0"}]
"""


def test_goals_in_files_flags_and_reports(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("chip.toml").write_text(CHIP)
    assert main(["solve", "chip.toml", "--report", "chip.html"]) == 0
    assert ", in max in chip; tolerance 0.5%" in capsys.readouterr().out
    assert ">max in chip<" in Path("chip.html").read_text().split("Goals")[1][:40]
    assert main(["solve", "chip.toml", "--json", "--goal", "mean in chip", "--goal", "min"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["goals"] == ["mean in chip", "min"]
    assert report["error_estimate"] == max(map(report["error_parts"].get, report["goals"]))
    chip = report["bodies"][1]
    assert chip["min"] < chip["mean"] < chip["max"]
    assert main(["solve", "chip.toml", "--goal", "hot"]) == 1
    assert "'max in chip'" in capsys.readouterr().err
