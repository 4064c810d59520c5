"""Two problems, and whole solves of them by each of the three methods."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sbm_geometry import Box, Cylinder, ThinPartWarning, gallery
from sbm_solver import Dirichlet, Poisson, Robin, Solution, solve

from .bench import Bench

# As in the other studies, "cutfem" is the paper's.
SOLVE_METHODS = {"sbm": "sbm", "cutfem": "paper-cutfem", "moments": "cutfem"}

_N_POINTS = 10_000
_OIL_HEAT = 320.51  # Body-fitted, and good to about 0.1%; see examples/parts/manifold.toml.


class Case(NamedTuple):
    problem: Callable[[], Poisson]
    error: Callable[[Solution], float]


def _ball() -> Poisson:
    known = gallery.paper_solution
    return Poisson(gallery.unit_ball(3), known.source, boundary=Dirichlet(known.exact))


def _error_in_ball(solution: Solution) -> float:
    """At the same points for all methods, whose own norms cover different domains."""
    x = np.random.default_rng(0).uniform(-1, 1, (3, _N_POINTS))
    x = x[:, np.linalg.norm(x, axis=0) < 1]
    exact = gallery.paper_solution.exact(x)
    return float(np.linalg.norm(solution(x) - exact) / np.linalg.norm(exact))


def _manifold() -> Poisson:
    """The example part from its primitives, since the paper's CutFEM takes no facets."""
    oil = Cylinder((-1, 20, 17), (101, 20, 17), 8) | Cylinder((35, 20, 17), (35, 20, 51), 6)
    water = Cylinder((-1, 44, 33), (101, 44, 33), 7)
    block = Box((0, 0, 0), (100, 60, 50)) - oil.named("oil") - water.named("water")
    films = Robin(0.003, ambient=90, on="oil"), Robin(0.005, ambient=20, on="water")
    return Poisson(block, conductivity=0.05, boundary=films)


CASES = {
    "ball": Case(_ball, _error_in_ball),
    "part": Case(_manifold, lambda solution: abs(solution.fluxes[0] / _OIL_HEAT - 1)),
}


def solved(shape: str, method: str, cells: int, degree: int) -> Solution:
    """From a new shape, so that nothing is kept from the last solve."""
    with warnings.catch_warnings(action="ignore", category=ThinPartWarning):
        return solve(CASES[shape].problem(), cells, degree, method=SOLVE_METHODS[method])


def timed(
    bench: Bench, shape: str, method: str, cells: int, degree: int
) -> tuple[Solution, list[float]]:
    return bench.time_setup(lambda: solved(shape, method, cells, degree))


def compile_kernels(shape: str, method: str, degree: int) -> None:
    solved(shape, method, 6, degree)
    solved(shape, method, 20, 1)  # Large enough for all coarse levels.
