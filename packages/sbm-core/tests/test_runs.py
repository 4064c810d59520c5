"""Run-length sets against dense masks."""

import numpy as np
import pytest

from sbm_core._grid.runs import Lattice, Runs


def dense(runs):
    mask = np.zeros(runs.lattice.shape, dtype=bool)
    mask[tuple(runs.indices())] = True
    return mask


@pytest.mark.parametrize("seed", range(30))
def test_set_operations(seed):
    rng = np.random.default_rng(seed)
    lattice = Lattice(tuple(rng.integers(1, 7, rng.integers(2, 4))))
    a, b = (rng.random(lattice.shape) < rng.choice([0, 0.3, 0.8, 1]) for _ in range(2))
    first, second = Runs.from_mask(lattice, a), Runs.from_indices(lattice, np.argwhere(b).T)
    for runs, mask in [(first | second, a | b), (first & second, a & b), (first - second, a & ~b)]:
        assert np.array_equal(dense(runs), mask)
        assert (runs.starts[1:] > runs.stops[:-1]).all()
        assert (runs.lengths > 0).all()
        assert np.array_equal(runs.ranks(runs.keys()), np.arange(mask.sum()))
        assert np.array_equal(runs.contains(lattice.keys(np.indices(lattice.shape))), mask)


def test_shifts_do_not_wrap_into_the_next_row():
    everything = Runs.from_mask(Lattice((3, 2)), np.ones((3, 2), bool))
    assert (everything - everything.shifted(0, 1)).indices().tolist() == [[0, 0], [0, 1]]
