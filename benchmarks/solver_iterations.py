"""GMRES iterations with the default tolerance, over three refinements of four shapes.

python benchmarks/solver_iterations.py
"""

import argparse
import warnings
from typing import Any

from sbm_geometry import Ball, ThinPartWarning, Torus, gallery
from sbm_solver import Dirichlet, Poisson, solve

# The small shapes get finer grids, so that all have about as many cells.
SHAPES = {
    "ball": (gallery.unit_ball(3), 1.0),
    "torus": (Torus((0, 0, 0), 0.7, 0.3), 1.5),
    "cavity": (gallery.unit_ball(3) - Ball((0.2, 0.1, 0), 0.4), 1.0),
    "25 balls": (gallery.many_balls(25), 2.0),
}
SETTINGS: dict[str, dict[str, Any]] = {
    "sbm": {"method": "sbm"},
    "dg": {"kind": "dg"},
    "threshold 1": {"threshold": 1.0},
    "paper-cutfem": {"method": "paper-cutfem"},
}


def grids(setting: str, degree: int) -> tuple[int, ...]:
    if setting == "paper-cutfem" and degree > 1:
        return (8, 12, 18) if degree == 2 else (6, 9, 13)
    return (8, 16, 32) if degree < 3 or setting == "sbm" else (8, 14, 24)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--settings", nargs="+", choices=SETTINGS, default=list(SETTINGS))
    warnings.simplefilter("ignore", ThinPartWarning)
    exact = gallery.paper_solution
    print(f"| Setting | p | N | {' | '.join(SHAPES)} |")
    for setting in parser.parse_args().settings:
        for degree in range(1, 5 if setting == "sbm" else 4):
            row = [setting, str(degree), ", ".join(map(str, grids(setting, degree)))]
            for shape, factor in SHAPES.values():
                problem = Poisson(shape, exact.source, boundary=Dirichlet(exact.exact))
                counts = [
                    solve(
                        problem,
                        grid=gallery.paper_grid(3, round(factor * cells)),
                        degree=degree,
                        **SETTINGS[setting],
                    ).iterations
                    for cells in grids(setting, degree)
                ]
                row.append(", ".join(map(str, counts)))
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
