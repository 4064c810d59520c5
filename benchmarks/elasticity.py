"""Elasticity: errors on known answers, iterations and memory, and the product against SciPy's.

NUMBA_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 python benchmarks/elasticity.py
"""

from collections.abc import Callable
from functools import partial

import known_stresses as known
import numpy as np
from parts import bytes_per_unknown, in_new_process
from timing import in_turns

from sbm_geometry import Ball
from sbm_solver import Elasticity, Fixed, solve

CASES: dict[str, tuple[Callable[[], known.KnownStress], int, int]] = {
    "Thick cylinder": (partial(known.lame, 2, 0.3), 16, 2),
    "Thick sphere": (partial(known.lame, 3, 0.5), 16, 2),
    "NAFEMS LE1": (known.nafems_le1, 48, 3),
    "NAFEMS LE10": (known.nafems_le10, 26, 3),
    "Cantilever": (partial(known.cantilever, 3, 20, 0.6), 16, 2),
    "Bimetal strip": (partial(known.bimetal, 3, 0.4), 16, 2),
    "Clamped plate": (partial(known.clamped_plate, 0.02, 0.5), 10, 3),
    "Bracket": (known.loaded_bracket, 42, 2),
}


def errors(case: known.KnownStress, cells: int, degree: int) -> str:
    solution = solve(case.problem, cells, degree)
    found = ", ".join(f"{label} {error:+.2%}" for label, error in case.errors(solution).items())
    return f"| {cells} | {degree} | {solution.n_dofs:,} | {solution.iterations} | {found} |"


def against_scipy(degree: int, cells: int) -> str:
    problem = Elasticity(Ball((0, 0, 0), 1), 1, 0.3, boundary=Fixed(lambda x: x[2] < -0.9))
    operator = solve(problem, cells, degree).operator
    matrix, u = operator.assemble(), np.random.default_rng(0).random(operator.shape[0])
    ours, theirs = in_turns(partial(operator.apply, u, np.empty_like(u)), lambda: matrix @ u)
    return f"| {degree} | {len(u):,} | {len(u) / ours / 1e6:.0f} | {theirs / ours:.1f} |"


def main() -> None:
    print("Peak bytes per unknown:", in_new_process(bytes_per_unknown, "loaded_bracket", 84))
    print("| Degree | Unknowns | Millions per second | Speed over SciPy |")
    print(against_scipy(2, 32), against_scipy(3, 20), sep="\n")
    print("\n| Problem | Cells | Degree | Unknowns | Iterations | Errors |")
    for name, (make, cells, degree) in CASES.items():
        print(f"| {name}", errors(make(), cells, degree), flush=True)
    print("\nThe bracket's iterations")
    for cells in [*range(8, 41, 2), 48, 64, 84]:
        print(errors(known.loaded_bracket(), cells, 2), flush=True)
    print("\nThe thick sphere, by Poisson's ratio")
    for ratio in 0.3, 0.45, 0.49, 0.499:
        for cells, degree in (16, 2), (12, 3):
            print(f"| {ratio}", errors(known.lame(3, 0.5, ratio), cells, degree), flush=True)


if __name__ == "__main__":
    main()
