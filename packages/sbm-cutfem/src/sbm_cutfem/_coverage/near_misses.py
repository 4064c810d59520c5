"""Bodies that touch only along a line, or that nearly touch: what joins them is then in doubt.

Points of each body's bare surface are asked how far ahead of them another body lies.
"""

from collections.abc import Iterator, Sequence
from functools import partial, reduce
from itertools import starmap
from typing import NamedTuple

import numpy as np

from sbm_core.backend import Bools, Floats, Ints, tensor_points
from sbm_geometry import Shape
from sbm_geometry.backend import Skin

from .._boundary.slack import slack
from .._integrals.surface import surface_rules
from .._pieces.domain import PieceDomain
from .._pieces.simplices import Simplices

_NEAR = 1.05e-3  # Of the part's size. A gap of just a thousandth is among them.
# Beside a line of contact the gap grows as a square. Within so many times the slack, it lies over
# twice as much surface as the slack has bonded.
_WEDGE = 9.0
_FACING = 1.25  # Times the gap. A step so long along the normal crosses it at up to 37 degrees.
_PARALLEL = 5e-4  # Of the gap. A step of its length falls short by so much at 2 degrees.
_AS_THICK = 0.15  # A sheet's rim makes it seem thinner.
_MOST_POINTS = 3000  # On one body, towards another.
_FEW_SIMPLICES = 50_000  # More get one point each.


class NearMiss(NamedTuple):
    """Two ascending bodies near a `point`, which face each other over an `area` across a `gap`.

    If that `is_line`, or a point, `area` is what the facets bond there. A gap `has_spacer` if a
    third body that is as thick lies on one of the two, as solder does.
    """

    first: int
    second: int
    is_line: bool
    gap: float
    area: float
    point: tuple[float, ...]
    has_spacer: bool = False


class _Points(NamedTuple):
    x: Floats
    normals: Floats
    weights: Floats

    def take(self, chosen: Ints | Bools) -> "_Points":
        return _Points(*(array[chosen] for array in self))

    def near(self, shape: Shape, reach: float) -> "_Points":
        lower, upper = np.array(shape.bounds)
        return self.take(((self.x >= lower - reach) & (self.x <= upper + reach)).all(axis=1))

    def thinned(self) -> "_Points":
        """At most so many, which stand for the same area."""
        if len(self.x) <= _MOST_POINTS:
            return self
        sums = np.cumsum(self.weights)
        chosen = np.searchsorted(sums, sums[-1] * np.random.default_rng(0).random(_MOST_POINTS))
        return self.take(chosen)._replace(weights=np.full(_MOST_POINTS, sums[-1] / _MOST_POINTS))


class _Gaps(NamedTuple):
    """From some points to another body. They are `level` where the two faces are parallel."""

    sizes: Floats
    level: Bools
    weights: Floats
    x: Floats

    @property
    def narrowest(self) -> tuple[float, ...]:
        return tuple(self.x[self.sizes.argmin()].tolist())


def near_misses(
    domain: PieceDomain, bare: Sequence[Simplices], touching: Floats
) -> Iterator[NearMiss]:
    """`touching[body, body]` are the areas of the contacts. All ranks get the same."""
    search = _Search(domain, reduce(Simplices.followed_by, bare), touching)
    boxes = np.array([shape.bounds for shape in domain.skins.shapes])
    apart = (boxes[:, None, 0] - boxes[:, 1]).max(axis=2)
    pairs = np.argwhere(np.triu(np.maximum(apart, apart.T) <= search.reaches, 1))
    return filter(None, starmap(search.between, pairs.tolist()))


class _Search:
    def __init__(self, domain: PieceDomain, bare: Simplices, touching: Floats) -> None:
        self._domain, self._touching, skins = domain, touching, domain.skins
        self._near, bodies = _NEAR * domain.grid.longest_side, skins.bodies[bare.facets]
        loosest = np.array([slack(s, domain.grid.longest_side).max(initial=0) for s in skins.each])
        self._slacks = loosest[:, None] + loosest
        self.reaches = np.maximum(self._near, _WEDGE * self._slacks * (touching > 0))
        self._bare = [bare.take(bodies == body) for body in range(domain.n_bodies)]
        n_points = 2 if domain.part.sum(len(bodies)) < _FEW_SIMPLICES else 1
        self._points = [_on_rules(domain, own, n_points) for own in self._bare]
        self._thicknesses = np.array([*map(_thickness, skins.each)])

    def between(self, first: int, second: int) -> NearMiss | None:
        area, found = float(self._touching[first, second]), partial(NearMiss, first, second)
        both = self._gaps(first, second), self._gaps(second, first)
        sizes, level, weights, _ = gaps = max(both, key=lambda own: own.weights.sum())
        is_near = sizes <= self._near
        if area and weights @ ~level > max(area, weights @ level):
            return found(True, 0.0, area, gaps.narrowest)
        # Unlike facets leave crumbs of bare surface along a contact's rim.
        least = self._near ** (self._domain.dim - 1) * bool(area)
        if weights @ (is_near & level) > max(weights @ is_near / 2, least):
            return self._across(first, second, _Gaps._make(own[is_near & level] for own in gaps))
        if area:
            return None
        if is_near.any():
            is_line = sizes.min() < np.median(sizes) / 2
            return (
                found(True, sizes.min(), 0.0, gaps.narrowest)
                if is_line
                else self._across(first, second, gaps)
            )
        # Bodies that both lie on a third often meet along an edge, and nothing depends on that.
        if not self._touching[first] @ self._touching[second]:
            x = np.vstack([self._corners_on(first, second), self._corners_on(second, first)])
            return found(True, 0.0, 0.0, tuple(x[0].tolist())) if len(x) else None
        return None

    def _across(self, first: int, second: int, gaps: _Gaps) -> NearMiss:
        is_beside, gap = (
            self._touching[[first, second]].sum(axis=0) > 0,
            float(np.median(gaps.sizes)),
        )
        is_beside[[first, second]] = False
        has_spacer = bool(np.isclose(self._thicknesses[is_beside], gap, _AS_THICK, 0).any())
        return NearMiss(first, second, False, gap, gaps.weights.sum(), gaps.narrowest, has_spacer)

    def _gaps(self, own: int, other: int) -> _Gaps:
        """Those that the normals lead across. A level set may also vanish where nothing is."""
        shape, reach = self._domain.skins.shapes[other], self.reaches[own, other]
        points = self._points[own].near(shape, reach).thinned()
        sizes = _levels(shape, points.x)
        is_near = (sizes > self._domain.skin.resolution * 100) & (sizes <= reach)
        (x, normals, weights), sizes = points.take(is_near), sizes[is_near]
        short, beyond = (
            _levels(shape, x + t * sizes[:, None] * normals) / sizes for t in (1, _FACING)
        )
        rows = np.c_[sizes, short < _PARALLEL, weights, x][beyond < -_PARALLEL]
        rows = np.vstack(self._domain.part.collect(rows))
        return _Gaps(rows[:, 0], rows[:, 1] > 0, rows[:, 2], rows[:, 3:])

    def _corners_on(self, own: int, other: int) -> Floats:
        domain, simplices, reach = self._domain, self._bare[own], self._slacks[own, other]
        x = domain.skin.points(simplices.facets, simplices.corners[..., domain.dim :])
        x, shape = x.reshape(-1, domain.dim), domain.skins.shapes[other]
        x = _Points(x, x, np.ones(len(x))).near(shape, reach).thinned().x
        x, steps = x[_levels(shape, x) <= reach], tensor_points([[-1, 0, 1]] * domain.dim).T
        around = _levels(shape, (x[:, None] + self._near * steps).reshape(-1, domain.dim))
        is_solid = (around.reshape(len(x), len(steps)) < -reach).any(axis=1)
        return np.vstack(domain.part.collect(x[is_solid]))


def _levels(shape: Shape, x: Floats) -> Floats:
    return shape.level_set(x.T) if len(x) else np.empty(0)


def _thickness(skin: Skin) -> float:
    """That of a sheet with its volume and its surface."""
    x = skin.vertices[skin.facets[:, 0]]
    volume = np.vecdot(x - x[:1], skin.areas).sum() / skin.facets.shape[1]
    return float(2 * volume / (np.linalg.norm(skin.areas, axis=1).sum() or 1))


def _on_rules(domain: PieceDomain, simplices: Simplices, n_points: int) -> _Points:
    dim = domain.dim
    found = [_Points(np.empty((0, dim)), np.empty((0, dim)), np.empty(0))]
    for rule in surface_rules(domain, simplices, n_points):
        normals = np.broadcast_to(rule.normals, rule.x.shape).reshape(-1, dim)
        found.append(_Points(rule.x.reshape(-1, dim), normals, np.abs(rule.weights).ravel()))
    return _Points(*map(np.concatenate, zip(*found, strict=True)))
