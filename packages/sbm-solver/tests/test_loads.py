"""Loads enter in full, however small their region, and `auto` knows when SBM would lose them."""

import numpy as np
import pytest

from sbm_geometry import Ball, Box, Cylinder, ThinPartWarning
from sbm_solver import Dirichlet, Neumann, Poisson, Robin, solve
from sbm_solver._problem_files.formula import Formula

PLATE = Box((0, 0, 0), (1, 1, 0.2))
BASE = Dirichlet(0.0, lambda x: x[2] <= 0)


def condition(text):
    return Formula(text, "where", is_condition=True)


def area_of(shape, where, cells=5):
    return solve(Poisson(shape, reaction=1.0, boundary=Neumann(1.0, where)), cells, 1).fluxes[0]


@pytest.mark.parametrize("seed", range(5))
def test_patches_far_smaller_than_a_cell(seed):
    rng = np.random.default_rng(seed)
    (a, b), r = rng.uniform(0.1, 0.8, 2), 10 ** rng.uniform(-3, -1.5)
    disc = f"hypot(x - {a}, y - {b}) < {r}"
    square = f"abs(x - {a + 2.5 * r}) < {r} and abs(y - {b}) < {r / 2}"
    found = area_of(PLATE, condition(f"z > 0.1 and (({disc}) or ({square}))"))
    assert found == pytest.approx((np.pi + 2) * r**2, rel=5e-4)


def test_an_array_of_pads_within_each_cell():
    pads = condition("z >= 0.2 and (x + 0.013) % 0.05 < 0.01 and (y + 0.031) % 0.05 < 0.02")
    assert area_of(PLATE, pads) == pytest.approx(0.2 * (0.4 - 0.001 + 0.001), rel=1e-3)


def test_the_edge_of_a_python_function_is_located():
    found = area_of(PLATE, lambda x: (x[2] >= 0.2) & (np.hypot(x[0] - 0.41, x[1] - 0.53) < 0.07))
    assert found == pytest.approx(np.pi * 0.07**2, rel=5e-4)


@pytest.mark.parametrize("seed", range(12))
def test_the_corners_of_a_python_function_are_found_between_samples(seed):
    rng = np.random.default_rng(seed)
    middle, sides, angle = rng.uniform(0.3, 0.7, (2, 1)), rng.uniform(0.1, 0.2, 2), 3 * rng.random()
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])

    def is_on_pad(x):
        return (x[2] >= 0.2) & (sides / 2 > np.abs(turn @ (x[:2] - middle)).T).all(axis=1)

    assert area_of(PLATE, is_on_pad) == pytest.approx(sides.prod(), rel=2e-4)


@pytest.mark.parametrize(
    "where", [condition("hypot(x, y) >= 0.7"), lambda x: np.hypot(*x[:2]) >= 0.7]
)
def test_a_curved_face_is_selected_by_its_own_equation(where):
    assert area_of(Cylinder((0, 0, 0), (0, 0, 1), 0.7), where) == pytest.approx(
        1.4 * np.pi, rel=1e-3
    )


def test_data_are_sampled_only_where_their_condition_holds():
    def beyond(x):
        return np.hypot(x[0] - 0.5, x[1] - 0.5) - 0.3

    ring = Dirichlet(lambda x: np.sqrt(beyond(x)), lambda x: (x[2] >= 0.2) & (beyond(x) > 0))
    assert solve(Poisson(PLATE, boundary=ring), 5).max == pytest.approx(
        (0.5**0.5 - 0.3) ** 0.5, rel=0.02
    )


@pytest.mark.parametrize("method", ["cutfem", "sbm", "paper-cutfem"])
def test_power_is_spread_over_its_region(method):
    boundary = [Neumann(power=5.0, where=lambda x: x[1] > 0.3), Robin(2.0)]
    solution = solve(Poisson(Ball((0, 0), 1), boundary=boundary), 16, method=method)
    assert solution.fluxes == pytest.approx((5, -5), rel=1e-5 if method == "sbm" else 1e-7)
    with pytest.raises(TypeError, match="either flux"):
        Neumann(1.0, power=5.0)


@pytest.mark.parametrize(
    ("source", "total"),
    [
        ("where(hypot(x - 0.31, y - 0.47, z - 0.11) < 0.01, 1e6, 0)", 4 / 3 * np.pi),
        ("where(hypot(x - 0.31, y - 0.47, z - 0.2) < 0.01, 1e6, 0)", 2 / 3 * np.pi),
        ("where(x + 2 * y < 0.9, 1, 0)", 0.2 * 0.9 * 0.45 / 2),
        ("1e6 * exp(-((x - 0.31)^2 + (y - 0.47)^2 + (z - 0.11)^2) / 0.01^2)", np.pi**1.5),
    ],
)
def test_sources_that_jump_or_peak(source, total):
    solution = solve(Poisson(PLATE, Formula(source, "source"), boundary=BASE), 5)
    assert solution.fluxes[0] == pytest.approx(-total, rel=1e-3)


DISC, FIXED = Ball((0, 0), 1), Dirichlet(0.0)


@pytest.mark.parametrize(
    ("problem", "options", "method"),
    [
        (Poisson(DISC, lambda x: np.sin(3 * x[0]), boundary=FIXED), {}, "sbm"),
        (Poisson(DISC, boundary=Robin(1.0)), {}, "cutfem"),
        (Poisson(DISC, boundary=Robin(1.0)), {"kind": "dg"}, "sbm"),
        (Poisson(DISC, boundary=Robin(1.0)), {"threshold": 0.5}, "sbm"),
        (Poisson(DISC - Ball((0, 0), 0.95), boundary=FIXED), {}, "cutfem"),
        (Poisson(DISC - Box((0.01, 0), (0.02, 2)), boundary=FIXED), {}, "cutfem"),
        (Poisson(DISC - Ball((0.3, 0.21), 0.004), boundary=FIXED), {}, "cutfem"),
        (Poisson(DISC, boundary=[Dirichlet(1.0, lambda x: x[0] > 0.2), FIXED]), {}, "cutfem"),
        (Poisson(DISC, lambda x: 1.0 * (x[0] > 0.13), boundary=FIXED), {}, "cutfem"),
    ],
)
def test_what_auto_chooses(problem, options, method):
    assert solve(problem, 32, **options).method == method


@pytest.mark.parametrize(
    ("shape", "message"),
    [
        (DISC - Box((0.01, 0), (0.02, 2)), "bridges a gap of width 0.01 "),
        (Box((0, 0), (1, 1)) | Box((1, 0.51), (1.06, 0.515)), "drops a wall of width 0.005 "),
    ],
)
def test_sbm_says_what_it_misses(shape, message):
    with pytest.warns(ThinPartWarning, match=message):
        solve(Poisson(shape, boundary=FIXED), 32, method="sbm")


def random_formula(rng, depth):
    if depth == 0:
        return rng.choice(["x", "y", "z", "x", "y", f"({rng.normal():.2f})"])
    a, b, c = (random_formula(rng, rng.integers(depth)) for _ in range(3))
    one = rng.choice(
        [
            "sin",
            "cos",
            "tan",
            "atan",
            "sinh",
            "cosh",
            "tanh",
            "exp",
            "abs",
            "sign",
            "floor",
            "ceil",
            "sqrt",
            "log",
        ]
    )
    return rng.choice(
        [
            f"({a} {rng.choice(list('+-*/%'))} {b})",
            f"({a} {rng.choice(list('+-*'))} {b})",
            f"{one}({a})",
            f"({a})^({rng.choice([2, 3, 4, -1, -2, 0.5, 1.5, 1, 0])})",
            f"{rng.choice(['min', 'max', 'hypot', 'atan2'])}({a}, {b})",
            f"where({a} < {b} or not {c} >= 0, {c}, {a})",
        ]
    )


def test_bounds_hold_for_random_formulas():
    rng, n_checked = np.random.default_rng(0), 0
    for _ in range(600):
        text = f"x + {random_formula(rng, 4)}"
        formula = Formula(text, "")
        for size in 1e-3, 0.1, 2.0:
            corners = rng.normal(size=(3, 1, 4)) + size * rng.normal(size=(3, 3, 4))
            x = np.einsum("akn,qk->aqn", corners, rng.dirichlet([0.3] * 3, 50))
            try:
                values = formula(x.reshape(3, -1)).reshape(50, 4)
            except ValueError:  # It has no value there.
                continue
            low, high, _ = formula.enclose(corners)
            slack = 1e-9 * (1 + np.abs(values))
            assert not ((values < low - slack) | (values > high + slack)).any(), text
            n_checked += np.isfinite(high - low).sum()
    assert n_checked > 5000
