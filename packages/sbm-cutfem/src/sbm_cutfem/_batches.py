"""Grouping cells or faces into batches for the kernels."""

import numpy as np

from sbm_core import Space
from sbm_core._arrays import Bools, Ints


def batches_by_axis(axes: Ints, cells: Ints, lanes: int) -> tuple[Ints, Bools]:
    """The item in each lane, (n_batches, lanes), and whether it is more than a repeat.

    Items of one batch have one axis. Batches follow the order of `cells`, and so of the vector.
    """
    items, real = [], []
    for axis in range(3):
        chosen = np.flatnonzero(axes == axis)
        slots = np.arange(0, len(chosen), lanes)[:, None] + np.arange(lanes)
        items.append(chosen[np.minimum(slots, len(chosen) - 1)])
        real.append(slots < len(chosen))
    order = np.argsort(cells[np.concatenate(items)[:, -1]], kind="stable")
    return np.concatenate(items)[order], np.concatenate(real)[order]


def places_of(space: Space, cells: Ints) -> Ints:
    """For cells (n_batches, lanes), their places side by side."""
    return np.stack(space._places(cells), axis=-1).reshape(len(cells), 2 * cells.shape[1])
