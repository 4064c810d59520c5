"""Solves as engineers meet them: from a problem file to its numbers, and as a whole process."""

import subprocess
import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

from ._cases import Timed, skip_unless

FOLDER = Path(__file__).parents[2] / "examples/parts"
CELLS = {"bracket": 12, "sink": 9, "manifold": 6, "housing": 5}  # The fewest that give 1%.


def solve_part(part: str, cells: int) -> None:
    from sbm_solver._cli import main

    if main(["solve", str(FOLDER / f"{part}.toml"), "--cells", str(cells), "--json"]):
        raise RuntimeError(f"The solve of {part} failed.")


class Part(Timed):
    param_names = ("part",)
    params = (list(CELLS),)
    warmup_time = 0

    def setup(self, part: str) -> None:
        skip_unless(find_spec("sbm_solver"), "sbm_solver")
        # SBM, which older commits take, is nowhere near 1% on these grids.
        skip_unless(find_spec("sbm_cutfem._pieces"), "cut cells from moments")
        solve_part(part, CELLS[part])

    def time_to_one_percent(self, part: str) -> None:
        solve_part(part, CELLS[part])

    def time_process(self, part: str) -> None:
        words = "solve", str(FOLDER / f"{part}.toml"), "--cells", str(CELLS[part])
        subprocess.run(
            [sys.executable, "-m", "sbm_solver", *words], check=True, capture_output=True
        )


class LoadedPart(Timed):
    """The loaded bracket, on the fewest cells that give 1%."""

    warmup_time = 0

    def setup(self) -> None:
        skip_unless(find_spec("sbm_solver"), "sbm_solver")
        skip_unless(hasattr(import_module("sbm_solver"), "Elasticity"), "elasticity")
        self._solve(8)

    def _solve(self, cells: int) -> None:
        from sbm_geometry import load
        from sbm_solver import Elasticity, Fixed, Force, solve

        boundary = Fixed(on="cold"), Force((0, 0, -400), on="tip")
        shape = load(FOLDER / "bracket.step")
        solve(Elasticity(shape, 210e9, 0.3, length_unit="mm", boundary=boundary), cells)

    def time_solve(self) -> None:
        self._solve(38)

    def peakmem_solve(self) -> None:
        self._solve(38)


class LargeSolve(Timed):
    """The paper's problem on 64 cells at degree 3."""

    warmup_time = 0

    def setup(self) -> None:
        skip_unless(find_spec("sbm_solver"), "sbm_solver")
        self._solve(16)

    def _solve(self, cells: int) -> None:
        from sbm_geometry import gallery
        from sbm_solver import Dirichlet, Poisson, solve

        exact = gallery.paper_solution
        problem = Poisson(gallery.unit_ball(3), exact.source, boundary=Dirichlet(exact.exact))
        solve(problem, grid=gallery.paper_grid(3, cells), degree=3, method="sbm")

    def time_solve(self) -> None:
        self._solve(64)

    def peakmem_solve(self) -> None:
        self._solve(64)
