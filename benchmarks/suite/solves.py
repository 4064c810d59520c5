"""A whole solve of the paper's problem on the unit ball, with its set-up."""

from functools import cache
from importlib.util import find_spec
from typing import Literal

from ._cases import Timed, skip_unless

CELLS = {2: 64, 3: 16}
Kind = Literal["cg", "dg"]


def solve_on_ball(dim: int, kind: Kind) -> int:
    """Solves at degree 2, and returns the number of iterations."""
    # Imported late, so that a commit with a broken solver still has its kernels measured.
    from sbm_geometry import gallery
    from sbm_solver import Dirichlet, Poisson, solve

    solution = gallery.paper_solution
    problem = Poisson(
        gallery.unit_ball(dim), source=solution.source, boundary=[Dirichlet(solution.exact)]
    )
    return solve(problem, grid=gallery.paper_grid(dim, CELLS[dim]), degree=2, kind=kind).iterations


first_solve = cache(solve_on_ball)


class Solve(Timed):
    param_names = ("dim", "kind")
    params = ([2, 3], ["cg", "dg"])
    warmup_time = 0

    def setup(self, dim: int, kind: Kind) -> None:
        skip_unless(find_spec("sbm_solver"), "sbm_solver")
        self.iterations = first_solve(dim, kind)

    def time_solve(self, dim: int, kind: Kind) -> None:
        solve_on_ball(dim, kind)

    def track_iterations(self, *_: object) -> int:
        return self.iterations

    track_iterations.unit = "iterations"  # type: ignore[attr-defined]
