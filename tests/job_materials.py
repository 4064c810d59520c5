"""Run under mpiexec: layers on several ranks must match their closed forms, and the serial run."""

import sys
from pathlib import Path

import numpy as np
import pytest
from mpi4py import MPI

from sbm_geometry import load
from sbm_solver import Material, Poisson, Robin, solve

ROOT = Path(__file__).parents[1]
sys.path.append(str(ROOT / "packages/sbm-solver/tests"))
from layered import layered  # noqa: E402

THICK, THIN = (0.5, 0.75, 1.0), (0.5, 0.73, 0.733, 1.0)


def same_as_serial(problem, *settings):
    serial, split = (solve(problem, *settings, rtol=1e-10, comm=c) for c in (None, MPI.COMM_WORLD))
    assert split.n_dofs == serial.n_dofs
    assert split.iterations <= serial.iterations + 2
    for name in "fluxes", "areas", "means":
        assert getattr(split, name) == pytest.approx(getattr(serial, name), rel=1e-6)
    for own, other in zip(
        split.bodies + split.contacts, serial.bodies + serial.contacts, strict=True
    ):
        assert own[0] == other[0]
        assert own[1:] == pytest.approx(other[1:], rel=1e-6)
    return split


for arguments, settings, within in [
    (("wall", 2, THICK, [1, 1e6]), (128,), 1e-6),  # The ranks' border lies on the contact.
    (("wall", 2, THIN, [1, 1e-6, 1], 0.3, 0.4), (24, 4), 1e-6),
    (("wall", 3, THICK, [1, 1e-6], 0.3), (12,), 1e-6),
    (("wall", 3, THIN, [1, 1e6, 1], 0.0, 0.4), (20,), 1e-6),
    (("wall", 3, THICK, [1, 3]), (2,), 1e-6),
    (("pipe", 2, THIN, [1, 1e-6, 1]), (96,), 1e-5),
    (("pipe", 3, THICK, [1, 1e6], 0.3, 0.4), (12,), 3e-4),
    (("sphere", 3, THICK, [1, 1e-6], 0.3), (10,), 3e-4),
]:
    case = layered(*arguments)
    solution = same_as_serial(case.problem, *settings)
    assert solution.fluxes == pytest.approx((case.heat, -case.heat), rel=within)
    np.testing.assert_allclose(solution(case.x), case.middles, atol=100 * 10 * within)

stack = load(ROOT / "examples/parts/stack.step")
materials = [Material("chip", 120, power=15), Material("pad", 3)]
same_as_serial(Poisson(stack, materials=materials, boundary=Robin(2e3), length_unit="mm"), 20)
print("passed")
