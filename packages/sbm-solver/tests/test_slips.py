"""What is said when a user forgets a datum, or asks for a value where there is none."""

import subprocess
import sys

import numpy as np
import pytest

from sbm_geometry import Ball, Box, LevelSet
from sbm_solver import Dirichlet, Elasticity, Fixed, Material, Poisson, solve

RING = Ball((0, 0), 1) - Ball((0, 0), 0.7)
IMPLICIT_RING = LevelSet(
    lambda x: ((x**2).sum(axis=0) - 1) * ((x**2).sum(axis=0) - 0.49), (-1.1, -1.1), (1.1, 1.1)
)
LAYERS = Box((0, 0), (1, 1)).named("liner") | Box((1, 0), (2, 1)).named("jacket")


@pytest.mark.parametrize("shape", [RING, IMPLICIT_RING])
def test_a_value_in_a_hole_comes_with_a_warning(shape):
    solution = solve(Poisson(shape, boundary=Dirichlet(lambda x: x[0])), cells=16)
    near = np.array([[0.85, 1.0, 1.01, 0.69], [0, 0, 0, 0]])
    assert solution(near) == pytest.approx(near[0], abs=1e-3)
    for evaluate in solution, solution.gradient:
        with pytest.warns(UserWarning, match=r"\(0.4, 0\) is outside the shape") as caught:
            evaluate([[0.85, 0.4], [0, 0]])
        assert caught[0].filename == __file__


def test_a_stress_in_a_hole_comes_with_a_warning():
    solution = solve(Elasticity(RING, 1, 0.3, body_force=(0, -1e-3), boundary=Fixed()), cells=16)
    with pytest.warns(UserWarning, match="outside the shape"):
        solution.von_mises([0.4, 0])


@pytest.mark.parametrize(
    ("data", "note"),
    [
        ({}, "The conductivity is 1 W"),
        ({"materials": Material("liner", conductivity=5)}, "The conductivity of 'jacket' is 1 W"),
        ({"materials": [Material(name, conductivity=1) for name in ("liner", "jacket")]}, None),
        ({"conductivity": 2}, None),
        ({"length_unit": None}, None),
    ],
)
def test_a_forgotten_conductivity_is_noted(data, note):
    problem = Poisson(LAYERS, 1, boundary=Dirichlet(0), **{"length_unit": "mm", **data})
    notes = solve(problem, cells=4).notes
    assert [text.startswith(note) for text in notes] == [True] * (note is not None)


def test_nothing_follows_an_error_about_a_surface_file(tmp_path):
    corners = "v 0 0 0\nv 1 0 0\nv 0 1 0\nv 0 0 1\n"
    (tmp_path / "tip.obj").write_text(corners + "f 1 3 2\nf 1 2 4\nf 2 3 4\nf 1 4 3\n")
    (tmp_path / "tip.toml").write_text('format = 1\nshape = "tip.obj"\nprobes = [[1, 1, 1]]\n')
    command = [sys.executable, "-m", "sbm_solver", "solve", "tip.toml", "--cells", "4"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=600)
    assert "is outside the shape" in result.stderr.splitlines()[-1]
