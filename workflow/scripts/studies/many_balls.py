"""Throughput, and the share of time on geometry, on unions of balls: the paper's Figure 6.

As in the paper, each rank runs a serial copy of the whole operator, and all copies keep in step.
The throughput is that of the copies that really ran. Beside the paper's two methods it has the
default one for parts, cut cells from moments.
"""

import itertools
import statistics
from collections.abc import Callable, Iterator
from functools import partial

from sbm_core import Grid, Space
from sbm_cutfem import cut_domain
from sbm_geometry import Shape, gallery

from .bench import Bench, Row, summary
from .problems import METHODS, Method, domain_for, operator_for, product, vectors

_BYTES_PER_UNKNOWN = 48  # For both methods.
# At the peak of CutFEM's set-up, per Gauss point on one side of the grid's box.
_BYTES_PER_SURFACE_POINT = 4000
_BYTES_PER_BLOCK_ENTRY = 10  # Of a cut cell from moments, with its surface and its weights.


def measure(
    bench: Bench, degrees: list[int], paths: list[str], balls: list[int], cells: int, seed: int
) -> Iterator[Row]:
    for case, shape, grid in cases(bench, degrees, balls, cells, seed):
        if "skipped" in case:
            yield case
            continue
        degree, methods = case["degree"], list(METHODS)
        stored = _BYTES_PER_BLOCK_ENTRY * case["intersected_cells"] * (degree + 1) ** 6
        if skipped := bench.too_large(bench.ranks * stored):
            yield case | {"method": "moments"} | skipped
        else:
            methods.append("moments")
        spaces = {m: Space(domain_for(m, shape, grid, degree), degree) for m in methods}
        for path in paths:
            yield from (case | row for row in _throughputs(bench, spaces, path))


def cases(
    bench: Bench, degrees: list[int], balls: list[int], cells: int, seed: int
) -> Iterator[tuple[Row, Shape, Grid]]:
    """The columns that describe each case, with its shape and grid."""
    grid = gallery.paper_grid(3, cells)
    for degree, n_balls in itertools.product(degrees, balls):
        shape = gallery.many_balls(n_balls, seed)
        case: Row = {"balls": n_balls, "cells": cells, "degree": degree, "copies": bench.ranks}
        n_bytes = _BYTES_PER_UNKNOWN * (cells * degree) ** 3
        n_bytes += _BYTES_PER_SURFACE_POINT * (cells * (degree + 1)) ** 2
        case |= bench.too_large(bench.ranks * n_bytes)
        if "skipped" not in case:
            cut = cut_domain(shape, grid)
            case["intersected_cells"] = cut.n_cut_cells
            case["intersected_fraction"] = cut.n_cut_cells / cut.n_cells
        yield case, shape, grid


def _throughputs(bench: Bench, spaces: dict[Method, Space], path: str) -> Iterator[Row]:
    """The methods take turns, since on some shapes they differ by less than a machine drifts."""
    actions: dict[tuple[Method, str], Callable[[], object]] = {}
    for method, space in spaces.items():
        operator, (u, w) = operator_for(method, space, path), vectors(space)
        actions[method, "whole"] = product(operator, u, w)
        for name, term in operator.discretisation.terms().items():
            actions[method, name] = partial(term, u, w)
    wholes = bench.time_in_turns({method: actions.pop((method, "whole")) for method in spaces})
    samples = bench.time_in_turns(actions)
    for method, space in spaces.items():
        timing = summary(wholes[method])
        terms = {name: statistics.median(t) for (own, name), t in samples.items() if own == method}
        yield {
            "method": method,
            "path": path,
            "active_cells": space.domain.n_cells,
            "dofs": space.n_dofs,
            "dofs_per_second": bench.ranks * space.n_dofs / timing["seconds"],
            "geometry_share": 1 - terms["cells"] / sum(terms.values()),
            **timing,
        }
