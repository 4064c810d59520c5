"""Whole solves, each in a process of its own, and on one core unless it says otherwise.

python benchmarks/solver_speed.py [--surface featuretype.STL] [--ngsxfem PYTHON] [--large]
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from timing import best_seconds

ONE_CORE = dict.fromkeys(("NUMBA_NUM_THREADS", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"), "1")
ROOT = Path(__file__).parents[1]
NGSXFEM = ROOT / "benchmarks/peers/ngsxfem_ball.py"
SOLVE = sys.executable, "-m", "sbm_solver", "solve", "--no-estimate"
TINY = ROOT / "examples/parts/housing.stl", "--source", 1, "--dirichlet", 0, "--cells", 5


def solve_here(cells: int) -> None:
    from sbm_geometry import gallery  # Here, so that the parent process stays small.
    from sbm_solver import Dirichlet, Poisson, solve

    exact = gallery.paper_solution
    problem = Poisson(gallery.unit_ball(3), exact.source, boundary=Dirichlet(exact.exact))
    for count in 16, cells:  # The first loads the kernels.
        start = time.perf_counter()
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


def timed(*command: object, **settings: str) -> tuple[float, bytes]:
    environment = os.environ | ONE_CORE | settings
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # An install has its bytecode.
    start = time.perf_counter()
    output = subprocess.check_output([*map(str, command)], env=environment)
    return time.perf_counter() - start, output


def report(*command: object, **settings: str) -> dict[str, Any]:
    return dict(json.loads(timed(*command, **settings)[1].splitlines()[-1]))


def start_up() -> None:
    for name, words in {
        "SBM": (*TINY[:-1], 64, "--method", "sbm", "--threshold", 0.5),
        "cut cells, 3D": (ROOT / "examples/parts/sink.toml", "--cells", 20),
        "cut cells, 2D": (ROOT / "tests/cases/narrow_slit.toml",),
    }.items():
        with tempfile.TemporaryDirectory() as cache:
            print(f"first solve, {name}: {timed(*SOLVE, *words, NUMBA_CACHE_DIR=cache)[0]:.1f} s")
    imports = sys.executable, "-c", "import numba, scipy.sparse.linalg"
    pairs = [(timed(*SOLVE, *TINY)[0], timed(*imports)[0]) for _ in range(8)]
    ours, least = map(min, zip(*pairs, strict=True))
    print(f"a tiny solve: {ours:.2f} s, {ours / least:.1f} times the imports", flush=True)


def threads(surface: Path, rounds: int) -> None:
    words = *SOLVE, surface, "--source", 1, "--dirichlet", 0, "--json"
    runs = [
        [report(*words, NUMBA_NUM_THREADS=n)["timings"] for n in "12"] for _ in range(rounds + 1)
    ]
    one, two = (min(each, key=lambda t: sum(t.values())) for each in zip(*runs, strict=True))
    total = sum(one.values())
    print(f"{surface.name}: {total:.1f} s, of which results {one['results'] / total:.0%}")
    print(f"two threads over one: {total / sum(two.values()):.2f}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--surface", type=Path, default=ROOT / "examples/parts/manifold.stl")
    parser.add_argument("--ngsxfem", metavar="PYTHON", help="an interpreter that has xfem")
    parser.add_argument("--large", action="store_true", help="add 30 million unknowns")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--solve", type=int, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.solve:
        solve_here(arguments.solve)
        return
    start_up()
    threads(arguments.surface, arguments.rounds)
    for cells in (16, 64, 134) if arguments.large else (16, 64):
        runs = [
            report(sys.executable, __file__, "--solve", cells)
            for _ in range(1 if cells > 64 else arguments.rounds)
        ]
        print(f"ball, N = {cells}: {min(runs, key=lambda run: run['seconds'])}", flush=True)
    if arguments.ngsxfem:
        print(f"ngsxfem: {report(arguments.ngsxfem, NGSXFEM, 3, 16)}")


if __name__ == "__main__":
    main()
