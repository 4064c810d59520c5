"""Run under mpiexec: refined solves on several ranks must match the serial run."""

import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from serial_twins import serial_and_split

from sbm_geometry import Ball, Box
from sbm_solver import Dirichlet, Elasticity, Fixed, Force, Material, Neumann, Poisson, Robin, solve
from sbm_solver._linear import conjugate_gradients
from sbm_solver._linear.multigrid import exact

sys.path.append(str(Path(__file__).parents[1] / "benchmarks"))
import known_stresses as known

MODULE = Box((0, 0, 0), (8, 5, 1)).named("base") | Box((2, 1, 1), (4, 2.5, 1.2)).named("chip")
CHIP = Poisson(
    MODULE.rotated(0.6, (1, 2, 3)),
    materials=Material("chip", 50.0, power=3.0),
    boundary=Robin(0.5, 20.0),
)
APART = Box((0, 0), (1, 1)) | Box((2, 0), (4, 1)) - Box((2.5, 0.5), (3, 2))
FLOATING = Poisson(
    APART,
    boundary=[
        Dirichlet(1.0, lambda x: x[0] <= 0),
        Neumann(lambda x: x[0] - 3, lambda x: np.abs(x[0] - 3) >= 1),
    ],
)
ONE_CELL = Poisson(Box((0, 0), (1, 1)), 1.0, boundary=Dirichlet(0.0))
HOLED = Elasticity(
    Box((0, 0), (4, 1)) - Ball((2.1, 0.4), 0.1),
    1.0,
    0.3,
    boundary=Fixed(lambda x: x[0] <= 0),
    loads=Force((1, 0), lambda x: x[0] >= 4),
)
# Each has the arguments of `solve`, and whether it is solved by the cycle however small it is.
CASES = [
    (CHIP, {"tolerance": 0.02, "goals": ["max in chip", "mean in base"]}, False),
    (CHIP, {"tolerance": 0.03, "goals": "max"}, True),
    (FLOATING, {"tolerance": 0.002}, False),
    (ONE_CELL, {"tolerance": 0.01, "cells": 1}, False),
    (known.hot_pipe(2).problem, {"tolerance": 0.01}, False),
    (known.bimetal(2, 0.3).problem, {"tolerance": 0.002, "goals": "displacement"}, True),
    (HOLED, {"tolerance": 0.02, "goals": "stress"}, False),
]
# So that some pieces join an exact solve, although these converge quickly.
conjugate_gradients._SLOW, conjugate_gradients._PATIENCE = 0, 6


def results(comm, problem, options, iterates):
    exact._MOST_ORDERED = dict.fromkeys([2, 3], 0 if iterates else 10**6)
    solution = solve(problem, comm=comm, **options)
    x = np.random.default_rng(0).uniform(*problem.shape.bounds, (400, problem.shape.dim)).T
    domain = solution.space.domain
    return SimpleNamespace(
        values=solution(x[:, problem.shape.contains(x)]),
        goals={goal.label: value for goal, value in solution.goal_values().items()},
        tolerance=solution.tolerance,
        named=solution.goals,
        n_dofs=solution.n_dofs,
        estimate=solution.error_estimate,
        busiest=max(domain.part.collect(domain.n_cells)) * domain.part.size / domain.n_global_cells,
    )


for serial, split in serial_and_split(results, CASES):
    # Round-off may break a tie between two pieces the other way.
    assert split.n_dofs == pytest.approx(serial.n_dofs, rel=0.2)
    assert split.estimate < split.tolerance
    assert split.busiest < 1.7
    scale = np.ptp(serial.values)
    np.testing.assert_allclose(split.values, serial.values, 0, 2 * serial.tolerance * scale)
    for label in serial.named:
        assert split.goals[label] == pytest.approx(
            serial.goals[label], abs=serial.tolerance * (serial.goals.get("stress") or scale)
        )
print("passed")
