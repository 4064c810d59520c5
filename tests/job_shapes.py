"""Run under mpiexec: domains of real shapes must equal their serial twins."""

import warnings
from itertools import product

import numpy as np
import pytest
from mpi4py import MPI

from sbm_core import SBMOperator, Space
from sbm_geometry import Ball, Box, ThinPartWarning, gallery, surrogate_domain
from sbm_parallel import Partition

comm, exact = MPI.COMM_WORLD, gallery.paper_solution.exact

for (dim, cells), kind, threshold in product([(2, 40), (3, 14)], ("cg", "dg"), (1.0, 0.5)):
    grid, corner = gallery.paper_grid(dim, cells), np.full(dim, 0.6)
    small = Ball(1.4 * corner, 0.2 if dim == 3 else 0.08)
    for shape in gallery.unit_ball(dim), small, Ball(corner, 0.5) | Ball(-corner, 0.4):
        serial = Space(surrogate_domain(shape, grid, threshold), 2, kind)
        space = Space(surrogate_domain(shape, grid, threshold, partition=Partition()), 2, kind)
        residual, expected = (
            (operator := SBMOperator(s)) @ s.interpolate(exact) - operator.rhs(1.0, exact)
            for s in (space, serial)
        )
        whole = space.gather(residual)
        if comm.rank == 0:
            np.testing.assert_allclose(whole, expected, rtol=0, atol=1e-11)

grid = gallery.paper_grid(2, 40)
with pytest.raises(ValueError, match="No cell is active"):
    surrogate_domain(Ball((0.7, 0.7), 0.01), grid, partition=Partition())
with warnings.catch_warnings(record=True, action="always") as caught:
    surrogate_domain(
        Ball((-0.5, -0.5), 0.4) | Box((0, 0.5), (1, 0.52)), grid, partition=Partition()
    )
assert [warning.category for warning in caught] == [ThinPartWarning] * (comm.rank == 0)
print("passed")
