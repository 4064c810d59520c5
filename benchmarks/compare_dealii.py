"""Times the SBM operator and deal.II's in turns, on one core, and prints the ratios.

python benchmarks/compare_dealii.py --degrees 1 2 3
"""

import argparse
import itertools
import json
import subprocess
import timeit
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sbm_core import SBMOperator, Space
from sbm_geometry import gallery, surrogate_domain

PEER = Path(__file__).parent / "peers" / "dealii" / "run"
CELLS = {2: 640, 3: 64}


def best_seconds(action: Callable[[], object], budget: float = 1.5) -> float:
    """The peer's rule: the best of batches of about 50 ms."""
    calls = max(1, round(0.05 / timeit.timeit(action, number=1)))
    return min(timeit.repeat(action, number=calls, repeat=round(budget / 0.05))) / calls


def compare(dim: int, degree: int, kind: str, rounds: int, lanes: int | None) -> dict[str, Any]:
    domain = surrogate_domain(gallery.unit_ball(dim), gallery.paper_grid(dim, CELLS[dim]))
    space = Space(domain, degree, "cg" if kind == "cg" else "dg")
    constant = SBMOperator(space, lanes=lanes, threads=1)
    general = SBMOperator(space, lanes=lanes, threads=1, path="general")
    u = space.interpolate(gallery.polynomial_solution(degree).exact)
    v = space.interpolate(lambda x: (1 + np.array([-1 / 4, 1 / 2, -1 / 3][:dim]) @ x) ** degree)
    w = constant @ u
    form = v @ w

    options = {"dim": dim, "degree": degree, "cells": CELLS[dim], "space": kind}
    command = [str(PEER), "--lanes", str(constant.lanes)]
    command += [word for key, value in options.items() for word in (f"--{key}", str(value))]
    times = []
    for _ in range(rounds):
        peer = json.loads(subprocess.check_output(command))
        if peer["dofs"] != space.n_dofs or not np.isclose(peer["form"], form, rtol=1e-8):
            raise RuntimeError(f"deal.II applied another operator: {peer}, against form {form}.")
        times.append(
            [
                peer["apply_seconds"],
                best_seconds(lambda: constant.apply(u, out=w)),
                best_seconds(lambda: general.apply(u, out=w)),
                best_seconds(lambda: np.copyto(w, u), budget=0.3),
            ]
        )
    dealii, ours, ours_general, copy = np.min(times, axis=0)
    return options | {
        "dofs": space.n_dofs,
        "dealii_mdofs_per_s": space.n_dofs / dealii / 1e6,
        "mdofs_per_s": space.n_dofs / ours / 1e6,
        "speedup": dealii / ours,
        "speedup_general": dealii / ours_general,
        "copies": ours / copy,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--degrees", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--lanes", type=int, choices=[2, 4, 8])
    arguments = parser.parse_args()
    cases = itertools.product((3, 2), ("cg", "dg"), arguments.degrees)
    table = pd.DataFrame(
        compare(dim, degree, kind, arguments.rounds, arguments.lanes) for dim, kind, degree in cases
    )
    print(table.round(1).to_string(index=False))
    print(f"geometric mean of the speed-ups: {np.exp(np.log(table['speedup']).mean()):.1f}")


if __name__ == "__main__":
    main()
