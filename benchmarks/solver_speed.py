"""Whole solves on the 3D ball, on one core, each in a process of its own."""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ONE_CORE = dict.fromkeys(("NUMBA_NUM_THREADS", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"), "1")
NGSXFEM = Path(__file__).parent / "peers" / "ngsxfem_ball.py"


def solve_here(degree: int, cells: int) -> None:
    from sbm_geometry import gallery  # Here, so that the parent process stays small.
    from sbm_solver import Dirichlet, Poisson, solve

    exact = gallery.paper_solution
    problem = Poisson(gallery.unit_ball(3), exact.source, boundary=Dirichlet(exact.exact))
    start = time.perf_counter()
    solution = solve(problem, grid=gallery.paper_grid(3, cells), degree=degree)
    result = {
        "seconds": time.perf_counter() - start,
        "dofs": solution.n_dofs,
        "iterations": solution.iterations,
        "peak_bytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024,
        "l2_error": solution.l2_error(exact.exact),
    }
    start = time.perf_counter()
    if cells < 40:  # Again, without loading kernels and libraries.
        del solution
        solve(problem, grid=gallery.paper_grid(3, cells), degree=degree)
        result["warm_seconds"] = time.perf_counter() - start
    print(json.dumps(result))


def run(*command: object, **environment: str) -> dict[str, float]:
    start = time.perf_counter()
    output = subprocess.check_output([*map(str, command)], env=os.environ | ONE_CORE | environment)
    return json.loads(output.splitlines()[-1]) | {"process_seconds": time.perf_counter() - start}


def ours(degree: int, cells: int, **environment: str) -> dict[str, float]:
    return run(sys.executable, __file__, "--solve", degree, cells, **environment)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ngsxfem", metavar="PYTHON", help="an interpreter that has xfem")
    parser.add_argument("--rounds", type=int, default=2)
    parser.add_argument("--solve", type=int, nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.solve:
        solve_here(*arguments.solve)
        return

    with tempfile.TemporaryDirectory() as cache:
        first, *later = (ours(2, 8, NUMBA_CACHE_DIR=cache)["process_seconds"] for _ in range(3))
    print(f"first small solve {first:.1f} s, in a later process {min(later):.1f} s", flush=True)

    ours(3, 8)  # Fills the kernel cache.
    for _ in range(arguments.rounds):
        for cells in 16, 29, 64:
            print(f"sbm, N = {cells}: {ours(3, cells)}", flush=True)
        if arguments.ngsxfem:
            print(f"ngsxfem: {run(arguments.ngsxfem, NGSXFEM, 3, 16)}", flush=True)


if __name__ == "__main__":
    main()
