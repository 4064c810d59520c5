"""What a tolerance costs on real parts, and how that grows with the unknowns.

NUMBA_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 python benchmarks/refinement.py
"""

import resource
import time
from pathlib import Path
from typing import Any

from parts import in_new_process
from stated_answers import largest_error

from sbm_solver._cli.job import Job
from sbm_solver._cli.solving import run

FOLDER = Path(__file__).parents[1] / "examples"
PARTS = (
    "parts/to247",
    "power_module/power_module",
    "parts/qfn",
    "parts/led",
    "parts/loaded_bracket",
)
GROWN = {"parts/to247": "max in die", "parts/loaded_bracket": "compliance"}


def timed_report(part: str, **flags: Any) -> tuple[float, dict[str, Any]]:
    start, report = time.perf_counter(), run(FOLDER / f"{part}.toml", flags, Job())[0]
    return time.perf_counter() - start, report


def to_its_tolerance(part: str) -> str:
    seconds, report = min((timed_report(part) for _ in range(3)), key=lambda pair: pair[0])
    error = largest_error(FOLDER / f"{part}.toml", report)
    return (
        f"| {Path(part).name} | {len(report['steps'])} | {report['n_dofs']:,} | {error:.2%} "
        f"| {report['error_estimate']:.2%} | {seconds:.1f} |"
    )


def grown(part: str, most: int) -> str:
    """The last step towards a tolerance that is out of reach. The process must be a new one."""
    report = timed_report(part, tolerance=1e-7, goals=[GROWN[part]], max_unknowns=most)[1]
    n_dofs, peak = report["n_dofs"], resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return (
        f"| {Path(part).name} | {n_dofs:,} | {report['iterations']} "
        f"| {1e6 * report['steps'][-1]['seconds'] / n_dofs:.0f} | {peak / n_dofs:.1f} |"
    )


def main() -> None:
    """This process solves nothing, since a new one would inherit its peak of memory."""
    print("| Part | Steps | Unknowns | True error | Estimate | Seconds |")
    for part in PARTS:
        print(in_new_process(to_its_tolerance, part), flush=True)
    print("\n| Part | Unknowns | Iterations | Microseconds each | Peak kB each |")
    for part in GROWN:
        for most in 100_000, 300_000, 1_000_000:
            print(in_new_process(grown, part, most), flush=True)


if __name__ == "__main__":
    main()
