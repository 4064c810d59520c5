"""Which vertices of the grid, and which uncut cells, are inside a body."""

from typing import NamedTuple

import numpy as np

from sbm_core.backend import Bools, Ints, Lattice, Runs, Window, tensor_points

from .chains import Chain
from .slicing import Fragments


def is_in_window(lattice: Lattice, keys: Ints, window: Window) -> Bools:
    lower, upper = np.array(window)[..., None]
    index = lattice.indices(keys % lattice.size)
    return np.asarray(((lower <= index) & (index < upper)).all(axis=0))


class Filled(NamedTuple):
    """Run i of the `cells` is inside `bodies[i]`. Runs of different bodies may touch."""

    cells: Runs
    bodies: Ints

    def body_of(self, keys: Ints) -> Ints:
        """-1 for cells that are not filled."""
        runs = np.where(self.cells.contains(keys), self.cells.run_of(keys), -1)
        return np.append(self.bodies, -1)[runs]

    def merged(self) -> Runs:
        return Runs.merged(self.cells.lattice, self.cells.starts, self.cells.stops)

    def beside_other_bodies(self, keys: Ints) -> Bools:
        lattice, own = self.cells.lattice, self.body_of(keys)
        steps = lattice.strides @ tensor_points([[-1, 0, 1]] * len(lattice.shape)).astype(np.int64)
        around = self.body_of(keys + steps[:, None])
        return np.asarray(((around >= 0) & (around != own)).any(axis=0))


class Winding:
    """How often each body's surface winds around a vertex: the crossings before it in its row.

    `keys` are the cells with fragments, in their layers. `counts[i]` holds just before `keys[i]`.
    """

    def __init__(self, lattice: Lattice, fragments: Fragments, crossings: Chain) -> None:
        self._lattice = lattice
        self.keys, self.places = np.unique(fragments.cells, return_inverse=True)
        net = np.bincount(self.places[crossings.owners], crossings.weights, len(self.keys))
        self.counts = np.r_[0, np.cumsum(net)].round().astype(np.int64)

    def wet_corners(self, keys: Ints) -> Bools:
        """[cell, corner]"""
        corners = tensor_points([[0, 1]] * len(self._lattice.shape)).astype(np.int64)
        return (
            self.counts[np.searchsorted(self.keys, keys[:, None] + self._lattice.strides @ corners)]
            == 1
        )

    def filled(self, window: Window) -> Filled:
        lattice, keys = self._lattice, self.keys
        between = np.flatnonzero(self.counts[1:-1] > 0)
        bodies, starts = np.divmod(keys[between] + 1, lattice.size)
        rows = starts - lattice.indices(starts)[0]
        starts = np.maximum(starts, rows + window[0][0])
        stops = np.minimum(keys[between + 1] % lattice.size, rows + window[1][0])
        kept = np.flatnonzero((starts < stops) & is_in_window(lattice, starts, window))
        kept = kept[np.argsort(starts[kept], kind="stable")]
        return Filled(Runs(lattice, starts[kept], stops[kept]), bodies[kept])
