"""What one more load costs on a system that has solved one, beside the first and its set-up.

NUMBA_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 python benchmarks/second_load.py
"""

import time
from copy import copy
from pathlib import Path

from sbm_solver._cli.problem_file import read_problem
from sbm_solver._physics import physics_of
from sbm_solver._problem.problem import Problem
from sbm_solver._system.methods import Settings
from sbm_solver._system.sizing import grid_around

FOLDER = Path(__file__).parents[1] / "examples"
CELLS = {"parts/sink": 48, "power_module/power_module": 48, "parts/loaded_bracket": 40}


def seconds(problem: Problem, cells: int) -> tuple[float, float, float, int]:
    """Of the first solve, of a second, and of the iterations in that; and the unknowns."""
    kind, start = physics_of(problem).solution_type, time.perf_counter()
    system = kind.system_type(problem, Settings(), grid_around(problem.shape, cells), 2)
    kind.on_system(system, problem)
    middle = time.perf_counter()
    # Nothing of a load is kept, so a copy costs what any other load does.
    second = kind.on_system(system, copy(problem))
    total = time.perf_counter() - middle
    return middle - start, total, second.timings["iterations"], second.n_dofs


def main() -> None:
    print("| Problem | Unknowns | First load, s | Second, s | Over its iterations |")
    for name, cells in CELLS.items():
        problem = read_problem(FOLDER / f"{name}.toml").problem()
        runs = [seconds(problem, cells) for _ in range(4)]
        first, second, iterations, n_dofs = map(min, zip(*runs, strict=True))
        print(f"| {name} | {n_dofs:,} | {first:.2f} | {second:.2f} | {second / iterations:.2f} |")


if __name__ == "__main__":
    main()
