"""What the command takes as a whole process: at its first run, on a tiny problem, and on threads.

python benchmarks/whole_process.py [PART_FOR_THREADS]

The part is solved at 96 cells. Each figure is the best of several runs, which take turns.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

PARTS = Path(__file__).parents[1] / "examples/parts"
SBM = sys.executable, "-m", "sbm_solver", "solve"
IMPORTS = sys.executable, "-c", "import numba, scipy.sparse.linalg"
STACK = *SBM, str(PARTS / "stack.toml"), "--cells", "12"
TINY = *SBM, str(PARTS / "housing.stl"), "--source", "1", "--cells", "5"
THREAD_SETTINGS = "NUMBA_NUM_THREADS", "OPENBLAS_NUM_THREADS"


def seconds(command: tuple[str, ...], **settings: str) -> float:
    """On all cores, unless the settings say otherwise."""
    environment = {k: v for k, v in os.environ.items() if k not in THREAD_SETTINGS} | settings
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # An install has its bytecode.
    start = time.perf_counter()
    subprocess.run(command, env=environment, check=True, capture_output=True)
    return time.perf_counter() - start


def first_run() -> float:
    with tempfile.TemporaryDirectory() as empty:
        return seconds(STACK, NUMBA_CACHE_DIR=empty)


def on_threads(part: str, count: int) -> float:
    command = *SBM, part, "--source", "1", "--cells", "96", "--no-estimate"
    return seconds(command, **dict.fromkeys(THREAD_SETTINGS, str(count)))


def in_turns(rounds: int, *actions: Callable[[], float]) -> list[float]:
    times = [[action() for action in actions] for _ in range(rounds)]
    return [min(own) for own in zip(*times, strict=True)]


def tiny_over_imports(command: tuple[str, ...] = TINY) -> tuple[float, float]:
    tiny, imports = in_turns(6, partial(seconds, command), partial(seconds, IMPORTS))
    return tiny, imports


def first_over_imports() -> tuple[float, float]:
    first, *imports = in_turns(2, first_run, *[partial(seconds, IMPORTS)] * 3)
    return first, min(imports)


def one_thread_over_two(part: str = str(PARTS / "housing.stl")) -> tuple[float, float]:
    one, two = in_turns(3, *(partial(on_threads, part, count) for count in (1, 2)))
    return one, two


def main(*part: str) -> None:
    print("| Measure | Seconds | Over | Ratio |")
    measures: list[tuple[str, Callable[[], tuple[float, float]]]] = [
        ("A tiny solve with its estimate, over the imports", tiny_over_imports),
        ("One of a STEP file", partial(tiny_over_imports, STACK)),
        ("That with an empty kernel cache", first_over_imports),
        ("One thread, over two", partial(one_thread_over_two, *part)),
    ]
    for title, measure in measures:
        own, other = measure()
        print(f"| {title} | {own:.2f} | {other:.2f} | {own / other:.2f} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
