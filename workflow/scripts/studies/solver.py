"""Iterations, time, memory and error of whole solves on one core. The paper has none."""

import multiprocessing
import resource
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from typing import Any

from sbm_geometry import gallery
from sbm_solver import Dirichlet, Poisson, Solution, solve

from .bench import Bench, Row, summary
from .problems import METHODS, Method, unknowns_in_ball

_BYTES_PER_UNKNOWN = 700  # A first check. The solver makes a closer one of its own.
_WARM_UP_CELLS = {2: 20, 3: 5}


def measure(bench: Bench, dims: list[int], degrees: list[int], **grids: list[int]) -> Iterator[Row]:
    for dim, method, degree in product(dims, METHODS, degrees):
        # The first compiles this degree's kernels, and the second is large enough for all levels.
        solve_ball(method, dim, _WARM_UP_CELLS[dim], degree)
        solve_ball(method, dim, 4 * _WARM_UP_CELLS[dim], 1)
        for cells in grids[f"{method}_cells_{dim}d"]:
            case = {"dim": dim, "method": method, "degree": degree, "cells": cells}
            row = partial(_sampled, bench, method, dim, cells, degree)
            yield case | bench.unless_too_large(solve_bytes(dim, cells, degree), row)


def solve_bytes(dim: int, cells: int, degree: int) -> float:
    return _BYTES_PER_UNKNOWN * unknowns_in_ball(dim, cells, degree)


def solve_ball(method: Method, dim: int, cells: int, degree: int, **options: Any) -> Solution:
    known = gallery.paper_solution
    problem = Poisson(
        gallery.unit_ball(dim), source=known.source, boundary=[Dirichlet(known.exact)]
    )
    grid = gallery.paper_grid(dim, cells)
    return solve(
        problem,
        grid=grid,
        degree=degree,
        method="sbm" if method == "sbm" else "paper-cutfem",
        **options,
    )


def errors_of(solution: Solution) -> Row:
    return {
        "path": solution.operator.path,
        "dofs": solution.n_dofs,
        "iterations": solution.iterations,
        "residual": float(solution.residual),
        "l2_error": float(solution.l2_error(gallery.paper_solution.exact)),
    }


def _sampled(bench: Bench, method: Method, dim: int, cells: int, degree: int) -> Row:
    """A forked process has the compiled kernels, and a peak of memory of its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as child:
        return child.submit(_solves, bench, method, dim, cells, degree).result()


def _solves(bench: Bench, method: Method, dim: int, cells: int, degree: int) -> Row:
    before = _peak_bytes()
    solution = solve_ball(method, dim, cells, degree)
    growth = _peak_bytes() - before
    row, samples = errors_of(solution), [sum(solution.timings.values())]
    del solution
    for _ in range(bench.setup_samples - 1):
        samples.append(sum(solve_ball(method, dim, cells, degree).timings.values()))
    return row | {"peak_bytes": growth} | summary(samples)


def _peak_bytes() -> int:
    unit = 1 if sys.platform == "darwin" else 1024
    return unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
