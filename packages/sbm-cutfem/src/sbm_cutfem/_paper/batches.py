"""Grouping cells or faces into batches for the kernels."""

import numpy as np

from sbm_core import Space
from sbm_core.backend import Bools, Ints

_DEALT = 4


def batches_by_axis(axes: Ints, cells: Ints, lanes: int) -> tuple[Ints, Bools]:
    """The item in each lane, (n_batches, lanes), and whether it is more than a repeat.

    Items of one batch have one axis. Batches follow the order of `cells`, and so of the vector.
    """
    items, real = [], []
    for axis in range(3):
        chosen = np.flatnonzero(axes == axis)
        slots = np.arange(0, len(chosen), lanes)[:, None] + np.arange(lanes)
        # Neighbours in one batch would stall on each other's stores, so batches deal them out.
        dealt = len(chosen) // (lanes * _DEALT) * _DEALT
        slots[:dealt] = slots[:dealt].reshape(-1, lanes, _DEALT).swapaxes(1, 2).reshape(-1, lanes)
        items.append(chosen[np.minimum(slots, len(chosen) - 1)])
        real.append(slots < len(chosen))
    order = np.argsort(cells[np.concatenate(items)[:, -1]], kind="stable")
    return np.concatenate(items)[order], np.concatenate(real)[order]


def places_of(space: Space, cells: Ints) -> Ints:
    """For cells (n_batches, lanes), their places side by side."""
    return np.stack(space.numbering.places(cells), axis=-1).reshape(len(cells), 2 * cells.shape[1])
