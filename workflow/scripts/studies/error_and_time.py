"""What each method takes to reach an error, on the ball and on a part."""

from collections.abc import Iterator
from functools import partial
from itertools import product

from .bench import Bench, Row, summary
from .solver import solve_bytes
from .whole_solves import CASES, SOLVE_METHODS, compile_kernels, timed


def measure(
    bench: Bench, shapes: list[str], degrees: list[int], **grids: list[int]
) -> Iterator[Row]:
    for shape, method, degree in product(shapes, SOLVE_METHODS, degrees):
        compile_kernels(shape, method, degree)
        for cells in grids[f"{method}_cells"]:
            case = {"shape": shape, "method": method, "degree": degree, "cells": cells}
            row = partial(_error_and_time, bench, shape, method, cells, degree)
            yield case | bench.unless_too_large(solve_bytes(3, cells, degree), row)


def _error_and_time(bench: Bench, shape: str, method: str, cells: int, degree: int) -> Row:
    solution, samples = timed(bench, shape, method, cells, degree)
    return {"dofs": solution.n_dofs, "error": CASES[shape].error(solution), **summary(samples)}
