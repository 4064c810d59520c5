"""The L2 error on the unit disc, solved by multigrid: the paper's Figure 8."""

from collections.abc import Iterator
from functools import partial
from itertools import product

from sbm_geometry import gallery

from .bench import Bench, Row
from .problems import METHODS, Method
from .solver import errors_of, solve_ball, solve_bytes

_RTOL = 1e-12  # Keeps the algebraic error below that of the finest discretisation.


def measure(bench: Bench, degrees: list[int], cells: list[int]) -> Iterator[Row]:
    for method, degree, n in product(METHODS, degrees, cells):
        h = float(gallery.paper_grid(2, n).spacing[0])
        case = {"method": method, "degree": degree, "cells": n, "h": h}
        row = partial(_errors, method, n, degree)
        yield case | bench.unless_too_large(solve_bytes(2, n, degree), row)


def _errors(method: Method, cells: int, degree: int) -> Row:
    return errors_of(solve_ball(method, 2, cells, degree, threshold=1.0, rtol=_RTOL))
