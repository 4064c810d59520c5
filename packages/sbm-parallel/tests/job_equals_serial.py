"""Run under mpiexec: everything distributed must equal its serial twin."""

from itertools import product

import numpy as np
from mpi4py import MPI

from sbm_core import Domain, Grid, SBMOperator, Space
from sbm_parallel import Partition

comm = MPI.COMM_WORLD


def masks(dim):
    cells = (40, 22) if dim == 2 else (26, 9, 10)
    x = np.indices(cells) / np.reshape(cells, (-1, *[1] * dim))
    yield "ball", ((x - 0.48) ** 2).sum(axis=0) < 0.2
    yield "corner", ((x - 0.1) ** 2).sum(axis=0) < 0.02
    yield "pieces", (np.abs(x - 0.2).max(axis=0) < 0.15) | (np.abs(x - 0.8).max(axis=0) < 0.12)
    yield "ragged", np.random.default_rng(dim).random(cells) < 0.7
    yield "long", np.ones((90, *[2] * (dim - 1)), dtype=bool)
    yield "two cells", np.arange(3**dim).reshape((3,) * dim) < 2


def rough(x):
    return np.sin(40 * x[0] + 1) * np.cos(57 * x[1] - 31 * x[-1] ** 2)


def assert_close(found, expected):
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-12 * np.abs(expected).max())


def assert_gathers_to(space, vector, expected):
    whole = space.gather(vector, root=comm.size - 1)
    if comm.rank == comm.size - 1:
        assert_close(whole, expected)
    else:
        assert whole is None


def check(mask, kind, degree, options):
    grid = Grid((0,) * mask.ndim, (1,) * mask.ndim, mask.shape)

    def shift(x):
        return x + 0.3 * grid.spacing[:, None] * np.sin(9 * x[::-1])

    serial = Space(Domain.from_mask(grid, mask, shift), degree, kind)
    space = Space(Domain.from_mask(grid, mask, shift, partition=Partition(comm)), degree, kind)
    assert comm.allreduce(space.domain.n_cells) == space.domain.n_global_cells == mask.sum()
    assert comm.allreduce(space.domain.n_faces) == serial.domain.n_faces
    assert space.n_global_dofs == serial.n_dofs

    whole, split = SBMOperator(serial, **options), SBMOperator(space, **options)
    u, expected = space.interpolate(rough), serial.interpolate(rough)
    assert_gathers_to(space, u, expected)
    for _ in range(2):
        u[np.isin(np.arange(len(u)), space.numbering.owned.keys(), invert=True)] = np.nan
        u, expected = split.apply(u, out=np.full_like(u, np.nan)), whole @ expected
        assert np.isfinite(u).all()
        assert_gathers_to(space, u, expected)
    assert_gathers_to(space, split.rhs(rough, 2.0), whole.rhs(rough, 2.0))
    assert_gathers_to(space, split.diagonal(), whole.diagonal())
    assert_close(space.norm(u), np.linalg.norm(expected))
    assert_close(space.dot(u, space.interpolate(rough)), expected @ serial.interpolate(rough))
    assert_close(space.l2_error(u, rough), serial.l2_error(expected, rough))
    assert_close(space.h1_error(u, 1.0), serial.h1_error(expected, 1.0))

    cells = serial.domain.cell_indices()
    x = grid.points(cells + np.random.default_rng(0).uniform(-0.4, 1.4, cells.shape))
    assert_close(space.evaluate(u, x), serial.evaluate(expected, x))

    v = space.interpolate(rough)
    energy = serial.interpolate(rough) @ (whole @ serial.interpolate(rough))
    assert_close(comm.allreduce(v @ (split.assemble() @ v)), energy)


for dim, kind in product((2, 3), ("cg", "dg")):
    for name, mask in masks(dim):
        check(mask, kind, 2, {})
        if name == "ragged":
            check(mask, kind, 1, {})
            check(mask, kind, 2, {"conductivity": lambda x: 2 + rough(x)})
print("passed")
