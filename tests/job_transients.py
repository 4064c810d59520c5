"""Run under mpiexec: nonlinear and transient solves on several ranks must match the serial run."""

import numpy as np
import pytest
from mpi4py import MPI
from serial_twins import serial_and_split

from sbm_geometry import Box
from sbm_solver import Expression, Material, Poisson, Radiation, Robin, Transient, solve

MODULE = (Box((0, 0), (8, 1)).named("base") | Box((1, 1), (3, 1.2)).named("chip")).rotated(0.6)


def module(conductivity, power, *loads):
    return Poisson(
        MODULE,
        conductivity=[3, 0.5],
        density=2,
        specific_heat=1,
        temperature_unit="K",
        materials=Material("chip", conductivity, power=power),
        boundary=Robin(0.5, 300),
        loads=loads,
    )


PULSE, FALLING, TIMES = (
    Expression("900 * (t < 0.3)"),
    Expression("3000 / T"),
    Transient([0.1, 1], 300),
)
CASES = [
    (module(FALLING, 900, Radiation(0.8, 300)), {"tolerance": 0.03, "goals": "max"}),
    (module(10, PULSE), {"tolerance": 0.03, "goals": "max", "analysis": TIMES}),
    (module(FALLING, 90, Radiation(0.8, 300)), {"cells": 5, "analysis": Transient([0.1], 300)}),
]


def results(comm, problem, options):
    solution = solve(problem, comm=comm, **options)
    return np.array([(state.max - 300, sum(state.fluxes)) for state in solution.moments])


for serial, split in serial_and_split(results, CASES):
    np.testing.assert_allclose(split, serial, rtol=0.005)

# Only the rank that has the chip meets the fault, and the others must not wait for it.
with pytest.raises((ValueError, RuntimeError), match="conductivity"):
    solve(module(Expression("310 - T"), 900), 8, comm=MPI.COMM_WORLD)
print("passed")
