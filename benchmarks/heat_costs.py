"""What time and radiation cost, over the plain steady problem.

NUMBA_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 python benchmarks/heat_costs.py
"""

import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import cast

import numpy as np

from sbm_solver import Poisson, Radiation, Solution, Transient, solve
from sbm_solver._cli.problem_file import read_problem
from sbm_solver._physics.heat.extremes import extremes_of

EXAMPLES = Path(__file__).parents[1] / "examples"
ROUNDS = 3


def compare(
    title: str, plain: Callable[[], object], other: Callable[[], object], rounds: int = ROUNDS
) -> None:
    seconds = np.empty((rounds, 2))
    for row in seconds:
        for column, run in enumerate([plain, other]):
            start = time.perf_counter()
            run()
            row[column] = time.perf_counter() - start
    first, second = seconds.min(axis=0)
    print(f"| {title} | {first:.2f} | {second:.2f} | {second / first:.1f} |", flush=True)


def impedance() -> None:
    description = read_problem(EXAMPLES / "transients/impedance.toml")
    problem, (times,) = cast(Poisson, description.problem()), description.analyses(3)

    systems = []

    def checked(analysis: Transient | None) -> None:
        systems.append(solve(problem, tolerance=0.01, goals="max in die", analysis=analysis).system)

    checked(None)  # That loads the kernels.
    title = "Impedance at 50 times, refined to 1%, with all results and errors"
    compare(title, lambda: checked(None), lambda: checked(times), rounds=1)
    system = systems[-1]
    (die,) = system.bodies.named("die")

    def on_its_space(analysis: Transient | None) -> list[float]:
        settings = replace(system.settings, analysis=analysis)
        states = Solution.on_grid(problem, settings, system, system.space.degree).moments
        return [extremes_of(state.loads, state.u, [die])[0][1].value for state in states]

    title = f"Its solve and the die's peaks, both on its {system.space.n_global_dofs:,} unknowns"
    compare(title, lambda: on_its_space(None), lambda: on_its_space(times))


def radiation() -> None:
    def checked(*loads: Radiation) -> None:
        plain = read_problem(EXAMPLES / "parts/led.toml").problem()
        given = {key: getattr(plain, key) for key in ("boundary", "materials", "contacts")}
        problem = Poisson(plain.shape, **given, loads=loads, length_unit="mm", temperature_unit="C")
        solve(problem, tolerance=0.01, goals="max in led")

    compare("The LED with radiation, to 1%", checked, lambda: checked(Radiation(0.85, 25)))


if __name__ == "__main__":
    print("| Problem | Steady and linear, s | This, s | Ratio |")
    impedance()
    radiation()
