"""Whether a `where` holds on the skin, up to the rounding of each facet.

On a face along the axes it sees the coordinate that was meant. Any other face is uncertain along
its normal. A condition that holds just outside it describes the face, and so does a formula whose
<= or >= compares equal sides there. A Python function may also hold just inside.
"""

from typing import NamedTuple

import numpy as np

from sbm_core.backend import Bools, Enclosable, Floats, Ints, Regions, chunks
from sbm_geometry.backend import SINGLE_PRECISION, Skin

_CURVED_ERROR = 0.02  # Of a curved facet, relative to its bulge.


class Rounding(NamedTuple):
    """By facet: the coordinates meant, or NaN; a step that covers all rounding, and our own."""

    meant: Floats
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
            own += _CURVED_ERROR * np.abs(np.vecdot(skin.lifts, normals[:, None])).max(axis=1)
        precision = SINGLE_PRECISION if skin.may_be_rounded else 0.0
        meant, is_short = np.full(normals.shape, np.nan), np.zeros_like(is_level)
        meant[is_level], is_short[is_level] = _short_decimals(corners[:, 0][is_level], precision)
        of_file = 4 * precision * np.vecdot(np.abs(corners).max(axis=1), np.abs(normals))
        own[is_level.any(axis=1)] = of_file[is_short.any(axis=1)] = 0
        return cls(meant, (own + of_file)[:, None] * normals, own[:, None] * normals)


def _short_decimals(values: Floats, precision: float) -> tuple[Floats, Bools]:
    """The numbers of few digits that `values` are roundings of, where there are such."""
    digits, slack = (6, precision) if precision else (10, 1e-15)
    exponent = digits - 1 - np.floor(np.log10(np.maximum(np.abs(values), 1e-12)))
    up, down = 10 ** np.maximum(exponent, 0), 10 ** np.maximum(-exponent, 0)
    rounded = np.round(values * up / down) * down / up
    is_short = np.abs(rounded - values) <= slack * np.abs(values)
    return np.where(is_short, rounded, values), is_short


class Membership:
    """Of one region. Points are given by their `facets`, and `barycentric[facet, q]` there."""

    def __init__(self, skin: Skin, rounding: Rounding, regions: Regions, number: int) -> None:
        self._skin, self._rounding, self._regions, self._number = skin, rounding, regions, number
        where = regions.wheres[number]
        self._formula = where if isinstance(where, Enclosable) else None
        self.has_bounds = self._formula is not None
        self._is_tied = np.zeros(len(skin.facets), dtype=bool)

    def _points(self, facets: Ints, barycentric: Floats) -> Floats:
        """[axis, q, facet]"""
        meant = self._rounding.meant[facets, None]
        return np.where(np.isnan(meant), self._skin.points(facets, barycentric), meant).T.copy()

    def holds(self, facets: Ints, barycentric: Floats, *, is_known: bool = False) -> Bools:
        """It is quicker once it `is_known` from earlier samples which facets lie on the edge."""
        x = self._points(facets, barycentric)
        _, outward, own = (steps[facets].T[:, None] for steps in self._rounding)

        def at(points: Floats) -> Bools:
            found = self._regions.holds(self._number, points.reshape(len(x), -1))
            return found.reshape(points.shape[1:])

        holds = at(x + outward)
        q, i = np.nonzero(~holds & (self._is_tied[facets] if is_known else outward.any(axis=0)))
        if len(q):
            if self._formula is None:
                holds[q, i] = at(x[:, q, i] - own[:, 0, i])
            else:
                holds[q, i] = self._formula.enclose(x[:, None, q, i], outward[:, 0, i]).low > 0
            self._is_tied[facets[i[holds[q, i]]]] = True
        return holds.T

    def may_change(self, facets: Ints, barycentric: Floats) -> Bools:
        """On simplices with these corners, by the formula's bounds."""
        assert self._formula is not None
        found = np.empty(len(facets), dtype=bool)
        for part in chunks(len(facets), 64):
            x, outward = self._points(facets[part], barycentric[part]), self._rounding.outward
            found[part] = self._formula.enclose(x, outward[facets[part]].T).may_jump
        return found
