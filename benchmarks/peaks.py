"""The peak stresses of three parts against body-fitted answers, as they lie and turned at random.

python benchmarks/peaks.py [--turns N] [--uniform] [--only PART ...]
"""

import argparse
import time
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation
from stated_answers import stated_answers

from sbm_geometry import load
from sbm_solver import Elasticity, ElasticSolution, Fixed, Force, Pressure, solve

FOLDER = Path(__file__).parents[1] / "examples/parts"
PATCHES = {"shaft": "fillet", "sheet": "bend", "lug": "bore"}
GRIDS = range(16, 49, 4)


def placed(part: str, seed: int) -> Elasticity:
    """The problem of its file. Unless the seed is 0, it is turned and moved."""
    rng = np.random.default_rng(seed)
    axis, angle = rng.standard_normal(3), rng.uniform(0, np.pi) * bool(seed)
    turn = Rotation.from_rotvec(angle * axis / np.linalg.norm(axis)).as_matrix()
    shape, offset = load(FOLDER / f"{part}.step"), rng.uniform(-300, 300, 3) * bool(seed)

    def of_pin(x: Any) -> Any:
        return 2e7 / np.pi * np.maximum(turn[:, 0] @ (x - offset[:, None]) - 60, 0)

    loads: dict[str, Any] = {
        "shaft": Force(-1000 * turn[:, 2], on="end"),
        "sheet": Force(-5 * turn[:, 2], on="tip"),
        "lug": Pressure(of_pin, on="bore"),
    }
    moved = shape.rotated(angle, axis).translated(offset) if seed else shape
    return Elasticity(moved, 210e9, 0.3, length_unit="mm", boundary=[Fixed(on="root"), loads[part]])


def errors(part: str, solution: ElasticSolution) -> tuple[float, float]:
    """The true one and the stated one, both relative to the value that was found."""
    (right,) = stated_answers(FOLDER / f"{part}.toml").values()
    (peak,) = (peak for peak in solution.peaks if peak.name == PATCHES[part])
    assert peak.error is not None
    return (peak.von_mises - right) / peak.von_mises, peak.error


def main(parts: list[str], turns: int, *, is_uniform: bool) -> None:
    print("| Part | Seed | Cells or steps | Unknowns | True error | Stated | Seconds |")
    for part, seed in ((part, seed) for part in parts for seed in range(turns + 1)):
        problem, goal = placed(part, seed), f"stress on {PATCHES[part]}"
        for cells in GRIDS if is_uniform else [None]:
            start = time.perf_counter()
            solution = (
                solve(problem, cells) if cells else solve(problem, tolerance=0.02, goals=goal)
            )
            true, stated = errors(part, solution)
            print(
                f"| {part} | {seed} | {cells or len(solution.steps)} | {solution.n_dofs:,} "
                f"| {true:+.2%} | {stated:.2%} | {time.perf_counter() - start:.1f} |",
                flush=True,
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--turns", type=int, default=8)
    parser.add_argument("--uniform", action="store_true")
    parser.add_argument("--only", nargs="+", default=list(PATCHES))
    arguments = parser.parse_args()
    main(arguments.only, arguments.turns, is_uniform=arguments.uniform)
