"""Times the SBM operator and deal.II's in turns, on one core, and prints the ratios."""

import argparse
import itertools
import json
import subprocess
import tempfile
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
from timing import best_seconds

from sbm_core import SBMOperator, Space
from sbm_geometry import gallery, surrogate_domain

PEER = Path(__file__).parent / "peers" / "dealii" / "run"
CELLS = {2: 640, 3: 64}
KINDS: tuple[Literal["cg", "dg"], ...] = ("cg", "dg")


def run_peer(space: Space, balls: Path | None) -> dict[str, Any]:
    options = {
        "dim": space.dim,
        "degree": space.degree,
        "cells": CELLS[space.dim],
        "space": space.kind,
    } | ({"balls": balls} if balls else {})
    words = [word for key, value in options.items() for word in (f"--{key}", str(value))]
    return json.loads(subprocess.check_output([PEER, *words]))


def compare(space: Space, rounds: int, balls: Path | None) -> dict[str, Any]:
    constant = SBMOperator(space, threads=1)
    general = SBMOperator(space, threads=1, path="general")
    narrow = SBMOperator(space, threads=1, lanes=4)
    slopes = np.array([-1 / 4, 1 / 2, -1 / 3][: space.dim])
    u = space.interpolate(gallery.polynomial_solution(space.degree).exact)
    w = constant @ u
    form = space.interpolate(lambda x: (1 + slopes @ x) ** space.degree) @ w

    rates = []
    for _ in range(rounds):
        peer = run_peer(space, balls)
        # Where balls overlap, the peer keeps a few more cells and shifts to hidden surfaces.
        if not (balls or np.isclose(peer["form"], form, rtol=1e-8)):
            raise RuntimeError(f"deal.II applied another operator: {peer}, against form {form}.")
        seconds = [
            best_seconds(lambda: constant.apply(u, out=w), budget=1.0),
            best_seconds(lambda: general.apply(u, out=w), budget=0.6),
            best_seconds(lambda: narrow.apply(u, out=w), budget=0.4),
            best_seconds(lambda: np.copyto(w, u), budget=0.2),
        ]
        rates.append([peer["dofs_per_second"], *np.divide(space.n_dofs, seconds)])
    dealii, ours, ours_general, ours_narrow, copy = np.max(rates, axis=0)
    return {
        "dim": space.dim,
        "space": space.kind,
        "degree": space.degree,
        "dofs": space.n_dofs,
        "dealii_mdofs_per_s": dealii / 1e6,
        "mdofs_per_s": ours / 1e6,
        "speedup": ours / dealii,
        "speedup_general": ours_general / dealii,
        "speedup_4_lanes": ours_narrow / dealii,
        "copies": copy / ours,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--degrees", type=int, nargs="+", choices=range(1, 5), default=[1, 2, 3])
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--balls", action="store_true", help="25 balls in 3D, not the unit ball")
    parser.add_argument("--csv", type=Path, help="also write the table here")
    arguments = parser.parse_args()

    rows = []
    with tempfile.TemporaryDirectory() as folder:
        shapes, balls = [gallery.unit_ball(3), gallery.unit_ball(2)], None
        if arguments.balls:
            many, balls = gallery.many_balls(25), Path(folder) / "balls.txt"
            spheres: Any = many.region.families[0]
            np.savetxt(balls, np.c_[spheres.centers.T, spheres.radii])
        for shape in [many] if balls else shapes:
            domain = surrogate_domain(shape, gallery.paper_grid(shape.dim, CELLS[shape.dim]))
            for kind, degree in itertools.product(KINDS, arguments.degrees):
                space = Space(domain, degree, kind)
                rows.append(compare(space, arguments.rounds, balls))
    table = pd.DataFrame(rows)
    print(table.round(1).to_string(index=False))
    print(f"geometric mean of the speed-ups: {np.exp(np.log(table['speedup']).mean()):.1f}")
    if arguments.csv:
        unfinished = arguments.csv.with_suffix(".partial")
        table.to_csv(unfinished, index=False)
        unfinished.replace(arguments.csv)


if __name__ == "__main__":
    main()
