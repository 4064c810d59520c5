"""The least and the greatest value of a function, without looking where they cannot be."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._arrays import Bools, Floats, Ints
from .._space.basis import tensor_points
from .._space.space import Space


class Extremes:
    """The least and the greatest value in one `body` that this rank has seen so far."""

    def __init__(self, body: int = 0) -> None:
        self.body, self.low, self.high = body, np.inf, -np.inf
        self._places: dict[str, Callable[[], Floats]] = {}

    def include(self, values: Floats, x: Floats | Callable[[Ints], Floats]) -> None:
        """`x` has the points (dim, n), or finds some of them from their places in the values."""
        if not values.size:
            return
        values, find = values.ravel(), x if callable(x) else lambda places: x[:, places]
        if values[least := np.array([values.argmin()])] < self.low:
            self.low, self._places["low"] = values[least[0]], partial(find, least)
        if values[most := np.array([values.argmax()])] > self.high:
            self.high, self._places["high"] = values[most[0]], partial(find, most)

    def include_unknowns(self, space: Space, u: Floats, unknowns: Ints) -> None:
        numbering, listed = space.numbering, unknowns.ravel()
        self.include(u[listed], lambda at: numbering.positions(numbering.nodes.keys_at(listed[at])))

    def places(self) -> list[Floats]:
        """Returns the points of the least and of the greatest value, if there has been any."""
        return [self._places[end]()[:, 0] for end in ("low", "high") if self._places]

    def excludes(self, values: Floats) -> Bools:
        return (values < self.low) | (values > self.high)

    def include_nodes(
        self, space: Space, u: Floats, cells: Ints, contains: Callable[[Floats], Bools]
    ) -> None:
        """Includes the nodes of `cells` in the shape. One on a wall is judged from within."""
        unknowns = space.numbering.cell_to_dofs(cells).ravel()
        places = np.flatnonzero(self.excludes(u[unknowns]))
        places = places[np.unique(unknowns[places], return_index=True)[1]]
        places = np.random.default_rng(0).permutation(places)
        nodes = tensor_points([0.5 + (1 - 1e-6) * (space.basis.nodes - 0.5)] * space.dim)
        count = 256  # Each batch rules out most of the rest.
        while len(places):
            cell, node = np.divmod(places[:count], nodes.shape[1])
            x = space.domain.points_in_cells(cells[cell], nodes[:, node, None])
            is_inside = contains(x)
            self.include(u[unknowns[places[:count]]][is_inside], x[:, is_inside])
            places, count = places[count:], min(8 * count, 2**16)
            places = places[self.excludes(u[unknowns[places]])]
