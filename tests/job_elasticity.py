"""Run under mpiexec: elastic problems on several ranks must match the serial run."""

import sys
from pathlib import Path

import pytest
from mpi4py import MPI

from sbm_solver import solve

sys.path.append(str(Path(__file__).parents[1] / "benchmarks"))
import known_stresses as known

for case, cells in [
    (known.loaded_bracket(), 24),  # It has coarse levels, and holes that need an exact solve.
    (known.lame(3, 0.5), 6),
    (known.bimetal(3, 0.4), 16),
    (known.bimetal(2, 0.0), 40),
    (known.hot_pipe(2), 60),
    (known.kirsch(0.2, 0.3), 30),
    (known.cantilever(3, 20, 0.0), 2),
]:
    serial, split = (solve(case.problem, cells, comm=comm) for comm in (None, MPI.COMM_WORLD))
    assert split.n_dofs == serial.n_dofs
    assert split.iterations <= serial.iterations + 3
    assert case.errors(split) == pytest.approx(case.errors(serial), abs=1e-5)
    assert split.max_displacement == pytest.approx(serial.max_displacement, rel=1e-5)
    assert split.max_von_mises == pytest.approx(serial.max_von_mises, rel=1e-4)
    assert (split.stress_caveat, split.notes) == (serial.stress_caveat, serial.notes)
    scale = serial.max_von_mises * serial.volume ** (1 - 1 / serial.space.dim)
    assert split.forces == pytest.approx(serial.forces, abs=1e-6 * scale)

assert split.error_parts == pytest.approx(serial.error_parts, abs=1e-4)
case = known.cook()
assert case.true_error(solve(case.problem, 4, tolerance=0.01, comm=MPI.COMM_WORLD)) < 0.01
print("passed")
