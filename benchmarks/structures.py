"""What load cases cost, and frequencies against Netgen with NGSolve.

NUMBA_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 python benchmarks/structures.py [PYTHON_WITH_NGSOLVE]
"""

import json
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
from heat_costs import compare

from sbm_geometry import load
from sbm_solver import Bearing, Elasticity, Fixed, Force, Modes, solve

PARTS = Path(__file__).parents[1] / "examples/parts"
PEER = Path(__file__).with_name("peers") / "ngsolve_modes.py"
# By NGSolve at high degrees, and good to about 0.3%.
FREQUENCIES = {"lug": [1626, 5268, 5500, 7671], "sheet": [43.23, 74.56, 136.1, 427.8]}
ROUNDS = 3


def steel(part: str, *loads: Bearing | Force, root: str = "root") -> Elasticity:
    shape, held = load(PARTS / f"{part}.step"), Fixed(on=root)
    return Elasticity(shape, 210e9, 0.3, length_unit="mm", density=7850, boundary=held, loads=loads)


def cases(title: str, **settings: Any) -> None:
    """The pin pulls in ten directions. Each case has its peaks, and with a tolerance its errors."""

    def solved(count: int) -> list[float]:
        ways = 1e4 * np.exp(2j * np.pi * np.arange(count) / 10)
        loads = (Bearing((w.real, w.imag, 0), on="bore", case=str(n)) for n, w in enumerate(ways))
        return [own.max_von_mises for own in solve(steel("lug", *loads), **settings).cases.values()]

    compare(title, lambda: solved(1), lambda: solved(10), rounds=2)


def bracket_cases() -> None:
    def solved(count: int) -> list[float]:
        ways = np.random.default_rng(0).uniform(-400, 400, (count, 3)).tolist()
        loads = [Force(tuple(way), on="tip", case=str(n)) for n, way in enumerate(ways)]
        cases = solve(steel("bracket", *loads, root="cold"), tolerance=0.01).cases
        return [own.max_von_mises for own in cases.values()]

    compare("Forces on the bracket, to 1%", lambda: solved(1), lambda: solved(10), rounds=2)


def frequencies(part: str, python: str) -> None:
    ours, theirs = [], []
    for _ in range(ROUNDS):
        start = time.perf_counter()
        solution = solve(steel(part), analysis=Modes(4), tolerance=0.01)
        ours.append((time.perf_counter() - start, solution.n_dofs, solution.frequencies))
        printed = subprocess.check_output([python, PEER, PARTS / f"{part}.step"], text=True)
        theirs.append(json.loads(printed.splitlines()[-1]))
    cells = [
        f"{count:,} | {np.abs(np.array(found) / FREQUENCIES[part] - 1).max():.2%} | {seconds:.2f}"
        for seconds, count, found in (min(ours), min(theirs))
    ]
    print(f"| {part} | {' | '.join(cells)} | {min(theirs)[0] / min(ours)[0]:.2f} |", flush=True)


if __name__ == "__main__":
    print("| Problem | One case, s | Ten, s | Ratio |")
    bracket_cases()
    cases("A pin in the lug, to 1%", tolerance=0.01)
    cases("The same, to 2% of the stress in its bore", tolerance=0.02, goals="stress on bore")
    cases("The same, on 40 cells", cells=40)
    print("\n| Part | Unknowns | Error | s | NGSolve's | Error | s | Speed over it |")
    for part in FREQUENCIES if sys.argv[1:] else ():
        frequencies(part, sys.argv[1])
