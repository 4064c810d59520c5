"""Compares MPI ranks with as many independent serial copies, in turns.

NUMBA_NUM_THREADS=1 mpiexec -n 2 python benchmarks/mpi_efficiency.py
"""

import time
from pathlib import Path
from typing import Any, Literal

import numpy as np
from mpi4py import MPI

from sbm_core import SBMOperator, Space
from sbm_geometry import gallery, load, surrogate_domain
from sbm_parallel import Partition
from sbm_solver import Dirichlet, Poisson, Robin, solve

comm = MPI.COMM_WORLD
ROUNDS, CALLS = 80, 3


def efficiency(kind: Literal["cg", "dg"]) -> None:
    shape, grid = gallery.unit_ball(3), gallery.paper_grid(3, 64)
    domains = surrogate_domain(shape, grid), surrogate_domain(shape, grid, partition=Partition())
    operators = [SBMOperator(Space(domain, 3, kind), threads=1) for domain in domains]
    vectors = [np.ones((2, operator.space.n_dofs)) for operator in operators]
    seconds = np.empty((ROUNDS, 2))
    for times in seconds:
        for i, (operator, (u, w)) in enumerate(zip(operators, vectors, strict=True)):
            comm.Barrier()
            start = time.perf_counter()
            for _ in range(CALLS):
                operator.apply(u, out=w)
            comm.Barrier()
            times[i] = (time.perf_counter() - start) / CALLS
    copies, ranks = operators[0].space.n_dofs * np.array([comm.size, 1]) / seconds.min(axis=0)
    if comm.rank == 0:
        print(
            f"{kind}: {comm.size} copies {copies:.3g} DoF/s, {comm.size} ranks {ranks:.3g} DoF/s, "
            f"efficiency {ranks / copies:.0%}"
        )


def solve_efficiency(name: str, problem: Poisson, **options: Any) -> None:
    seconds = np.empty((4, 2))
    for times in seconds:
        for i, team in enumerate((MPI.COMM_SELF, comm)):
            comm.Barrier()
            start = time.perf_counter()
            solve(problem, comm=team, **options)
            comm.Barrier()
            times[i] = time.perf_counter() - start
    copy, ranks = seconds.min(axis=0)
    if comm.rank == 0:
        print(
            f"{name}: a copy {copy:.2f} s, all ranks {ranks:.2f} s, "
            f"efficiency {copy / ranks / comm.size:.0%}"
        )


if __name__ == "__main__":
    efficiency("cg")
    efficiency("dg")
    exact = gallery.paper_solution
    ball = Poisson(gallery.unit_ball(3), exact.source, boundary=Dirichlet(exact.exact))
    solve_efficiency("SBM solve", ball, grid=gallery.paper_grid(3, 64), degree=3, method="sbm")
    part = load(Path(__file__).parents[1] / "examples/parts/manifold.stl")
    solve_efficiency("cut cell solve", Poisson(part, 1.0, boundary=Robin(0.1)), cells=64)
