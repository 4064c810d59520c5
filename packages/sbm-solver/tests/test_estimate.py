"""The estimate of the error against closed forms, and solves to a tolerance."""

import json

import numpy as np
import pytest
from layered import layered
from scipy.special import i0e, i1e

from sbm_core import Grid
from sbm_geometry import Ball, Box
from sbm_solver import Dirichlet, Material, Neumann, Poisson, Robin, ToleranceError, solve
from sbm_solver._analyses import task
from sbm_solver._cli import main
from sbm_solver._problem_files.formula import Formula


def arcs(turn=0.3):
    """A quarter turn swaps the held and the insulated arcs, so the conductance is 1."""
    along = np.array([np.cos(turn), np.sin(turn)]) * 2**0.5
    held = [Dirichlet(1.0, lambda x: along @ x > 1), Dirichlet(0.0, lambda x: along @ x < -1)]
    return Poisson(Ball((0, 0), 1), boundary=held)


def assert_brackets(estimate, error):
    """An error may be tiny by luck, which no estimate can know."""
    assert error / 2 < estimate < 15 * max(error, 1e-3)


@pytest.mark.parametrize(("cells", "degree"), [(3, 1), (4, 2), (9, 3), (40, 1), (100, 1), (52, 2)])
def test_a_change_of_condition(cells, degree):
    solution = solve(arcs(), cells, degree)
    assert_brackets(solution.error_estimate, abs(solution.fluxes[0] - 1))
    assert solution.error_estimate == max(solution.error_parts.values())
    assert set(solution.error_parts) == {
        "min",
        "max",
        *(f"flux through boundary[{i}]" for i in (0, 1)),
    }
    assert (solution.min, solution.max) == (0, 1)  # An overshoot is not reported.

    # The maximum principle, in the field itself. Polynomials overshoot only beside the boundary.
    radii, turns = np.linspace(0, 0.999, 40), np.linspace(0, 2 * np.pi, 200)
    u = np.array([solution(r * np.array([np.cos(turns), np.sin(turns)])) for r in radii])
    assert 0 < u[radii < 0.9].min() < u[radii < 0.9].max() < 1
    assert -0.15 / cells < u.min() < u.max() < 1 + 0.15 / cells


@pytest.mark.parametrize("seed", range(6))
def test_it_is_never_under_half_of_a_notable_error(seed):
    rng = np.random.default_rng(seed)
    radius, offset = 10 ** rng.uniform(-3, -1.5), rng.uniform(0, 0.8)
    shape = Ball((0, 0), 1) - Ball((offset, 0), radius).named("hole")
    problem = Poisson(shape, boundary=[Dirichlet(1.0, on="hole"), Dirichlet(0.0)])
    solution = solve(problem, int(rng.integers(5, 60)))
    heat = 2 * np.pi / np.arccosh((1 + radius**2 - offset**2) / (2 * radius))
    assert solution.error_estimate > abs(solution.fluxes[0] / heat - 1) / 2


def test_exact_answers_have_no_error():
    solution = solve(layered("wall", 2, (0.5, 0.7, 1.0), [1, 40], 0.1, 0.4).problem, 6)
    assert solution.error_estimate < 1e-5
    assert {"max in layer 0", "heat from layer 1 to layer 0"} < set(solution.error_parts)
    assert solve(Poisson(Ball((0, 0), 1), boundary=Dirichlet(5.0)), 8).error_estimate == 0


@pytest.mark.parametrize("cells", [8, 60])
def test_a_source_that_no_grid_resolves(cells):
    """Its peak grows only like the logarithm of the cells, so two grids nearly agree."""
    radius, film = 1e-4, 0.02
    source = Formula(f"(hypot(x, y) < {radius}) / {np.pi * radius**2}", "source")
    solution = solve(Poisson(Ball((0, 0), 1), source, boundary=Robin(film)), cells)
    peak = (0.5 - np.log(radius) + 1 / film) / (2 * np.pi)
    assert_brackets(solution.error_parts["max"], 1 - solution.max / peak)
    assert solution.error_point == pytest.approx((0, 0), abs=0.01)


@pytest.mark.parametrize("cells", [5, 14])
def test_a_patch_that_no_grid_resolves(cells):
    """Far from other faces, the middle of a disc is its flux times its radius above the rest."""
    spot = Formula("z >= 1 and hypot(x - 0.43, y - 0.52) < 0.002", "where", is_condition=True)
    boundary = [Neumann(power=1, where=spot), Robin(1e-3, where=lambda x: x[2] <= 0)]
    solution = solve(Poisson(Box((0, 0, 0), (1, 1, 1)), boundary=boundary), cells)
    assert_brackets(solution.error_parts["max"], 1 - solution.max / (1000 + 1 / (np.pi * 0.002)))
    assert solution.error_point == pytest.approx((0.43, 0.52, 1), abs=0.01)
    assert solution.error_parts["flux through boundary[0]"] < 1e-9  # It is given.


def test_a_contact_that_no_grid_resolves():
    """A copper wire brings the heat. Where it enters, the plate is far hotter than around."""
    shape = Box((0, 0, 0), (1, 1, 1)) | Box((0.41, 0.41, 1), (0.414, 0.414, 1.05)).named("wire")
    cooled = Robin(1e-3, where=lambda x: x[2] <= 0)
    solution = solve(Poisson(shape, materials=Material("wire", 1e5, power=1), boundary=cooled), 14)
    spreading = 0.434 / 0.004  # Of an isothermal square.
    assert solution.error_parts["max"] > abs(1 - solution.max / (1000 + spreading)) / 2


@pytest.mark.filterwarnings("ignore:The conductivity jumps")
def test_a_layer_that_no_sample_meets():
    conductivity = Formula("where(abs(x - 0.474) < 0.0002, 0.002, 1)", "conductivity")
    ends = [Dirichlet(1.0, lambda x: x[0] <= 0), Dirichlet(0.0, lambda x: x[0] >= 1)]
    solution = solve(Poisson(Box((0, 0), (1, 0.4)), conductivity=conductivity, boundary=ends), 8)
    assert_brackets(solution.error_estimate, solution.fluxes[0] / (0.4 / 1.1996) - 1)
    assert solution.error_point[0] == pytest.approx(0.474, abs=0.07)
    assert "conductivity jumps" in solution.warnings[0]


@pytest.mark.filterwarnings("ignore::sbm_geometry.ThinPartWarning")
@pytest.mark.parametrize("cells", [16, 80])
def test_a_fin_that_the_shifted_method_drops(cells):
    shape = Ball((0, 0), 0.5) | Box((0, -0.002), (1.5, 0.002)).rotated(0.3)
    problem = Poisson(shape, 1.0, boundary=Robin(1.0))
    lost, right = solve(problem, cells, method="sbm"), solve(problem, 100)
    assert lost.error_estimate > abs(lost.min - right.min) / right.max / 2


def test_the_greatest_value_lies_between_the_nodes():
    solution = solve(Poisson(Ball((0.3, 0.1, 0), 1), 6.0, boundary=Dirichlet(0.0)), 7, 3)
    assert solution.max == pytest.approx(1, abs=2e-4)
    assert solution.max_point == pytest.approx((0.3, 0.1, 0), abs=0.01)
    assert solution.heat_made == pytest.approx(-solution.fluxes[0])


@pytest.mark.parametrize("tolerance", [0.01, "0.2%"])
def test_a_tolerance_is_met(tolerance):
    solution = solve(arcs(1.1), 3, tolerance=tolerance)
    assert abs(solution.fluxes[0] - 1) < solution.tolerance
    assert solution.error_estimate == solution.steps[-1].error_estimate < solution.tolerance
    assert solution.steps[0].cells == (3, 3)
    assert solution.steps[0].error_estimate > solution.tolerance


def test_each_solve_starts_from_the_last():
    problem = Poisson(Ball((0, 0), 1), reaction=100.0, boundary=Dirichlet(1.0))
    solution = solve(problem, 12, tolerance=1e-3, method="sbm")
    assert solution.fluxes[0] == pytest.approx(20 * np.pi * i1e(10) / i0e(10), rel=1e-3)
    assert [step.degree for step in solution.steps[:2]] == [2, 3]  # It is smooth.
    cells, degree, *_ = solution.steps[-1]
    assert solution.iterations < solve(problem, max(cells), degree, method="sbm").iterations


def test_a_thin_curved_layer():
    case = layered("pipe", 2, (0.5, 0.73, 0.733, 1.0), [1, 0.01, 1], 0.1)
    assert solve(case.problem, 4, tolerance=1e-4).fluxes[0] == pytest.approx(case.heat, rel=1e-4)


def test_a_boundary_layer():
    problem = Poisson(Ball((0, 0), 1), reaction=900.0, boundary=Dirichlet(1.0))
    solution = solve(problem, tolerance=1e-3)
    assert solution.fluxes[0] == pytest.approx(60 * np.pi * i1e(30) / i0e(30), rel=1e-3)


def test_an_error_across_a_sheet_gets_cells_across_it():
    cooled = Dirichlet(1.0, lambda x: x[1] <= 0)
    solution = solve(
        Poisson(Box((0, 0), (1, 2e-4)), reaction=2.5e9, boundary=cooled), 50, tolerance=0.01
    )
    assert solution.fluxes[0] == pytest.approx(5e4 * np.tanh(10), rel=0.01)
    assert solution.n_dofs < 1_000_000


def test_two_grids_that_agree_by_chance_get_a_second_opinion():
    def exact(x):
        z = x[0] - 0.021 + 1j * (x[1] - 0.013)
        return np.abs(z) ** (2 / 3) * np.cos(2 / 3 * np.angle(z * np.exp(0.75j * np.pi)))

    shape, probe = Box((-1, -1), (1, 1)) - Box((0.021, 0.013), (2, 2)), (-0.03, -0.05)
    solution = solve(Poisson(shape, boundary=Dirichlet(exact), probes=[probe]), 60, tolerance=0.002)
    assert abs(solution.probes[0] - exact(probe)) < 0.002 * (solution.max - solution.min)


def test_a_given_grid_keeps_its_box():
    grid = Grid((-1, -1), (0.2, 1), (3, 5))
    solution = solve(
        Poisson(Ball((0, 0), 1), 1.0, boundary=Dirichlet(0.0)), grid=grid, tolerance=1e-4
    )
    domain = solution.space.domain
    assert domain.grid == grid
    assert np.unique(domain.cell_indices(), axis=1).shape[1] == grid.n_cells < domain.n_cells
    assert 2 * (3 + 5) < domain.n_faces < 2 * domain.n_cells


def test_a_limit_gives_the_best_answer_and_the_place():
    with pytest.raises(ToleranceError, match=r"estimated error is .*max_unknowns=2,500") as caught:
        solve(arcs(0.0), 8, tolerance=1e-5, max_unknowns=2500)
    solution = caught.value.solution
    assert 1500 < solution.n_dofs <= 2500
    assert solution.fluxes[0] == pytest.approx(1, abs=solution.error_estimate)
    assert np.abs(solution.error_point) == pytest.approx([0.5**0.5] * 2, abs=0.06)


def test_memory_is_a_limit_too(monkeypatch):
    monkeypatch.setattr(task, "available_memory", lambda: 5_000_000)
    with pytest.raises(ToleranceError, match="would not fit in memory"):
        solve(arcs(), 8, tolerance=1e-5)


@pytest.mark.parametrize("tolerance", [0, 1, -0.1, "1", "one", "1%%", "nan", True, [0.1]])
def test_bad_tolerances(tolerance):
    with pytest.raises((TypeError, ValueError), match="tolerance must"):
        solve(arcs(), tolerance=tolerance)


HOLE = """format = 1
shape = [
  {type = "ball", center = [0, 0], radius = 1},
  {type = "ball", center = [0, 0], radius = 0.02, operation = "subtract", name = "hole"},
]
boundary = [{on = "hole", type = "dirichlet", value = 1}, {type = "dirichlet", value = 0}]
cells = 6
"""


@pytest.fixture
def run(tmp_path, capsys):
    def solved(*flags, more=""):
        (tmp_path / "hole.toml").write_text(HOLE + more)
        return main(["solve", str(tmp_path / "hole.toml"), *flags]), *capsys.readouterr()

    return solved


def test_the_command_prints_the_estimate_and_warns(run):
    status, out, error = run()
    assert status == 0
    assert "\nError " in out
    assert "Warning: The estimated error is" in error
    status, out, error = run("--no-estimate", "--json")
    assert (json.loads(out)["error_estimate"], error) == (None, "")


@pytest.mark.parametrize(("flags", "more"), [(["--tolerance", "1%"], ""), ([], "tolerance = 0.01")])
def test_the_command_refines(run, flags, more):
    status, out, error = run("--json", *flags, more=more)
    report = json.loads(out)
    assert (status, error, report["tolerance"]) == (0, "", 0.01)
    assert report["fluxes"][0]["flux"] == pytest.approx(2 * np.pi / np.log(50), rel=0.01)
    assert report["steps"][-1]["cells"] == report["grid"]


def test_the_command_fails_with_the_best_answer(run, tmp_path):
    flags = "--tolerance", "1e-6", "--max-unknowns", "2000", "--report", str(tmp_path / "u.html")
    status, out, error = run(*flags)
    assert status == 1
    assert "through hole" in out
    assert "--max-unknowns 2,000 allows no finer grid" in error
    assert "flux through hole" in (tmp_path / "u.html").read_text()


def test_steps_show_on_a_terminal(run, monkeypatch):
    monkeypatch.setattr("sbm_solver._progress._is_on_terminal", lambda: True)
    assert "6 x 6 cells" in run("--tolerance", "5%")[2]
