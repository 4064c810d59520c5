"""Run under mpiexec: elastic problems on several ranks must match the serial run."""

import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from mpi4py import MPI
from serial_twins import serial_and_split

from sbm_solver import solve

sys.path.append(str(Path(__file__).parents[1] / "benchmarks"))
import known_stresses as known

CASES = [
    (known.loaded_bracket(), 24),  # It has coarse levels, and holes that need an exact solve.
    (known.lame(3, 0.5), 6),
    (known.bimetal(3, 0.4), 16),
    (known.bimetal(2, 0.0), 40),
    (known.hot_pipe(2), 60),
    (known.kirsch(0.2, 0.3), 30),
    (known.cantilever(3, 20, 0.0), 2),
]
COMPARED = "n_dofs iterations max_displacement max_von_mises stress_caveat notes volume forces"


def results(comm, case, cells):
    solution = solve(case.problem, cells, comm=comm)
    return SimpleNamespace(
        **{name: getattr(solution, name) for name in COMPARED.split()},
        dim=solution.space.dim,
        errors=case.errors(solution),
        error_parts=solution.error_parts if case is CASES[-1][0] else None,
    )


for serial, split in serial_and_split(results, CASES):
    assert split.n_dofs == serial.n_dofs
    assert split.iterations <= serial.iterations + 3
    assert split.errors == pytest.approx(serial.errors, abs=1e-5)
    assert split.max_displacement == pytest.approx(serial.max_displacement, rel=1e-5)
    assert split.max_von_mises == pytest.approx(serial.max_von_mises, rel=1e-4)
    assert (split.stress_caveat, split.notes) == (serial.stress_caveat, serial.notes)
    scale = serial.max_von_mises * serial.volume ** (1 - 1 / serial.dim)
    assert split.forces == pytest.approx(serial.forces, abs=1e-6 * scale)

assert split.error_parts == pytest.approx(serial.error_parts, abs=1e-4)
case = known.cook()
assert case.true_error(solve(case.problem, 4, tolerance=0.01, comm=MPI.COMM_WORLD)) < 0.01
print("passed")
