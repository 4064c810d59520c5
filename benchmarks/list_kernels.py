"""Prints the kernels that two typical solves compile, for the command to compile them ahead.

python benchmarks/list_kernels.py > packages/sbm-solver/src/sbm_solver/_cli/kernels.txt
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict
from pathlib import Path
from types import FrameType
from typing import Any

import numba
import numpy as np

from sbm_core._execution import jit
from sbm_core.backend import Kernel, Variant
from sbm_solver._cli.job import Job
from sbm_solver._cli.solving import run

STACK = Path(__file__).parents[1] / "examples/parts/stack.toml"
SOLVES: dict[str, dict[str, Any]] = {"uniform": {"cells": 12}, "refined": {"tolerance": 0.01}}


def word(value: Any) -> str | None:
    if isinstance(value, np.ndarray) and value.flags.c_contiguous and value.flags.writeable:
        return f"{value.dtype.char}{value.ndim}"
    if isinstance(value, float):
        return "float"
    return type(value).__name__ if isinstance(value, int) else None


def lines_of(kind: str) -> list[str]:
    """Of the kernels whose arguments a line can describe. It needs a fresh process."""
    vector, scalar = [], []

    def note(frame: FrameType, event: str, _: Any) -> None:
        code = frame.f_code
        if event == "call" and code is Kernel.bind.__code__:
            emit, variant = frame.f_locals["self"]._emit, frame.f_locals["variant"]  # noqa: SLF001
            if isinstance(variant, Variant):
                variant = {key: value for key, value in asdict(variant).items() if value}
            vector.append(f"{emit.__module__} {emit.__name__} {variant!r}")
        elif event == "call" and code.co_name == "call" and code.co_filename == jit.__file__:
            given = frame.f_locals["arguments"]
            kernel = frame.f_locals["compilers"](jit._kinds(given))[0]  # noqa: SLF001
            if None not in (words := [*map(word, given)]):
                scalar.append(" ".join([kernel.__module__, kernel.__name__, *map(str, words)]))

    numba.config.NUMBA_NUM_THREADS = 1  # Calls on other threads would not be seen.
    sys.setprofile(note)
    try:
        with warnings.catch_warnings(action="ignore"):
            run(STACK, SOLVES[kind], Job())
    finally:
        sys.setprofile(None)
    return [kind, *dict.fromkeys(vector + scalar)]


def listing() -> str:
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        return "\n\n".join(map("\n".join, pool.map(lines_of, SOLVES)))


if __name__ == "__main__":
    print(listing())
