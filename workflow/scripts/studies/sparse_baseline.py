"""SciPy's compressed rows against the matrix-free operator, on the 3D ball and one core."""

import itertools
from collections.abc import Callable, Iterator

import numpy as np

from sbm_core import SBMOperator, Space
from sbm_geometry import gallery, surrogate_domain

from .bench import Bench, Row, summary
from .problems import Kind, on_path, product, unknowns_in_ball, vectors

_ASSEMBLY_BYTES_PER_ENTRY = 44


def measure(
    bench: Bench, degrees: list[int], kinds: list[Kind], paths: list[str], cells: int
) -> Iterator[Row]:
    for degree, kind in itertools.product(degrees, kinds):
        case: Row = {"cells": cells, "degree": degree, "kind": kind}
        n_entries = unknowns_in_ball(3, cells, degree, kind) * (degree + 2) ** 3
        if skipped := bench.too_large(_ASSEMBLY_BYTES_PER_ENTRY * n_entries):
            yield case | skipped
            continue
        try:
            yield from (case | row for row in _compare(bench, cells, degree, kind, paths))
        except MemoryError as error:
            yield case | {"skipped": str(error)}


def _compare(bench: Bench, cells: int, degree: int, kind: Kind, paths: list[str]) -> Iterator[Row]:
    def builder(path: str) -> Callable[[], SBMOperator]:
        shape, grid = gallery.unit_ball(3), gallery.paper_grid(3, cells)
        return lambda: SBMOperator(
            Space(surrogate_domain(shape, grid), degree, kind), **on_path(path)
        )

    operators, setups = {}, {}
    for path in paths:
        builder(path)()
        operators[path], setups[path] = bench.time_setup(builder(path))
    matrix, setups["sparse"] = bench.time_setup(lambda: builder(paths[0])().assemble())
    n_bytes = {path: sum(operator.memory().values()) for path, operator in operators.items()}
    n_bytes["sparse"] = matrix.data.nbytes + matrix.indices.nbytes + matrix.indptr.nbytes

    u, w = vectors(operators[paths[0]].space)
    products = {path: product(operator, u, w) for path, operator in operators.items()}
    products["sparse"] = lambda: matrix @ u
    expected = matrix @ u
    for path, samples in bench.time_in_turns(products).items():
        timing = summary(samples)
        row = {"path": path, "dofs": len(u), "dofs_per_second": len(u) / timing["seconds"]}
        row |= {"bytes_per_dof": n_bytes[path] / len(u)} | timing
        row |= {f"setup_{name}": value for name, value in summary(setups[path]).items()}
        if path in operators:
            difference = np.linalg.norm(operators[path] @ u - expected) / np.linalg.norm(expected)
            row["difference_from_sparse"] = float(difference)
        yield row
