"""Whether a `where` holds on the skin, up to the rounding of each facet.

On a face along the axes it sees the coordinate that was meant. Any other face is uncertain along
its normal. A condition that holds just outside it describes the face, and so does a formula whose
<= or >= compares equal sides there. A Python function may also hold just inside.
"""

from typing import NamedTuple

import numpy as np

from sbm_core.backend import Bools, Floats, Ints, chunks, jit
from sbm_geometry.backend import (
    SINGLE_PRECISION,
    Enclosable,
    Skin,
    Where,
    holds_at,
    quadratic_basis,
)

_ROUNDING_PER_BULGE = 0.02  # Tight, since the edge of a `where` may move by so much.


class Rounding(NamedTuple):
    """By facet: a corner as it was meant, and the sides; steps over all rounding, and our own."""

    frames: Floats
    outward: Floats
    own: Floats

    @classmethod
    def of(cls, skin: Skin) -> "Rounding":
        corners, normals = skin.vertices[skin.facets], skin.normals
        is_level = (corners[:, 0] == corners[:, 1]) & (corners[:, 0] == corners[:, -1])
        own = np.full(len(corners), skin.resolution) + skin.sags
        is_level &= (own == skin.resolution)[:, None]
        if skin.lifts is not None:
            is_level &= ~skin.lifts.any(axis=1)
            own += _ROUNDING_PER_BULGE * np.abs(np.vecdot(skin.lifts, normals[:, None])).max(axis=1)
        precision = SINGLE_PRECISION if skin.may_be_rounded else 0.0
        frames, is_short = corners - corners[:, :1], np.zeros_like(is_level)
        frames[:, 0] = corners[:, 0]
        frames[:, 0][is_level], is_short[is_level] = _short_decimals(
            corners[:, 0][is_level], precision
        )
        of_file = 4 * precision * np.vecdot(np.abs(corners).max(axis=1), np.abs(normals))
        own[is_level.any(axis=1)] = of_file[is_short.any(axis=1)] = 0
        return cls(frames, (own + of_file)[:, None] * normals, own[:, None] * normals)


def _short_decimals(values: Floats, precision: float) -> tuple[Floats, Bools]:
    """The numbers of few digits that `values` are roundings of, where there are such."""
    digits, slack = (6, precision) if precision else (10, 1e-15)
    exponent = digits - 1 - np.floor(np.log10(np.maximum(np.abs(values), 1e-12)))
    up, down = 10 ** np.maximum(exponent, 0), 10 ** np.maximum(-exponent, 0)
    rounded = np.round(values * up / down) * down / up
    is_short = np.abs(rounded - values) <= slack * np.abs(values)
    return np.where(is_short, rounded, values), is_short


@jit
def _flat_points(frames: Floats, facets: Ints, weights: Floats, out: Floats) -> None:
    for i in range(len(facets)):
        for axis in range(len(out)):
            for q in range(weights.shape[1]):
                x = frames[facets[i], 0, axis]
                for side in range(1, len(out)):
                    x += weights[i, q, side] * frames[facets[i], side, axis]
                out[axis, q, i] = x


class Membership:
    """Of one region, which lies `within` some facets.

    Points are given by their `facets`, and `barycentric[facet, q]` there.
    """

    def __init__(
        self, skin: Skin, rounding: Rounding, within: Bools, where: Where, name: str
    ) -> None:
        self._skin, self._rounding, self._within = skin, rounding, within
        self._where, self._name = where, name
        self._formula = where if isinstance(where, Enclosable) else None
        self.has_bounds = self._formula is not None
        self._is_tied = np.zeros(len(skin.facets), dtype=bool)

    def points(self, facets: Ints, barycentric: Floats) -> Floats:
        """The coordinates are `[axis, q, facet]`."""
        skin, x = self._skin, np.empty((barycentric.shape[2], barycentric.shape[1], len(facets)))
        weights = np.ascontiguousarray(barycentric)
        _flat_points(self._rounding.frames, np.ascontiguousarray(facets), weights, x)
        if skin.lifts is not None:
            x += (quadratic_basis(weights) @ skin.lifts[facets]).T
        return x

    def holds(self, facets: Ints, barycentric: Floats, *, is_known: bool = False) -> Bools:
        """It is quicker once it `is_known` from earlier samples which facets lie on the edge."""
        x = self.points(facets, barycentric)
        outward = self._rounding.outward[facets].T[:, None]

        def at(points: Floats) -> Bools:
            found = holds_at(self._where, points.reshape(len(x), -1), self._name)
            return found.reshape(points.shape[1:])

        holds = at(x + outward)
        may_tie = self._is_tied[facets] if is_known else np.any(outward[:, 0], axis=0)
        if may_tie.any() and len((places := np.nonzero(~holds & may_tie))[0]):
            q, i = places
            if self._formula is None:
                holds[q, i] = at(x[:, q, i] - self._rounding.own[facets[i]].T)
            else:
                holds[q, i] = self._formula.enclose(x[:, None, q, i], outward[:, 0, i]).low > 0
            self._is_tied[facets[i[holds[q, i]]]] = True
        return (holds & self._within[facets]).T

    def bounds(self, facets: Ints, barycentric: Floats) -> tuple[Bools, Bools]:
        """Whether the formula may change on simplices with these corners, and else if it holds."""
        assert self._formula is not None
        is_open, holds = np.empty((2, len(facets)), dtype=bool)
        for part in chunks(len(facets), 64):
            x, outward = self.points(facets[part], barycentric[part]), self._rounding.outward
            low, high, _ = self._formula.enclose(x, outward[facets[part]].T)
            is_open[part], holds[part] = low != high, low > 0
        return is_open, holds
