"""Partitions the 3D ball in one process, and models a product and a solver's iteration.

python benchmarks/scaling_model.py
"""

import numpy as np
import pandas as pd

from sbm_core._arrays import Ints
from sbm_core._grid.runs import Runs
from sbm_geometry import gallery, surrogate_domain
from sbm_parallel._bisection import Bisection
from sbm_parallel._weights import CELL_WEIGHT, FACE_WEIGHTS, face_surcharges, weigh
from sbm_solver._linear.coarse import hierarchy

CASES = [(64, 32), (144, 32), (144, 1024), (432, 1024), (432, 32768)]  # Cells per axis, parts.
DEGREE = 3

# Assumptions of the model: a cell's time on our machine, and a plain cluster network.
SECONDS_PER_CELL = 45e-9
SECONDS_PER_MESSAGE = 2e-6
BYTES_PER_SECOND = 1e9
# An iteration: its work in products, its pairs of ghost exchanges and its sums; then the pairs in a
# visit of a coarse level, and the solve on the last one.
PRODUCTS, EXCHANGES, SUMS, EXCHANGES_PER_LEVEL, SECONDS_FOR_LAST_LEVEL = 26, 12, 4, 5, 2e-4


def halo_sizes(active: Runs, cells: Ints, parts: Ints, n_parts: int) -> tuple[Ints, Ints, Ints]:
    """Per part: its ghost cells, the faces it shares with other parts, and those parts."""
    keys, strides = active.lattice.keys(cells), active.lattice.strides
    owner = np.full(np.prod(np.add(active.lattice.shape, 2)), -1, dtype=np.int32)
    owner[keys] = parts
    n_ghosts, n_faces = np.zeros((2, n_parts), dtype=np.int64)
    steps = np.indices((3, 3, 3)).reshape(3, -1) - 1
    neighbours = set()
    for chunk in np.array_split(keys, len(keys) // 2**20 + 1):
        around = owner[chunk[:, None] + strides @ steps]
        around[around == owner[chunk, None]] = -1
        across_faces = around[:, np.abs(steps).sum(axis=0) == 1]
        n_faces += np.bincount(across_faces[across_faces >= 0], minlength=n_parts)
        around.sort(axis=1)
        cell, column = np.nonzero(np.diff(around, axis=1, prepend=-1))
        holder = around[cell, column].astype(np.int64)
        n_ghosts += np.bincount(holder, minlength=n_parts)
        neighbours.update(np.unique(holder * n_parts + owner[chunk[cell]]).tolist())
    pairs = np.fromiter(neighbours, dtype=np.int64)
    return n_ghosts, n_faces, np.bincount(pairs // n_parts, minlength=n_parts)


def waiting_on_coarse_levels(n_nodes: float, n_parts: int, n_neighbours: int) -> float:
    """Seconds per iteration. Only latency counts, and the first rank hears from all in turn."""
    seconds, visits = 0.0, 1
    while n_nodes > hierarchy.SOLVED_DIRECTLY:
        seconds += visits * 2 * EXCHANGES_PER_LEVEL * n_neighbours * SECONDS_PER_MESSAGE
        n_nodes /= 8
        visits *= 1 + (n_nodes > max(hierarchy.SOLVED_DIRECTLY, hierarchy.WORTH_MESSAGES * n_parts))
    return seconds + visits * (2 * n_parts * SECONDS_PER_MESSAGE + SECONDS_FOR_LAST_LEVEL)


def model(n_cells: int, n_parts: int) -> dict[str, float]:
    active = surrogate_domain(gallery.unit_ball(3), gallery.paper_grid(3, n_cells)).active
    cells, weights = (
        active.indices(),
        weigh(active, face_surcharges(active, FACE_WEIGHTS[3] / CELL_WEIGHT)),
    )
    parts = Bisection(cells, weights, n_parts, lambda values, how: values).part_of(cells)
    loads = np.bincount(parts, weights)
    n_ghosts, n_faces, n_neighbours = halo_sizes(active, cells, parts, n_parts)
    sent = 8 * DEGREE**2 * n_faces  # Each shared node travels once in either direction.
    travel = n_neighbours * SECONDS_PER_MESSAGE + sent / BYTES_PER_SECOND
    work = loads * SECONDS_PER_CELL
    iteration = (PRODUCTS * work + 2 * EXCHANGES * travel).max()
    iteration += SUMS * np.log2(n_parts) * SECONDS_PER_MESSAGE
    iteration += waiting_on_coarse_levels(len(active), n_parts, n_neighbours.max())
    return {
        "N": n_cells,
        "parts": n_parts,
        "cells per part": round(len(active) / n_parts),
        "imbalance %": 100 * (loads.max() / loads.mean() - 1),
        "ghosts per cell": n_ghosts.sum() / len(active),
        "most kB sent": sent.max() / 1e3,
        "most neighbours": n_neighbours.max(),
        "efficiency %": 100 * work.mean() / (work + travel).max(),
        "with overlap %": 100 * work.mean() / np.maximum(work, travel).max(),
        "iteration %": 100 * PRODUCTS * work.mean() / iteration,
    }


if __name__ == "__main__":
    print(pd.DataFrame(model(*case) for case in CASES).round(2).to_string(index=False))
