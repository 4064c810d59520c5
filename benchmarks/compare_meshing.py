"""The time from a file to a number on examples/parts, against Netgen with NGSolve, on one core.

export NUMBA_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
python benchmarks/compare_meshing.py PYTHON_WITH_NGSOLVE [PART ...]
"""

import itertools
import json
import subprocess
import sys
import time
from pathlib import Path

from parts import PARTS, right_answer, solved

PEER = Path(__file__).parent / "peers/ngsolve_parts.py"
# Degree, largest element, and elements per radius of curvature.
PEER_SETTINGS = [*itertools.product((2, 3, 4), (100, 10), (0.3, 1)), (3, 5, 1), (4, 5, 2)]
CELLS = [*range(3, 20), *range(20, 40, 2), *range(40, 81, 4)]
LOADED = "loaded_bracket"  # Neither program gets it within 0.1% without local refinement.
TOLERANCES, ROUNDS, REPEATS = (1e-2, 1e-3), 3, 3


def peer(
    python: str, part: str, setting: tuple[int, int, float], repeats: int
) -> tuple[float, float]:
    """Its seconds and its error, or infinity if Netgen fails."""
    flags = zip(
        ("--degree", "--maxh", "--curvature", "--repeats"), (*setting, repeats), strict=True
    )
    command = [python, str(PEER), part, *map(str, itertools.chain(*flags))]
    result = subprocess.run(command, capture_output=True, text=True)
    if result.returncode:
        return float("inf"), float("inf")
    found = json.loads(result.stdout.splitlines()[-1])
    return found["seconds"], abs(found["value"] / right_answer(part)[1] - 1)


def our_cells(part: str, tolerance: float) -> int:
    """The fewest that are within the tolerance, as are the next three grids."""
    in_a_row = 0
    for place, cells in enumerate(CELLS):
        in_a_row = in_a_row + 1 if solved(part, cells=cells)["error"] < tolerance else 0
        if in_a_row == 4:
            return CELLS[place - 3]
    raise RuntimeError(f"{part} never comes within {tolerance}.")


def our_seconds(part: str, cells: int) -> float:
    start = time.perf_counter()
    solved(part, cells=cells)
    return time.perf_counter() - start


def main(python: str, *parts: str) -> None:
    print("| Part | Within | Cells | sbm, s | NGSolve's setting | NGSolve, s | Speed over it |")
    for part in parts or (*PARTS, LOADED):
        trials = sorted((*peer(python, part, setting, 2), setting) for setting in PEER_SETTINGS)
        for tolerance in TOLERANCES[: 1 if part == LOADED else None]:
            cells = our_cells(part, tolerance)
            setting = next((s for _, error, s in trials if error < tolerance), None)
            ours, theirs = [], []
            for _ in range(ROUNDS):
                ours += [our_seconds(part, cells) for _ in range(REPEATS)]
                theirs.append(peer(python, part, setting, REPEATS)[0] if setting else float("inf"))
            print(
                f"| {part} | {tolerance:.1%} | {cells} | {min(ours):.3f} | {setting} "
                f"| {min(theirs):.3f} | {min(theirs) / min(ours):.2g} |",
                flush=True,
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
