"""Elasticity against closed forms and published benchmarks."""

import known_stresses as known
import peaks
import pytest

from sbm_core.backend import format_point
from sbm_solver import solve


@pytest.mark.parametrize(
    ("make", "cells", "degree", "within"),
    [
        pytest.param(lambda: known.lame(2, 0.3), 16, 2, 0.01, id="thick cylinder"),
        pytest.param(lambda: known.lame(2, 0.1, 0.49), 32, 3, 0.01, id="nearly incompressible"),
        pytest.param(lambda: known.lame(3, 0.5), 16, 2, 0.01, id="thick sphere"),
        pytest.param(known.nafems_le1, 48, 3, 0.01, id="NAFEMS LE1"),
        pytest.param(known.nafems_le10, 26, 3, 0.02, id="NAFEMS LE10"),
        pytest.param(lambda: known.cantilever(3, 20, 0.6), 16, 2, 0.01, id="cantilever"),
        pytest.param(lambda: known.bimetal(3, 0.4), 16, 2, 0.01, id="bimetal strip"),
        pytest.param(lambda: known.clamped_plate(0.02, 0.5), 10, 3, 0.02, id="thin plate"),
        pytest.param(lambda: known.hot_pipe(2), 32, 3, 0.001, id="hot pipe"),
        pytest.param(known.spinning_disc, 32, 3, 0.01, id="spinning disc"),
        pytest.param(lambda: known.stiff_core(100), 16, 2, 0.001, id="stiff core"),
        pytest.param(known.cook, 16, 2, 0.001, id="Cook's membrane"),
    ],
)
def test_known_answers(make, cells, degree, within):
    case = make()
    assert case.true_error(solve(case.problem, cells, degree)) < within


def test_the_loaded_bracket():
    case = known.loaded_bracket()
    for cells in 12, 24, 42:
        solution = solve(case.problem, cells)
        assert solution.iterations <= 40
        assert solution.reactions[0] == pytest.approx([0, 0, 400], abs=1e-4)
    assert case.true_error(solution) < 0.01
    assert "does not converge" in solution.stress_caveat


def test_a_smooth_peak_has_no_caveat():
    assert solve(known.nafems_le1().problem, 16, 3).stress_caveat is None


@pytest.mark.parametrize(
    ("make", "tolerance"),
    [(known.nafems_le1, 0.002), (known.nafems_le10, 0.04), (known.nafems_le11, 0.04)],
)
def test_nafems_to_a_tolerance(make, tolerance):
    case = make()
    goal = f"stress at {format_point(case.problem.probes[0])}"
    assert case.true_error(solve(case.problem, tolerance=tolerance, goals=goal)) < tolerance


@pytest.mark.parametrize(("part", "seed"), [("lug", 1), ("sheet", 2)])
def test_a_peak_of_a_turned_step_file(part, seed):
    solution = solve(peaks.placed(part, seed), tolerance=0.02, goals="stress")
    true, stated = peaks.errors(part, solution)
    assert abs(true) < stated < 0.02
    assert solution.n_dofs < 100_000
    assert solution.space.domain.skin.origin is not None  # Its facets have followed.


@pytest.mark.parametrize("part", peaks.PATCHES)
def test_the_error_of_a_peak_on_a_uniform_grid(part):
    true, stated = peaks.errors(part, solve(peaks.placed(part, 3), 20))
    assert abs(true) < stated
