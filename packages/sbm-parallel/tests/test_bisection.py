"""The partition of many parts, computed in one process."""

import numpy as np
import pytest

from sbm_core._grid.runs import Lattice, Runs
from sbm_parallel._bisection import Bisection
from sbm_parallel._weights import face_surcharges, weigh


def alone(values, how):
    return values


def ball(dim, cells):
    centres = (np.arange(cells) + 0.5) * 2 / cells - 1
    return Runs.from_mask(Lattice((cells,) * dim), sum(np.ix_(*[centres**2] * dim)) < 1)


def test_weights_count_surrogate_faces():
    block = Runs.box(Lattice((5, 5)), (0, 1), (3, 4))
    assert weigh(block, face_surcharges(block, 2.0)).tolist() == [5, 3, 5, 3, 1, 3, 5, 3, 5]


@pytest.mark.parametrize(("dim", "cells"), [(2, 400), (3, 64)])
@pytest.mark.parametrize("n_parts", [1, 2, 3, 7, 32, 100])
def test_parts_are_balanced_and_compact(dim, cells, n_parts):
    active = ball(dim, cells)
    indices, weights = active.indices(), weigh(active, face_surcharges(active, 2 * dim - 2))
    bisection = Bisection(indices, weights, n_parts, alone)
    parts = bisection.part_of(indices)
    loads = np.bincount(parts, weights, n_parts)
    assert loads.max() < 1.01 * loads.mean()
    assert (indices >= bisection.lower[:, parts]).all()
    assert (indices < bisection.upper[:, parts]).all()
    assert (bisection.upper - bisection.lower).prod(axis=0).sum() < 2 * len(active)


@pytest.mark.parametrize("seed", range(20))
def test_every_cell_gets_a_part_even_if_cells_are_few(seed):
    rng = np.random.default_rng(seed)
    indices = np.argwhere(rng.random(rng.integers(1, 5, 3)) < 0.5).T
    n_parts = int(rng.integers(1, 40))
    parts = Bisection(indices, np.ones(indices.shape[1]), n_parts, alone).part_of(indices)
    counts = np.bincount(parts, minlength=n_parts)
    assert len(counts) == n_parts
    assert counts.max() <= indices.shape[1] / n_parts + 2
