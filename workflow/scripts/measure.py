"""Runs one study and writes its table: measure.py STUDY SETTINGS_AS_JSON TABLE.csv"""

import json
import sys
import timeit
from collections.abc import Iterator
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse.linalg import spsolve

from sbm_core import SBMOperator, Space
from sbm_geometry import gallery, surrogate_domain


def convergence(degrees: list[int], cells: list[int]) -> Iterator[dict[str, Any]]:
    solution = gallery.paper_solution
    for degree, n in product(degrees, cells):
        grid = gallery.paper_grid(2, n)
        space = Space(surrogate_domain(gallery.unit_ball(2), grid), degree)
        operator = SBMOperator(space)
        u = spsolve(operator.assemble(), operator.rhs(solution.source, solution.exact))
        yield {
            "degree": degree,
            "h": grid.spacing[0],
            "l2_error": space.l2_error(u, solution.exact),
        }


def single_ball(
    degrees: list[int], cells_2d: list[int], cells_3d: list[int]
) -> Iterator[dict[str, Any]]:
    for dim, n in [*product([2], cells_2d), *product([3], cells_3d)]:
        domain = surrogate_domain(gallery.unit_ball(dim), gallery.paper_grid(dim, n))
        for degree in degrees:
            for space in Space(domain, degree, "cg"), Space(domain, degree, "dg"):
                u = np.ones(space.n_dofs)
                apply = partial(SBMOperator(space).apply, u, u.copy())
                seconds = min(timeit.repeat(apply, number=3, repeat=5)) / 3
                yield {
                    "dim": dim,
                    "kind": space.kind,
                    "degree": degree,
                    "active_cells": domain.n_cells,
                    "dofs_per_second": space.n_dofs / seconds,
                }


if __name__ == "__main__":
    study, settings, table = sys.argv[1:]
    studies: dict[str, Any] = {"convergence": convergence, "single_ball": single_ball}
    partial_table = Path(f"{table}.partial")
    pd.DataFrame(studies[study](**json.loads(settings))).to_csv(partial_table, index=False)
    partial_table.replace(table)
