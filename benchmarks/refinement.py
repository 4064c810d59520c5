"""How the cost of a refined solve grows with its unknowns, on the power transistor.

NUMBA_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 python benchmarks/refinement.py
"""

import resource
from pathlib import Path

from parts import in_new_process

from sbm_solver._cli.job import Job
from sbm_solver._cli.solving import run

PART = Path(__file__).parents[1] / "examples/parts/to247.toml"


def grown(most: int) -> str:
    """The last step towards a tolerance that is out of reach. The process must be a new one."""
    report = run(PART, {"tolerance": 1e-7, "max_unknowns": most}, Job())[0]
    n_dofs, peak = report["n_dofs"], resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return (
        f"| {n_dofs:,} | {report['iterations']} "
        f"| {1e6 * report['steps'][-1]['seconds'] / n_dofs:.0f} | {peak / n_dofs:.1f} |"
    )


def main() -> None:
    """This process solves nothing, since a new one would inherit its peak of memory."""
    print("| Unknowns | Iterations | Microseconds each | Peak kB each |")
    for most in 100_000, 300_000, 1_000_000:
        print(in_new_process(grown, most), flush=True)


if __name__ == "__main__":
    main()
