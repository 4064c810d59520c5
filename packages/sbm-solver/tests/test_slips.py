"""What is said when a user forgets a datum, or asks for a value where there is none."""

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
