"""What users wait for: a checked answer on a real part, a whole process, and a default solve."""

import inspect
import os
import subprocess
import sys
import tempfile
import timeit
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

from ._cases import Timed, skip_unless

PARTS = Path(__file__).parents[2] / "examples/parts"
SBM = sys.executable, "-m", "sbm_solver", "solve"
IMPORTS = sys.executable, "-c", "import numba, scipy.sparse.linalg"


def require_argument(name: str) -> None:
    skip_unless(find_spec("sbm_solver"), "sbm_solver")
    solve = import_module("sbm_solver").solve
    skip_unless(name in inspect.signature(solve).parameters, f"the argument {name}")


def solve_checked(part: str) -> None:
    from sbm_solver._cli import main

    tolerance = "2%" if part in ("lug", "sheet") else "1%"
    if main(["solve", str(PARTS / f"{part}.toml"), "--tolerance", tolerance, "--json"]):
        raise RuntimeError(f"The solve of {part} failed.")


first_solve = cache(solve_checked)


class Checked(Timed):
    """From the STEP file to an answer within its tolerance."""

    param_names = ("part",)
    params = (["named_sink", "stack", "led", "to247", "loaded_bracket", "lug", "sheet"],)
    warmup_time = 0

    def setup(self, part: str) -> None:
        # The other files name goals, and the loaded bracket took minutes without local refinement.
        require_argument("tolerance" if part in ("named_sink", "stack") else "goals")
        first_solve(part)

    def time_checked_answer(self, part: str) -> None:
        solve_checked(part)


def seconds(*command: object, repeat: int, **settings: str) -> float:
    """The best time of a process, on all cores unless the settings say otherwise."""
    given = {k: v for k, v in os.environ.items() if not k.endswith("_NUM_THREADS")} | settings
    words = list(map(str, command))

    def run() -> None:
        subprocess.run(words, env=given, check=True, capture_output=True)

    return min(timeit.repeat(run, number=1, repeat=repeat))


class Process:
    """The ratios of `benchmarks/whole_process.py`."""

    def setup(self) -> None:
        require_argument("tolerance")

    def track_tiny_over_imports(self) -> float:
        tiny = *SBM, PARTS / "housing.stl", "--source", 1, "--cells", 5
        return seconds(*tiny, repeat=4) / seconds(*IMPORTS, repeat=4)

    def track_first_run_over_imports(self) -> float:
        with tempfile.TemporaryDirectory() as empty:
            words = *SBM, PARTS / "stack.toml", "--cells", 12
            return seconds(*words, repeat=1, NUMBA_CACHE_DIR=empty) / seconds(*IMPORTS, repeat=4)

    def track_one_thread_over_two(self) -> float:
        words = *SBM, PARTS / "housing.stl", "--source", 1, "--cells", 96, "--no-estimate"
        one, two = (
            seconds(*words, repeat=2, NUMBA_NUM_THREADS=n, OPENBLAS_NUM_THREADS=n) for n in "12"
        )
        return one / two

    track_tiny_over_imports.unit = "ratio"  # type: ignore[attr-defined]
    track_first_run_over_imports.unit = "ratio"  # type: ignore[attr-defined]
    track_one_thread_over_two.unit = "ratio"  # type: ignore[attr-defined]


class DefaultSolve:
    """A ball off the grid's centre, on 66 cells at degree 3, by the method that `solve` picks."""

    def setup(self) -> None:
        require_argument("method")

    def track_products(self) -> float:
        from sbm_geometry import Ball, gallery
        from sbm_solver import Dirichlet, Poisson, solve

        exact, ball = gallery.paper_solution, Ball((0.02, 0, 0.01), 1)
        problem = Poisson(ball, exact.source, boundary=Dirichlet(exact.exact))
        solve(problem, 16, degree=3)
        start, solution = timeit.default_timer(), solve(problem, 66, degree=3)
        whole, out = timeit.default_timer() - start, solution.u.copy()
        each = timeit.repeat(lambda: solution.operator.apply(solution.u, out), number=5, repeat=9)
        return whole / (min(each) / 5)

    track_products.unit = "products"  # type: ignore[attr-defined]
