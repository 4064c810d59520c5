"""The error estimate against the true error, and what reaching a tolerance costs.

python benchmarks/error_estimate.py [--tolerances] [--degree P] [--only NAME ...]
"""

import argparse
import time
import warnings
from collections import Counter
from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import known_answers
import known_assemblies
import known_stresses
import numpy as np

from sbm_solver import ToleranceError, solve

GRIDS = {2: (4, 8, 16, 32, 64, 128), 3: (4, 6, 10, 16, 24, 36)}
NOTABLE, NOTABLE_SHARE = 0.003, 0.1
Known = Any  # A problem of either module.
GROUPS: dict[str, dict[str, Any]] = {
    group: getattr(known_answers, group) | getattr(known_stresses, group)
    for group in ("CHOSEN_ON", "LOOKED_AT", "HELD_OUT")
} | {"ASSEMBLIES": known_assemblies.ASSEMBLIES}


class Run(NamedTuple):
    """The true error is this `share` of the tolerance, and the estimate this `ratio` times it."""

    verdict: str
    share: float
    ratio: float


def ratios(known: Known, degree: int) -> Iterator[tuple[float, float, float]]:
    """On each grid: the true error, the estimate over it, and its time over that of the solve.

    Errors of 100% or more count as 100%.
    """
    for cells in GRIDS[known.problem.shape.dim]:
        start = time.perf_counter()
        solution = solve(known.problem, cells, degree, **known.options)
        error, middle = known.true_error(solution), time.perf_counter()
        ratio = min(known.estimate(solution), 1) / np.clip(error, 1e-300, 1)
        yield error, ratio, (time.perf_counter() - middle) / (middle - start)


def judge_estimates(problems: dict[str, Known], degree: int) -> None:
    print("| Problem | True errors | Grids with over 0.3% | Estimate over true error |")
    every: list[float] = []
    costs: list[float] = []
    for name, known in problems.items():
        errors, found, cost = np.transpose(list(ratios(known, degree)))
        found = found[errors > NOTABLE]
        every, costs = [*every, *found], [*costs, cost[-1]]
        spread = f"{found.min():.2g} to {found.max():.2g}" if len(found) else ""
        print(
            f"| {name} | {errors.max():.0e} to {errors.min():.0e} | {len(found)} | {spread} |",
            flush=True,
        )
    print(
        f"{len(every)} cases: least {min(every):.2f}, median {np.median(every):.1f}, "
        f"{np.mean(np.less(every, 10)):.0%} under 10. On the finest grids the estimate takes "
        f"{np.median(costs):.1f} solves in the median, and {max(costs):.1f} at most."
    )


def judge_tolerances(problems: dict[str, Known], most: int) -> list[Run]:
    print("| Problem | Tolerance | Steps | Unknowns | True error | Estimate over it | Seconds |")
    runs = []
    for (name, known), tolerance in product(problems.items(), (0.01, 0.002)):
        start, verdict = time.perf_counter(), ""
        try:
            solution = solve(known.problem, tolerance=tolerance, max_unknowns=most, **known.options)
        except ToleranceError as failure:
            solution, verdict = failure.solution, "refused"
        seconds, error = time.perf_counter() - start, known.true_error(solution)
        verdict = verdict or ("WRONG" if error > tolerance else "met")
        runs.append(
            Run(verdict, error / tolerance, known.estimate_of_known(solution) / max(error, 1e-300))
        )
        print(
            f"| {name} | {tolerance:.1%} | {len(solution.steps)} | {solution.n_dofs:,} "
            f"| {error:.3%} {verdict} | {runs[-1].ratio:.2g} | {seconds:.2f} |",
            flush=True,
        )
    summarise(runs)
    return runs


def summarise(runs: list[Run]) -> None:
    print(dict(Counter(run.verdict for run in runs)))
    for least in 0, NOTABLE_SHARE:
        found = np.array([run.ratio for run in runs if run.share >= least] or [np.nan])
        print(
            f"{len(found)} runs with {least:.0%} or more of their tolerance as true error: "
            f"least ratio {found.min():.2f}, median {np.median(found):.1f}, "
            f"{np.mean(found < 1):.0%} under 1, "
            f"{np.mean((found >= 1) & (found <= 3)):.0%} from 1 to 3."
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tolerances", action="store_true")
    parser.add_argument("--degree", type=int, default=2)
    parser.add_argument("--max-unknowns", type=int, default=1_000_000)
    parser.add_argument("--only", nargs="+")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    for warm_up in (
        "sink",
        "inclusion",
        "heated cube",
        "cantilever",
        "hot pipe",
    ):  # Loads the kernels.
        for degree in 2, 3:
            solve(GROUPS["CHOSEN_ON"][warm_up]().problem, 8, degree)
    runs: list[Run] = []
    for title, makers in GROUPS.items():
        chosen = {k: make() for k, make in makers.items() if k in (arguments.only or makers)}
        if chosen:
            print(f"\n{title}")
            if arguments.tolerances:
                runs += judge_tolerances(chosen, arguments.max_unknowns)
            else:
                judge_estimates(chosen, arguments.degree)
    if runs:
        print("\nALL")
        summarise(runs)
