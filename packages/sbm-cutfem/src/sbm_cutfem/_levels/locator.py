"""Which piece of a tree evaluates a function at a point."""

from functools import cached_property

import numpy as np

from sbm_core import Domain
from sbm_core.backend import Bools, Floats, Ints, Locator, distinct, format_point

from .._pieces.simplices import matches
from .cutting import Cutting

_ON_THE_WALL = 0.02  # In cells. A curved facet bulges less.
_REACH = 3.0  # In the widest cells.
_FARTHEST = 0.5  # In its own cell's widths. A polynomial is not followed further.


class TreeLocator(Locator):
    """Every rank knows all pieces, so only the values need messages."""

    def __init__(self, domain: Domain, cutting: Cutting) -> None:
        super().__init__(domain)
        self._cutting, self._tree, self._pieces = cutting, cutting.tree, cutting.pieces

    def reaches(self, x: Floats) -> Bools:
        return self.pieces_at(x)[0] >= 0

    def widths_at(self, x: Floats) -> Floats:
        return self._tree.widths[self._cutting.nodes[self.pieces_at(x)[0]]].T

    def locate(self, x: Floats) -> tuple[Ints, Ints, Floats]:
        pieces, local = self.pieces_at(x)
        if (pieces < 0).any():
            raise ValueError(
                f"The point {format_point(x[:, pieces.argmin()])} lies more than {_REACH:g} cells "
                "from every active cell. Evaluate inside the shape."
            )
        mine = np.flatnonzero(self._domain.owned.contains(self._pieces.cells[pieces]))
        return mine, self._pieces.element_keys[pieces[mine]], local[mine].T

    def pieces_at(self, x: Floats, body: int | None = None) -> tuple[Ints, Floats]:
        """For each point a piece of the `body`, or -1; and its place there.

        By default that is the body that the point is deepest in.
        """
        cutting, tree = self._cutting, self._tree
        positions = self._domain.along_cells(x.T - cutting.survey.frame.origin)
        homes = tree.leaves_at(positions)
        point, piece = self._in_deepest_body(x, *self._candidates(positions, homes, body))
        is_home, found = cutting.nodes[piece] == homes[point], np.full(len(positions), -1)
        found[point[is_home]] = piece[is_home]
        is_shared = is_home & (np.bincount(point[is_home], minlength=len(found)) > 1)[point]
        nearest, distances = cutting.nearest(positions, point[is_shared], piece[is_shared])
        found = np.where(nearest < 0, found, nearest)
        # A neighbour that is linked to the point's own piece gives the same value.
        is_rival = ~is_home & ~self._are_linked(found[point], piece)
        point, piece, is_homeless = point[is_rival], piece[is_rival], found < 0
        found[point[is_homeless[point]]] = piece[is_homeless[point]]
        rivals, theirs = cutting.nearest(positions, point, piece)
        # Rounding or a facet's bulge may have taken a point on the surface across a wall.
        close = np.flatnonzero(~is_homeless & (theirs < self._slack))
        distances[close] = cutting.nearest(positions, close, found[close])[1][close]
        wins = (rivals >= 0) & (is_homeless | (theirs < np.minimum(distances, self._slack)))
        found[wins] = rivals[wins]
        return found, self._local(positions, found).clip(-_FARTHEST, 1 + _FARTHEST)

    def _local(self, positions: Floats, pieces: Ints) -> Floats:
        nodes = self._cutting.nodes[pieces]
        return (positions - self._tree.lower[nodes]) / self._tree.widths[nodes]

    @cached_property
    def _slack(self) -> float:
        survey = self._cutting.survey
        return float(2 * survey.bulges.max() + np.max(survey.skin.sags) + 8 * survey.reach.max())

    @cached_property
    def _linked(self) -> Ints:
        lower, upper, _ = self._pieces.links
        return np.sort(np.r_[lower << 32 | upper, upper << 32 | lower, 2**62])

    def _are_linked(self, first: Ints, second: Ints) -> Bools:
        return np.asarray(
            self._linked[self._linked.searchsorted(pairs := first << 32 | second)] == pairs
        )

    def _candidates(self, positions: Floats, homes: Ints, body: int | None) -> tuple[Ints, Ints]:
        """Pairs of a point and a piece in a cell that it is in or on; or failing that, near."""
        tree, keys, found = self._tree, self._cutting.keys, []
        most = (_REACH + 0.5) * tree.widths[tree.leaves].max()
        left = np.flatnonzero(
            (np.abs(positions - positions.clip(0, tree.upper[0])) < most).all(axis=1)
        )
        reach, is_first = _ON_THE_WALL * tree.widths[homes], True
        while len(left):
            box, leaf = tree.overlapping(
                positions[left] - reach[left], positions[left] + reach[left]
            )
            pair, piece = matches(self._pieces.cells, keys[leaf])
            is_chosen = (self._pieces.bodies[piece] == body) | (body is None)
            point, piece = left[box[pair[is_chosen]]], piece[is_chosen]
            if is_first:
                is_on = (
                    np.abs(self._local(positions[point], piece) - 0.5) < 0.5 + _ON_THE_WALL
                ).all(axis=1)
                point, piece, is_first = point[is_on], piece[is_on], False
            found.append((point, piece))
            is_found = np.bincount(point, minlength=len(positions))[left] > 0
            left = left[(reach[left].min(axis=1) < most) & ~is_found]
            reach[left] = np.minimum(
                np.maximum(reach[left], 3 * reach[left].min(axis=1, keepdims=True)), most
            )
        point, piece = np.hstack([np.empty((2, 0), dtype=np.int64), *found])
        return point, piece

    def _in_deepest_body(self, x: Floats, point: Ints, piece: Ints) -> tuple[Ints, Ints]:
        shapes, bodies = self._cutting.survey.skins.shapes, self._pieces.bodies[piece]
        if len(shapes) == 1:
            return point, piece
        places, own = np.divmod(distinct(point * len(shapes) + bodies), len(shapes))
        levels, is_shared = np.zeros(len(places)), np.bincount(places)[places] > 1
        for body in distinct(own[is_shared]):
            here = is_shared & (own == body)
            levels[here] = shapes[body].level_set(x[:, places[here]])
        order, deepest = np.argsort(-levels, kind="stable"), np.empty(x.shape[1], dtype=np.int64)
        deepest[places[order]] = own[order]
        return point[bodies == deepest[point]], piece[bodies == deepest[point]]
