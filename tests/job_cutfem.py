"""Run under mpiexec: distributed CutFEM must equal its serial twin."""

import numpy as np
import pytest
from mpi4py import MPI

from sbm_core import Grid, Space
from sbm_core.backend import Load
from sbm_cutfem import CutFEMOperator, cut_domain
from sbm_geometry import Ball, Box, LevelSet, gallery
from sbm_parallel import Partition

comm = MPI.COMM_WORLD


def ripples(x):
    return np.cos(23 * x[0] - 41 * x[1] ** 2 + 17 * x[-1])


def results(shape, grid, options, partition):
    """Numbers and vectors that must not depend on the partition. Rank 0 gets the vectors."""
    space = Space(cut_domain(shape, grid, partition=partition), 2)
    operator, total = CutFEMOperator(space, **options), space.domain.part.sum
    u = space.interpolate(ripples)
    product = operator.apply(u.copy(), out=np.full_like(u, np.nan))
    irregular = operator.discretisation.irregular_cells()
    samples = operator.sampling.boundary_fluxes(
        space.numbering.with_ghosts(product), Load(0.0, ripples, 2.0)
    )
    x, fluxes = map(
        np.hstack, zip((np.empty((space.dim, 0)), []), *(s[:2] for s in samples), strict=True)
    )
    vectors = product, operator @ product, operator.rhs(ripples, ripples, 2.0), operator.diagonal()
    return [
        total([space.domain.n_cells, space.domain.n_cut_cells, len(irregular), len(fluxes)]),
        total(
            [
                u @ (operator.assemble() @ u),
                u @ (operator.discretisation.assemble_cells(irregular) @ u),
            ]
        ),
        total(x @ fluxes),
        operator.l2_error(product, ripples),
        *map(space.gather, vectors),
    ]


mixed = {"dirichlet": lambda x: x[0] > 0, "robin": 2.0, "conductivity": lambda x: 2 + ripples(x)}
plane, cube = gallery.paper_grid(2, 30), Grid((-1, -1, -1), (1, 1, 1), (20, 9, 10))
for case in [
    (gallery.unit_ball(2), plane, {}),
    (Ball((0.5, 0), 0.8) | Box((-0.7, -0.7), (0.3, 0.35)), plane, mixed),
    (LevelSet(lambda x: np.sin(4 * x[0]) * np.cos(5 * x[1]) - 0.3, (-1, -1), (1, 1)), plane, {}),
    (Ball((0.07, 0.03), 0.02), plane, {}),  # Two cells, so that some ranks have none.
    (Ball((0.2, 0, 0), 1.1) - Ball((0.5, 0.5, 0), 0.5), cube, {}),
]:
    distributed = results(*case, Partition(comm))
    if comm.rank == 0:
        for found, expected in zip(distributed, results(*case, None), strict=True):
            assert np.abs(found - expected).max() <= 1e-11 * np.abs(expected).max()

with pytest.raises(ValueError, match="No cell is active"):
    cut_domain(Ball((5, 5), 1.0), plane, partition=Partition(comm))
print("passed")
