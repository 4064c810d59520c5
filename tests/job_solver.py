"""Run under mpiexec: a distributed solve must equal the serial one."""

from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest
from mpi4py import MPI
from serial_twins import serial_and_split

from sbm_geometry import Ball, Box, Cylinder, gallery
from sbm_solver import Dirichlet, Poisson, Robin, solve

comm, exact = MPI.COMM_WORLD, gallery.paper_solution
FIXED = [Dirichlet(exact.exact)]
MIXED = [Dirichlet(exact.exact, where=lambda x: x[1] < 0), Robin(2.0, ambient=1.0)]


def results(comm, shape, boundary, options):
    """What must not depend on the ranks. A field of coefficients is on rank 0 alone."""
    problem, options = Poisson(shape, exact.source, boundary=boundary), {"method": "sbm"} | options
    solution = solve(problem, comm=comm, **options)
    field = solution.space.gather(solution.u)
    if options["method"] == "cutfem":  # Outside the material the coefficients mean little.
        x = np.random.default_rng(0).uniform(*shape.bounds, (2000, shape.dim)).T
        field = solution(x[:, shape.level_set(x) < 0])
    return SimpleNamespace(
        iterations=solution.iterations,
        n_dofs=solution.n_dofs,
        field=field,
        numbers=[solution.min, solution.max, solution.volume, *solution.fluxes],
        norm=solution.l2_error(0.0),
    )


def check(cases):
    for case, (serial, split) in zip(cases, serial_and_split(results, cases), strict=True):
        assert split.iterations <= 1.3 * serial.iterations, case
        assert split.n_dofs == serial.n_dofs, case
        if comm.rank == 0 or split.field is not None:
            np.testing.assert_allclose(split.field, serial.field, atol=1e-6, err_msg=str(case))
        assert split.numbers == pytest.approx(serial.numbers, abs=1e-6), case
        assert split.norm == pytest.approx(serial.norm), case


pieces = Ball((0, 0), 1) | Ball((3, 2), 0.7)
cases = [
    (gallery.unit_ball(dim), boundary, {"cells": cells, "kind": kind})
    for (dim, cells), kind, boundary in product([(2, 32), (3, 10)], ("cg", "dg"), (FIXED, MIXED))
]
cases += [
    (gallery.unit_ball(2), FIXED, {"cells": 40, "degree": 3, "threshold": 1.0}),
    (gallery.unit_ball(2), MIXED, {"cells": 24, "method": "paper-cutfem"}),
    (gallery.unit_ball(3), FIXED, {"cells": 10, "degree": 1, "method": "paper-cutfem"}),
    (gallery.unit_ball(2), FIXED, {"cells": 1}),
    (gallery.unit_ball(2), MIXED, {"cells": 1}),
    (pieces, MIXED, {"cells": 32}),
]
for method in "sbm", "cutfem":
    with pytest.raises(ValueError, match="separate piece"):
        solve(Poisson(pieces, 1.0, boundary=MIXED[:1]), 32, method=method, comm=comm)

slit = Box((0, -1, 0), (2, 1, 1)) - Box((0.93, -0.6, -1), (0.95, 2, 2))
comb = (Box((0, -1), (2, 1)) - Box((-1, 0.1), (1.8, 0.12))).rotated(0.5)
drilled = Box((-1, -1, 0), (1, 1, 0.3)) - Cylinder((0, 0, -1), (0.2, 0.1, 1), 0.17)
for shape, boundary, options in [
    (gallery.unit_ball(2), FIXED, {"cells": 1}),
    (gallery.unit_ball(2), MIXED, {"cells": 24, "degree": 4}),
    (gallery.unit_ball(3), FIXED, {"cells": 10, "degree": 1}),
    (pieces, MIXED, {"cells": 32, "degree": 3}),
    (drilled, MIXED, {"cells": 10, "degree": 3}),  # Its holes are solved for exactly.
    (slit, MIXED, {"cells": 10}),
    (comb, MIXED, {"cells": 12, "degree": 4}),  # The exact strip, with copies of nodes.
    (slit.rotated(0.4, axis=(1, 2, 3)), MIXED, {"cells": 12}),
]:
    cases.append((shape, boundary, options | {"method": "cutfem"}))
check(cases)

# A rank knows only the pieces around its own cells, so islands and pins are found together.
rod = Cylinder((0, 0, 0), (6, 1, 0.5), 0.3)
split = solve(Poisson(rod, 1.0, boundary=MIXED), 48, method="cutfem", comm=comm)
n_pieces = len(solve(Poisson(rod, 1.0, boundary=MIXED), 48).space.domain.pieces)
assert len(split.space.domain.pieces) < n_pieces * (1 / comm.size + 0.25)
rings = [Ball((0, 0), r) - Ball((0, 0), r - 0.2) for r in (0.5, 1.0, 1.5)]
problem = Poisson(rings[0] | rings[1] | rings[2], lambda x: x[0])
serial, split = (solve(problem, 40, comm=c) for c in (None, comm))
assert "3 of the 3 pieces" in split.notes[0]
x = np.outer([0.6, 0.8], [0.4, 0.9, 1.4])
np.testing.assert_allclose(split(x), serial(x), rtol=1e-6)

spot = [Robin(1.0, 5.0, lambda x: (x[1] > 0) & (np.abs(x[0]) < 0.02)), Robin(0.1)]
problem = Poisson(gallery.unit_ball(2), lambda x: 1.0 * (x[0] > 0.31), boundary=spot)
for cells in 12, 60:
    serial, split = (solve(problem, cells, comm=c) for c in (None, comm))
    assert split.error_parts == pytest.approx(serial.error_parts, rel=1e-2, abs=1e-5)
    assert split.max_point == pytest.approx(serial.max_point)
serial, split = (solve(problem, 4, tolerance=1e-3, comm=c) for c in (None, comm))
assert [step.cells for step in split.steps] == [step.cells for step in serial.steps]
assert split.error_point == pytest.approx(serial.error_point)
print("passed")
