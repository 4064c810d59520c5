"""The time of whole solves against their unknowns, and where it goes. The paper has none."""

import statistics
from collections.abc import Iterator
from functools import partial
from itertools import product

from .bench import Bench, Row, summary
from .problems import product as one_product
from .problems import vectors
from .solver import solve_bytes
from .whole_solves import compile_kernels, timed


def measure(
    bench: Bench, methods: list[str], degrees: list[int], nodes: list[int]
) -> Iterator[Row]:
    for method, degree in product(methods, degrees):
        compile_kernels("ball", method, degree)
        for cells in sorted({max(count // degree, 4) for count in nodes}):
            case = {"method": method, "degree": degree, "cells": cells}
            row = partial(_costs, bench, method, cells, degree)
            yield case | bench.unless_too_large(solve_bytes(3, cells, degree), row)


def _costs(bench: Bench, method: str, cells: int, degree: int) -> Row:
    solution, samples = timed(bench, "ball", method, cells, degree)
    timing, phases = summary(samples), solution.timings
    products = bench.time(one_product(solution.operator, *vectors(solution.space)))
    return {
        "dofs": solution.n_dofs,
        "iterations": solution.iterations,
        "products": timing["seconds"] / statistics.median(products),
        "set_up_share": 1 - phases["iterations"] / sum(phases.values()),
        **timing,
    }
