"""The least and the greatest value of a function, without looking where they cannot be."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._arrays import Bools, Floats, Ints
from .._data.regions import Piecewise
from .._space.basis import tensor_points
from .._space.space import Space


class Extremes:
    """Of the values in one `body` that this rank has seen so far."""

    def __init__(self, body: int = 0) -> None:
        self.body, self.low, self.high = body, np.inf, -np.inf

    def widen(self, values: Floats) -> None:
        self.low, self.high = values.min(initial=self.low), values.max(initial=self.high)

    def excludes(self, values: Floats) -> Bools:
        return (values < self.low) | (values > self.high)

    def widen_by_nodes(
        self, space: Space, u: Floats, cells: Ints, level_set: Callable[[Floats], Floats]
    ) -> None:
        """By those of `cells` that lie in the shape. One on a wall is judged from within."""
        unknowns = space.numbering.cell_to_dofs(cells).ravel()
        places = np.flatnonzero(self.excludes(u[unknowns]))
        places = places[np.unique(unknowns[places], return_index=True)[1]]
        places = np.random.default_rng(0).permutation(places)
        nodes = tensor_points([0.5 + (1 - 1e-6) * (space.basis.nodes - 0.5)] * space.dim)
        count = 256  # Each batch rules out most of the rest.
        while len(places):
            cell, node = np.divmod(places[:count], nodes.shape[1])
            x = space.domain.points_in_cells(cells[cell], nodes[:, node, None])
            self.widen(u[unknowns[places[:count]]][level_set(x) <= 0])
            places, count = places[count:], min(8 * count, 2**16)
            places = places[self.excludes(u[unknowns[places]])]


class Given(NamedTuple):
    """The Dirichlet data, which stand in for the computed values. Both have the same regions."""

    is_given: Piecewise
    values: Piecewise

    def in_place_of(self, x: Floats, computed: Floats) -> Floats:
        return np.where(self.is_given(x) != 0, self.values(x), computed)
