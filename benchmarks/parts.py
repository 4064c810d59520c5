"""Errors and iterations on the parts in examples/parts, and what cut cells cost at scale.

python benchmarks/parts.py
"""

import resource
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import manifold3d
import numpy as np
from stated_answers import found_answers, stated_answers

from sbm_core import Grid
from sbm_cutfem._integrals.volume import volume_weights
from sbm_cutfem._pieces.domain import piece_domain
from sbm_geometry import TriangleMesh
from sbm_solver._cli.job import Job
from sbm_solver._cli.solving import run

FOLDER = Path(__file__).parents[1] / "examples/parts"
PARTS = ("bracket", "sink", "manifold", "housing")


def right_answer(part: str) -> tuple[str, float]:
    """The first that its problem file states."""
    return next(iter(stated_answers(FOLDER / f"{part}.toml").items()))


def solved(part: str, **flags: Any) -> dict[str, Any]:
    """The command's report, with the relative `error`."""
    flags |= {"no_estimate": True, "tolerance": None}
    report, (name, right) = run(FOLDER / f"{part}.toml", flags, Job())[0], right_answer(part)
    return report | {"error": abs(found_answers(report)[name] / right - 1)}


def bytes_per_unknown(part: str, cells: int) -> str:
    """Of the whole process, which must be a new one."""
    n_dofs = solved(part, cells=cells)["n_dofs"]
    return f"{1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / n_dofs:.0f} at {n_dofs:,}"


def in_new_process(function: Callable[..., str], *arguments: Any) -> str:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def cutting_time(n_sides: int) -> str:
    mesh = manifold3d.Manifold.sphere(1.0, n_sides).to_mesh64()
    ball = TriangleMesh(np.array(mesh.vert_properties), np.array(mesh.tri_verts, dtype=np.int64))
    times = []
    for _ in range(2):
        start = time.perf_counter()
        domain = piece_domain(ball, Grid([-1] * 3, [1] * 3, 32), 2)
        volume_weights(domain, np.arange(len(domain.pieces)), 5)
        times.append(time.perf_counter() - start)
    count = len(ball.triangles)
    return f"| {count:,} | {min(times):.2f} s | {1e6 * min(times) / count:.1f} |"


def main() -> None:
    sizes = {"bracket": 132, "sink": 96, "manifold": 77, "housing": 132}
    memory = {part: in_new_process(bytes_per_unknown, part, sizes[part]) for part in PARTS}
    print("| Part | Error, 20 to 40 | At 64 | Iterations | At 64 | p = 3 | At 48 | Peak bytes |")
    for part in PARTS:
        *coarse, fine = (solved(part, cells=cells) for cells in [*range(20, 41), 64])
        cubic = [
            solved(part, cells=cells, degree=3)["iterations"] for cells in [*range(20, 33), 48]
        ]
        counts = [report["iterations"] for report in coarse]
        print(
            f"| {part} | {max(report['error'] for report in coarse):.2%} | {fine['error']:.2%} "
            f"| {min(counts)} to {max(counts)} | {fine['iterations']} "
            f"| {min(cubic[:-1])} to {max(cubic[:-1])} | {cubic[-1]} | {memory[part]} |",
            flush=True,
        )
    print("\n| Triangles | Pieces and moments | Microseconds each |")
    for n_sides in (252, 500, 1000, 2000):
        print(cutting_time(n_sides), flush=True)


if __name__ == "__main__":
    main()
