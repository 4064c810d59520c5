"""Times the CutFEM and the SBM operator on the unit ball, in turns and on one core.

python benchmarks/compare_cutfem.py --degrees 1 2 3 --cells 64
"""

import argparse
import timeit
from functools import partial

import numpy as np
import pandas as pd

from sbm_core import SBMOperator, Space
from sbm_cutfem import CutFEMOperator, cut_domain
from sbm_geometry import gallery, surrogate_domain


def compare(dim: int, degree: int, cells: int, rounds: int, lanes: int | None) -> dict[str, float]:
    shape, grid = gallery.unit_ball(dim), gallery.paper_grid(dim, cells)

    def set_up() -> CutFEMOperator:
        return CutFEMOperator(Space(cut_domain(shape, grid), degree), lanes=lanes, threads=1)

    cutfem, n_cut_cells = set_up(), cut_domain(shape, grid).n_cut_cells
    space = Space(surrogate_domain(shape, grid), degree)
    general = SBMOperator(space, path="general", lanes=lanes, threads=1)
    operators = cutfem, general, SBMOperator(space, lanes=lanes, threads=1)
    products = []
    for operator in operators:
        u = operator.space.interpolate(gallery.paper_solution.exact)
        products.append(partial(operator.apply, u, out=np.empty_like(u)))
    times, profiles = [], []
    for _ in range(rounds):
        times.append([min(timeit.repeat(f, number=1, repeat=5)) for f in products])
        profiles.append(cutfem.profile())
    seconds = np.min(times, axis=0)
    rates = [operator.space.n_dofs for operator in operators] / seconds / 1e6
    set_up_seconds = min(timeit.repeat(set_up, number=1, repeat=3))
    return {
        "degree": degree,
        "unknowns": cutfem.space.n_dofs,
        "cut cells": n_cut_cells,
        "CutFEM, ms": 1e3 * seconds[0],
        **{f"  {name}, ms": 1e3 * time for name, time in pd.DataFrame(profiles).min().items()},
        "SBM general, ms": 1e3 * seconds[1],
        "SBM constant, ms": 1e3 * seconds[2],
        "CutFEM, MDoF/s": rates[0],
        "SBM general, MDoF/s": rates[1],
        "SBM general is faster, per product": seconds[0] / seconds[1],
        "SBM general is faster, per unknown": rates[1] / rates[0],
        "set-up, cut cells/s": n_cut_cells / set_up_seconds,
        "boundary data, bytes/cut cell": cutfem.memory()["boundary"] / n_cut_cells,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--degrees", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--dim", type=int, choices=[2, 3], default=3)
    parser.add_argument("--cells", type=int, default=64)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--lanes", type=int, choices=[2, 4, 8])
    options = parser.parse_args()
    table = pd.DataFrame(
        compare(options.dim, degree, options.cells, options.rounds, options.lanes)
        for degree in options.degrees
    )
    print(table.set_index("degree").T.to_string(float_format="{:,.1f}".format))


if __name__ == "__main__":
    main()
