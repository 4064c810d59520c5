"""Run under mpiexec: a distributed solve must equal the serial one."""

from itertools import product

import numpy as np
import pytest
from mpi4py import MPI

from sbm_geometry import Ball, gallery
from sbm_solver import Dirichlet, Poisson, Robin, solve

comm, exact = MPI.COMM_WORLD, gallery.paper_solution
FIXED = [Dirichlet(exact.exact)]
MIXED = [Dirichlet(exact.exact, where=lambda x: x[1] < 0), Robin(2.0, ambient=1.0)]


def check(shape, boundary, **options):
    problem = Poisson(shape, exact.source, boundary=boundary)
    serial, split = solve(problem, **options), solve(problem, comm=comm, **options)
    assert split.iterations <= 1.3 * serial.iterations
    assert split.n_dofs == serial.n_dofs
    whole = split.space.gather(split.u)
    if comm.rank == 0:
        np.testing.assert_allclose(whole, serial.u, atol=1e-6)
    for quantity in "min", "max", "volume", "fluxes":
        assert getattr(split, quantity) == pytest.approx(getattr(serial, quantity), abs=1e-6)
    assert split.l2_error(0.0) == pytest.approx(serial.l2_error(0.0))


for (dim, cells), kind in product([(2, 32), (3, 10)], ("cg", "dg")):
    check(gallery.unit_ball(dim), FIXED, cells=cells, kind=kind)
    check(gallery.unit_ball(dim), MIXED, cells=cells, kind=kind)
check(gallery.unit_ball(2), FIXED, cells=40, degree=3, threshold=1.0)
check(gallery.unit_ball(2), MIXED, cells=24, method="cutfem")
check(gallery.unit_ball(3), FIXED, cells=10, degree=1, method="cutfem")
check(gallery.unit_ball(2), FIXED, cells=1)
check(gallery.unit_ball(2), MIXED, cells=1)
pieces = Ball((0, 0), 1) | Ball((3, 2), 0.7)
check(pieces, MIXED, cells=32)
with pytest.raises(ValueError, match="separate piece"):
    solve(Poisson(pieces, boundary=MIXED[:1]), 32, comm=comm)
print("passed")
