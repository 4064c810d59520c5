"""Formulas mean what they do on paper, and nothing else is accepted."""

import math
import random

import numpy as np
import pytest

from sbm_solver._problem_files.formula import Formula

POINTS = np.random.default_rng(0).uniform(0.1, 0.9, (3, 40))


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("2*cos(x)*sin(y)", lambda x, y, z: 2 * math.cos(x) * math.sin(y)),
        ("1 + x^2*3", lambda x, y, z: 1 + 3 * x * x),
        ("-x^2 + y**-1", lambda x, y, z: 1 / y - x * x),
        ("x^3^2", lambda x, y, z: x**9),
        ("2 \N{EN DASH} x", lambda x, y, z: 2 - x),
        (" pi*e\r\n\t\N{MINUS SIGN} 1/2*x ", lambda x, y, z: math.pi * math.e - x / 2),
        ("atan2(y, x) + hypot(x, y, z)", lambda *p: math.atan(p[1] / p[0]) + math.hypot(*p)),
        ("max(x, y, z) - min(x, .5)", lambda x, y, z: max(x, y, z) - min(x, 0.5)),
        ("log(exp(x)) + log10(1e3) + asin(y)", lambda x, y, z: x + 3 + math.asin(y)),
        ("0.3 < x <= y < 0.8", lambda x, y, z: 0.3 < x <= y < 0.8),
        ("not x < 0.5 and y < 0.5 or z > 0.7", lambda x, y, z: (x >= 0.5 > y) or z > 0.7),
        ("-(x < 0.5) - (y < 0.5)", lambda x, y, z: -int(x < 0.5) - int(y < 0.5)),
        ("where(x > 0.5, sqrt(x - 0.5), 2)", lambda x, y, z: (x - 0.5) ** 0.5 if x > 0.5 else 2),
        ("x > 0.5 and log(x - 0.5) < -2", lambda x, y, z: 0.5 < x < 0.5 + math.exp(-2)),
    ],
)
def test_meaning(text, meaning):
    expected = [meaning(*point) for point in POINTS.T.tolist()]
    assert Formula(text, "--source")(POINTS) == pytest.approx(np.array(expected, float), rel=1e-12)


def test_random_polynomials_without_brackets_follow_precedence():
    rng = np.random.default_rng(1)
    for _ in range(50):
        factors, powers = rng.integers(-9, 10, 5), rng.integers(-2, 4, (5, 3))
        terms = zip(factors, powers, strict=True)
        text = "".join(f"{f:+}*x^{a}/y^{b}*z**{c}" for f, (a, b, c) in terms)
        expected = factors @ (POINTS ** (powers * [1, -1, 1])[:, :, None]).prod(axis=1)
        assert Formula(text, "f")(POINTS) == pytest.approx(expected, rel=1e-9)


def test_a_constant_becomes_a_number():
    assert Formula("-2^2 / 8", "f").as_field(2) == -0.5


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "cannot be read"),
        ("2x", "every product"),
        ("2(x+1)", "every product"),
        ("sin(x", "brackets"),
        ("1,5", "decimals"),
        ("sinn(x)", "Did you mean 'sin'"),
        ("X", "Did you mean 'x'"),
        ("sin", "without arguments"),
        ("sin(x, y)", "takes 1"),
        ("max(x)", "2 or more"),
        ("x < 1 & y < 1", "'and'"),
        ("x and y", "comparison"),
        ("x # y", "'#'"),
        ("x[0]", r"'\['"),
        ("open('f')", "not allowed"),
        ("exit()", "unknown function"),
        ("x.real", "not allowed"),
        ("x if y else z", "not allowed"),
        ("sin(x, out=y)", "not allowed"),
        ("1j", "not allowed"),
        ("1/0", "NaN or infinite"),
        ("9^9^9^9^9", "NaN or infinite"),
        pytest.param("9" * 400, "NaN or infinite", id="huge"),
        pytest.param("x+" * 1000 + "x", "longer than", id="long"),
        pytest.param("-" * 1500 + "x", "deep|cannot be read", id="signs"),
        pytest.param("(" * 900 + "x" + ")" * 900, "cannot be read", id="brackets"),
    ],
)
def test_refusals_name_the_origin_and_the_cause(text, message):
    with pytest.raises(ValueError, match=f"^--source: .*({message})"):
        Formula(text, "--source")


@pytest.mark.parametrize("text", ["sqrt(x)", "sqrt(x) < 1", "not sqrt(x) < 1", "max(0, log(x))"])
def test_nan_is_reported_with_its_place(text):
    with pytest.raises(ValueError, match=r"NaN or infinite at \(-1, 7\)"):
        Formula(text, "f")(np.array([[1.0, -1.0], [5.0, 7.0]]))


def test_z_is_refused_in_2d():
    with pytest.raises(ValueError, match="shape is 2D"):
        Formula("x + z", "f").as_field(2)


def test_random_text_is_evaluated_or_refused_clearly():
    rng, outcomes = random.Random(2), set()
    words = [*"xyz12e.,()+-*/^<=% ", "sin(", "max(", "where(", " and ", " not ", " in ", " is "]
    for _ in range(3000):
        try:
            values = Formula("".join(rng.choices(words, k=rng.randint(1, 7))), "f")(POINTS)
            outcomes.add(f"finite: {np.isfinite(values).all()}")
        except ValueError as error:
            outcomes.add(str(error)[:14])
    assert outcomes == {"finite: True", "f: the formula"}
