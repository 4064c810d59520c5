"""The time from a STEP file to a checked answer, against Netgen with NGSolve, on one core.

export NUMBA_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1
python benchmarks/compare_meshing.py PYTHON_OF_THE_PEERS [PART ...]

That Python needs `pip install ngsolve mlhp mkl`. No setting was picked knowing the answer. The
programs take turns, and the best time of each counts, without its imports.
"""

import json
import statistics
import subprocess
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple

from stated_answers import largest_error

from sbm_solver._cli.job import Job
from sbm_solver._cli.solving import run

EXAMPLES, PEERS = Path(__file__).parents[1] / "examples", Path(__file__).parent / "peers"
ROUNDS, REPEATS, LONG = 3, 2, 5.0  # A run of more seconds is not repeated within a round.
VERY_LONG = 15.0  # A peer that takes more seconds gets one round.


class Part(NamedTuple):
    """`right` is the answer as the peers state it."""

    file: str
    right: float
    tolerance: float = 0.01


PARTS = {
    "sink": Part("parts/named_sink", 24.57),
    "stack": Part("parts/stack", 17.578),
    "led": Part("parts/led", 53.14),
    "to247": Part("parts/to247", 67.70),
    "power_module": Part("power_module/power_module", 42.83),
    "qfn": Part("parts/qfn", 45.10),
    "loaded_bracket": Part("parts/loaded_bracket", 204.3),
    "lug": Part("parts/lug", 159.8, 0.02),
    "sheet": Part("parts/sheet", 88.5, 0.02),
}


def ours(part: Part) -> dict[str, Any]:
    file, start = EXAMPLES / f"{part.file}.toml", time.perf_counter()
    report = run(file, {"tolerance": part.tolerance}, Job())[0]
    seconds = time.perf_counter() - start
    return {"seconds": seconds, "n_dofs": report["n_dofs"], "error": largest_error(file, report)}


def theirs(part: Part, *command: Any) -> dict[str, Any]:
    output = subprocess.check_output([*map(str, command), "--tolerance", str(part.tolerance)])
    found = json.loads(output.splitlines()[-1])
    return dict(found, error=abs(found["value"] / part.right - 1))


def race(title: str, part: Part, *command: Any) -> float:
    """Prints a row, and returns our speed over the peer's."""
    own, other = [], []
    for _ in range(ROUNDS):
        own.append(ours(part))
        is_short = own[-1]["seconds"] < LONG
        own += [ours(part) for _ in range(is_short * (REPEATS - 1))]
        other.append(theirs(part, *command, "--repeats", REPEATS if is_short else 1))
        if other[-1]["seconds"] > VERY_LONG:
            break
    best = [min(runs, key=lambda one: one["seconds"]) for runs in (own, other)]
    columns = (f"{one['n_dofs']:,} | {one['error']:.2%} | {one['seconds']:.2f}" for one in best)
    speed = best[1]["seconds"] / best[0]["seconds"]
    print(f"| {title} | {part.tolerance:.0%} | {' | '.join(columns)} | {speed:.2f} |", flush=True)
    return float(speed)


def main(python: str, *names: str) -> None:
    print("| Part | Within | Unknowns | Error | Seconds | The peer's | Error | Seconds | Speed |")
    names = names or tuple(PARTS)
    speeds = [race(n, PARTS[n], python, PEERS / "ngsolve_checked.py", n) for n in names]
    if "loaded_bracket" in names:
        race("loaded_bracket, mlhp", PARTS["loaded_bracket"], python, PEERS / "mlhp_bracket.py")
    print(f"\nOver NGSolve, the geometric mean is {statistics.geometric_mean(speeds):.2f}.")


if __name__ == "__main__":
    main(*sys.argv[1:])
