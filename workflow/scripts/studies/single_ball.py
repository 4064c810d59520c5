"""The throughput on the unit ball, shared among MPI ranks: the paper's Figure 5."""

import itertools
from collections.abc import Iterator

from sbm_core import Domain, SBMOperator, Space
from sbm_geometry import gallery, surrogate_domain
from sbm_parallel import Partition

from .bench import Bench, Row, summary
from .problems import Kind, on_path, product, unknowns_in_ball, vectors

_BYTES_PER_UNKNOWN = 24  # Two vectors, and as much as a third for ghosts and the boundary.


def measure(
    bench: Bench,
    dims: list[int],
    degrees: list[int],
    kinds: list[Kind],
    paths: list[str],
    cells_2d: list[int],
    cells_3d: list[int],
) -> Iterator[Row]:
    for dim in dims:
        for cells in cells_2d if dim == 2 else cells_3d:
            yield from on_one_grid(bench, dim, cells, degrees, kinds, paths)


def on_one_grid(
    bench: Bench, dim: int, cells: int, degrees: list[int], kinds: list[Kind], paths: list[str]
) -> Iterator[Row]:
    domain = None
    for degree, kind in itertools.product(degrees, kinds):
        case = {"dim": dim, "cells": cells, "degree": degree, "kind": kind, "ranks": bench.ranks}
        n_bytes = _BYTES_PER_UNKNOWN * unknowns_in_ball(dim, cells, degree, kind)
        if skipped := bench.too_large(n_bytes):
            yield from (case | {"path": path} | skipped for path in paths)
            continue
        domain = domain or _shared_ball(bench, dim, cells)
        yield from (case | row for row in _throughputs(bench, Space(domain, degree, kind), paths))


def _shared_ball(bench: Bench, dim: int, cells: int) -> Domain:
    shape, grid = gallery.unit_ball(dim), gallery.paper_grid(dim, cells)
    return surrogate_domain(shape, grid, partition=Partition(bench.comm))


def _throughputs(bench: Bench, space: Space, paths: list[str]) -> Iterator[Row]:
    u, w = vectors(space)
    products = {path: product(SBMOperator(space, **on_path(path)), u, w) for path in paths}
    for path, samples in bench.time_in_turns(products).items():
        timing = summary(samples)
        yield {
            "path": path,
            "active_cells": space.domain.n_global_cells,
            "dofs": space.n_global_dofs,
            "dofs_per_second": space.n_global_dofs / timing["seconds"],
            **timing,
        }
