"""Tests that really start ranks."""

import os
from pathlib import Path

import pytest
from mpi_jobs import assert_job_passes, mpiexec

PREAMBLE = """
import sys
import numpy as np
from mpi4py import MPI
from sbm_core import Domain, Grid, SBMOperator, Space
from sbm_parallel import Partition

comm = MPI.COMM_WORLD

def square(cells, **weights):
    mask, partition = np.ones((cells, cells), bool), Partition(comm, **weights)
    return Domain.from_mask(Grid((0, 0), (1, 1), cells), mask, partition=partition)

def show(value):
    values = comm.gather(value)
    if comm.rank == 0:
        print(*values)
"""


def run(ranks, script, **options):
    result = mpiexec(ranks, "-c", PREAMBLE + script, **options)
    assert result.returncode == 0, result.stderr
    return [int(word) for word in result.stdout.split()]


@pytest.mark.thinned(keep=lambda ranks: ranks == 5)
@pytest.mark.parametrize("ranks", [1, 2, 3, 5])
def test_results_equal_the_serial_ones(ranks):
    assert_job_passes(ranks, Path(__file__).with_name("job_equals_serial.py"))


@pytest.mark.parametrize("ranks", [1, 2, 5])
def test_messages_arrive_whole_and_in_their_turn(ranks):
    assert_job_passes(ranks, Path(__file__).with_name("job_messages.py"))


def test_the_ranks_of_a_node_share_its_memory():
    script = """
from sbm_core._execution import memory
memory.available_memory = lambda: 10**8 if comm.rank == 1 else 10**10
Space(square(500), 4)
try:
    Space(square(750), 4)  # Two vectors take 144 MB, and a rank's share of them 48.
except MemoryError as error:
    show(int("3 ranks on its node" in str(error)))
"""
    assert run(3, script) == [1, 1, 1]


def test_nodes_may_have_different_processors(tmp_path):
    script = """
operator = SBMOperator(Space(square(12), 2))
ones = operator.space.interpolate(1.0)
show(int(operator.space.norm(operator @ ones - operator.rhs(0.0, 1.0)) < 1e-10))
"""
    plain = "import os; from mpi4py import MPI\n"
    plain += "if MPI.COMM_WORLD.rank: os.environ['NUMBA_CPU_NAME'] = 'generic'\n"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    for _ in ("compiling", "loading"):
        result = mpiexec(2, "-c", plain + PREAMBLE + script, env=environment)
        assert result.stdout.split() == ["1", "1"], result.stderr


def test_an_exception_on_one_rank_ends_the_job():
    script = """
space = Space(square(8), 2)
SBMOperator(space).rhs(lambda x: x[0] + (np.nan if comm.rank == 1 else 0))
"""
    result = mpiexec(3, "-c", PREAMBLE + script)
    assert result.returncode != 0
    assert "The source f is NaN or infinite" in result.stderr
    assert "MPI rank 1" in result.stderr


def test_ranks_that_disagree_are_refused():
    result = mpiexec(2, "-c", PREAMBLE + "square(8 + comm.rank)")
    assert result.returncode != 0
    assert "different grids" in result.stderr


def test_a_rank_stores_its_share_only():
    sizes = run(5, "show(Space(square(200), 2).n_dofs)")
    assert max(sizes) < 1.1 * 401**2 / 5


def test_weights_can_be_changed():
    assert run(3, "show(square(30, face_weight=0).n_cells)") == [300, 300, 300]
    assert len(set(run(3, "show(square(30, face_weight=100).n_cells)"))) > 1


@pytest.mark.skipif(not hasattr(os, "sched_getaffinity"), reason="It needs Linux.")
def test_manifold_starts_no_threads():
    pytest.importorskip("sbm_geometry")
    script = """
import os
from sbm_geometry._meshes.manifold_library import manifold_library
before = os.sched_getaffinity(0), len(os.listdir("/proc/self/task"))
solid = manifold_library().Manifold
(solid.sphere(1, 300) - solid.cube()).num_tri()
show(int((os.sched_getaffinity(0), len(os.listdir("/proc/self/task"))) == before))
"""
    assert run(2, script) == [1, 1]


def test_one_thread_per_rank_unless_told_otherwise():
    script = """
from threadpoolctl import threadpool_info
show(SBMOperator(Space(square(4), 2)).threads)
show(max(pool["num_threads"] for pool in threadpool_info()))
"""
    plain = {key: value for key, value in os.environ.items() if "NUM_THREADS" not in key}
    assert run(2, script, env=plain) == [1, 1, 1, 1]
    assert run(2, script, env=plain | {"NUMBA_NUM_THREADS": "3"}) == [3, 3, 1, 1]
