"""Whole solves, each in a process of its own, and on one core.

python benchmarks/solver_speed.py [--ngsxfem PYTHON] [--large]
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

from timing import best_seconds

ONE_CORE = dict.fromkeys(("NUMBA_NUM_THREADS", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"), "1")
ROOT = Path(__file__).parents[1]
NGSXFEM = ROOT / "benchmarks/peers/ngsxfem_ball.py"
AT_DEFAULTS = 66  # On so many cells, the ball is off centre and `solve` chooses grid and method.


def solve_here(cells: int) -> None:
    from sbm_geometry import Ball, gallery  # Here, so that the parent process stays small.
    from sbm_solver import Dirichlet, Poisson, solve

    exact = gallery.paper_solution
    shape = Ball((0.02, 0, 0.01), 1) if cells == AT_DEFAULTS else gallery.unit_ball(3)
    problem = Poisson(shape, exact.source, boundary=Dirichlet(exact.exact))
    for count in 16, cells:  # The first loads the kernels.
        start = time.perf_counter()
        if cells == AT_DEFAULTS:
            solution = solve(problem, count, degree=3)
        else:
            solution = solve(problem, grid=gallery.paper_grid(3, count), degree=3, method="sbm")
    seconds, n_dofs = time.perf_counter() - start, solution.n_dofs
    peak, out = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024, solution.u.copy()
    result = {
        "dofs": n_dofs,
        "seconds": round(seconds, 2),
        "products": round(seconds / best_seconds(lambda: solution.operator.apply(solution.u, out))),
        "microseconds_per_dof": round(1e6 * seconds / n_dofs, 2),
        "bytes_per_dof": round(peak / n_dofs),
        "iterations": solution.iterations,
        "l2_error": solution.l2_error(exact.exact),
        "phases": {name: round(t, 2) for name, t in solution.timings.items()},
    }
    print(json.dumps(result))


def report(*command: object) -> dict[str, Any]:
    output = subprocess.check_output([*map(str, command)], env=os.environ | ONE_CORE)
    return dict(json.loads(output.splitlines()[-1]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ngsxfem", metavar="PYTHON", help="an interpreter that has xfem")
    parser.add_argument("--large", action="store_true", help="add 30 million unknowns")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--solve", type=int, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.solve:
        solve_here(arguments.solve)
        return
    for cells in (16, 64, 134, AT_DEFAULTS) if arguments.large else (16, 64, AT_DEFAULTS):
        runs = [
            report(sys.executable, __file__, "--solve", cells)
            for _ in range(1 if cells > AT_DEFAULTS else arguments.rounds)
        ]
        print(f"ball, N = {cells}: {min(runs, key=lambda run: run['seconds'])}", flush=True)
    if arguments.ngsxfem:
        print(f"ngsxfem: {report(arguments.ngsxfem, NGSXFEM, 3, 16)}")


if __name__ == "__main__":
    main()
