"""The time for one cell, SBM face, cut cell and full local matrix: the paper's Figure 3."""

import statistics
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from itertools import product
from typing import Any

import numba

from sbm_core._simd import BoundKernel, host_lanes

from . import entities
from .bench import Bench, Row, summary
from .problems import vectors


def measure(bench: Bench, dims: list[int], degrees: list[int], paths: list[str]) -> Iterator[Row]:
    for dim, degree in product(dims, degrees):
        groups = [(path, entities.cells(dim, degree, path)) for path in paths]
        for build in entities.surrogate_faces, entities.cut_cells, entities.full_matrices:
            groups.append(("both", build(dim, degree)))
        actions: dict[tuple[int, str], Callable[[], object]] = {}
        for i, (_, group) in enumerate(groups):
            u, w = vectors(group.space)
            actions[i, "work"] = partial(group.kernel, u, w)
            actions[i, "call"] = partial(_emptied(group.kernel), u, w)
        samples = bench.time_in_turns(actions)
        for i, (path, group) in enumerate(groups):
            overhead = min(samples[i, "call"])
            yield {
                "dim": dim,
                "degree": degree,
                "entity": group.name,
                "path": path,
                "lanes": host_lanes(),
                "entities_per_call": group.count,
                "working_set_bytes": group.n_bytes + 16 * group.space.n_dofs,
                "call_overhead_share": overhead / statistics.median(samples[i, "work"]),
                **summary([time - overhead for time in samples[i, "work"]], 1 / group.count),
            }


def _emptied(kernel: BoundKernel) -> BoundKernel:
    """A kernel with the same arguments and no work, whose time is Python's overhead."""
    return replace(kernel, compiled=_idle(kernel.compiled.signatures[0]))


@cache
def _idle(signature: Any) -> Any:
    return numba.njit([signature], nogil=True)(lambda arrays: None)
