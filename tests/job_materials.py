"""Run under mpiexec: layers on several ranks must match their closed forms, and the serial run."""

import sys
import warnings
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from mpi4py import MPI
from serial_twins import serial_and_split

from sbm_geometry import Box, load
from sbm_solver import Material, Poisson, Robin, solve

ROOT = Path(__file__).parents[1]
sys.path.append(str(ROOT / "packages/sbm-solver/tests"))
from layered import layered  # noqa: E402
from stacked import Stack  # noqa: E402

THICK, THIN = (0.5, 0.75, 1.0), (0.5, 0.73, 0.733, 1.0)


def results(comm, problem, settings, x=None):
    solution = solve(problem, *settings, rtol=1e-10, comm=comm)
    names = "n_dofs", "iterations", "fluxes", "areas", "means", "bodies", "contacts"
    return SimpleNamespace(
        **{name: getattr(solution, name) for name in names},
        at_x=None if x is None else solution(x),
    )


LAYERS = [
    (("wall", 2, THICK, [1, 1e6]), (128,), 1e-6),  # The ranks' border lies on the contact.
    (("wall", 2, THIN, [1, 1e-6, 1], 0.3, 0.4), (24, 4), 1e-6),
    (("wall", 3, THICK, [1, 1e-6], 0.3), (12,), 1e-6),
    (("wall", 3, THIN, [1, 1e6, 1], 0.0, 0.4), (20,), 1e-6),
    (("wall", 3, THICK, [1, 3]), (2,), 1e-6),
    (("pipe", 2, THIN, [1, 1e-6, 1]), (96,), 1e-5),
    (("pipe", 3, THICK, [1, 1e6], 0.3, 0.4), (12,), 3e-4),
    (("sphere", 3, THICK, [1, 1e-6], 0.3), (10,), 3e-4),
]
known = [(layered(*arguments), settings, within) for arguments, settings, within in LAYERS]
cases = [(case.problem, settings, case.x) for case, settings, _ in known]

stack = load(ROOT / "examples/parts/stack.step")
materials = [Material("chip", 120, power=15), Material("pad", 3)]
cases.append((Poisson(stack, materials=materials, boundary=Robin(2e3), length_unit="mm"), (20,)))

pairs = serial_and_split(results, cases)
for serial, split in pairs:
    assert split.n_dofs == serial.n_dofs
    assert split.iterations <= serial.iterations + 2
    for name in "fluxes", "areas", "means":
        assert getattr(split, name) == pytest.approx(getattr(serial, name), rel=1e-6)
    for own, other in zip(
        split.bodies + split.contacts, serial.bodies + serial.contacts, strict=True
    ):
        assert own[0] == other[0]
        assert own[1:] == pytest.approx(other[1:], rel=1e-6)

for (case, _, within), (_, split) in zip(known, pairs[:-1], strict=True):
    assert split.fluxes == pytest.approx((case.heat, -case.heat), rel=within)
    np.testing.assert_allclose(split.at_x, case.middles, atol=100 * 10 * within)

# Loads that add up and lie under a lid, and what is said of a gap.
for dim, side, settings in (2, "base", {"cells": 30}), (3, "lid", {"tolerance": 1e-3, "cells": 3}):
    problem, temperatures, flow = Stack(dim).heated(side, 0.01)
    solution = solve(problem, rtol=1e-10, comm=MPI.COMM_WORLD, **settings)
    assert solution.probes == pytest.approx(temperatures, abs=1e-5)
    assert (solution.contacts[0].heat, solution.fluxes[1]) == pytest.approx((flow, 6), abs=1e-5)
apart = Box((0, 0), (4, 1)).named("a") | Box((1, 1.002), (2, 2)).named("b")
with warnings.catch_warnings(action="ignore"):
    solution = solve(Poisson(apart, boundary=Robin(1.0, 0.0)), 30, comm=MPI.COMM_WORLD)
assert MPI.COMM_WORLD.rank or "gap of 0.002 parts them over about 1" in solution.warnings[-1]
print("passed")
