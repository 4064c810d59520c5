"""Prints the kernels that two typical solves compile, for the command to compile them ahead.

python benchmarks/list_kernels.py > packages/sbm-solver/src/sbm_solver/_cli/kernels.txt
"""

import sys
import warnings
from pathlib import Path
from types import FrameType
from typing import Any

import numpy as np

from sbm_core._execution import jit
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


def lines_of(flags: dict[str, Any]) -> list[str]:
    """Of the kernels whose arguments a line can describe."""
    found = []

    def note(frame: FrameType, event: str, _: Any) -> None:
        code = frame.f_code
        if event == "call" and code.co_name == "call" and code.co_filename == jit.__file__:
            given = frame.f_locals["arguments"]
            kernel = frame.f_locals["compilers"](jit._kinds(given))[0]  # noqa: SLF001
            if None not in (words := [*map(word, given)]):
                found.append(" ".join([kernel.__module__, kernel.__name__, *map(str, words)]))

    sys.setprofile(note)
    try:
        with warnings.catch_warnings(action="ignore"):
            run(STACK, flags, Job())
    finally:
        sys.setprofile(None)
    return list(dict.fromkeys(found))


def listing() -> str:
    return "\n\n".join("\n".join([kind, *lines_of(flags)]) for kind, flags in SOLVES.items())


if __name__ == "__main__":
    print(listing())
