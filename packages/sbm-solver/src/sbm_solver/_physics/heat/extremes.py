"""The least and the greatest value in each body, and where they are."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple, cast

import numpy as np

from sbm_core.backend import Extremes, Floats, Ints, distinct, tensor_points
from sbm_cutfem.backend import PieceSampling

from ..._results.state import Extreme
from .load_case import HeatLoads
from .system import HeatSystem

_ZOOMS, _SAMPLES = 2, 7


class _Start(NamedTuple):
    """The highest value of `sign` times u that was sampled in a body, and if it may rise."""

    body: int
    sign: int
    best: Extreme
    may_rise: bool


def extremes_of(
    loads: HeatLoads, u: Floats, bodies: Iterable[int]
) -> list[tuple[Extreme, Extreme]]:
    """All ranks call it together."""
    starts = [own for body in bodies for own in _starts(loads, u, body)]
    summits, found = iter(_summits(loads.system, u, [own for own in starts if own.may_rise])), []
    for _, sign, best, may_rise in starts:
        value, point = next(summits) if may_rise else best
        # Polynomials overshoot beside a Dirichlet face, where the true u cannot.
        limit = sign * float(loads.limits[int(sign > 0)])
        found.append(Extreme(sign * min(value, limit) + 0.0, point))
    return list(zip(found[::2], found[1::2], strict=True))


def _starts(loads: HeatLoads, u: Floats, body: int) -> Iterator[_Start]:
    sampling, shape = loads.system.operator.sampling, loads.system.bodies.shapes[body]
    domain, seen = sampling.space.domain, Extremes(body)
    sampling.boundary_extremes(seen, u, loads.boundary.given)
    on_boundary = seen.low, seen.high
    sampling.inner_extremes(seen, u, shape.contains)
    places = [tuple(x.tolist()) for x in seen.places()] or [(), ()]
    for end, (sign, value) in enumerate([(-1, seen.low), (1, seen.high)]):
        own = sign * float(value), value != on_boundary[end], places[end]
        best, is_inner, point = max(domain.part.collect(own))
        is_coarse = is_inner or (bool(point) and not domain.is_uniform)
        may_rise = is_coarse and best < sign * float(loads.limits[end])
        yield _Start(body, sign, Extreme(best, point), bool(may_rise))


def _summits(system: HeatSystem, u: Floats, starts: list[_Start]) -> list[Extreme]:
    """Climbs from the highest nodes to the highest points between the nodes around them."""
    if not starts:
        return []
    space, layout, rows = system.space, system.layout, np.arange(len(starts))
    bodies, signs = np.array([own[:2] for own in starts]).T
    best, points = map(np.array, zip(*(own.best for own in starts), strict=True))
    steps = tensor_points([np.linspace(-0.75, 0.75, _SAMPLES)] * space.dim).T
    reach = layout.widths_at(points.T).T[:, None] / space.degree
    for _ in range(_ZOOMS):
        x = points[:, None] + space.domain.along_coordinates(reach * steps)
        x = x.clip(layout.coarsest.lower, layout.coarsest.upper)
        is_inside, values = np.empty(x.shape[:2], dtype=bool), np.full(x.shape[:2], -np.inf)
        for body in distinct(bodies):
            own = x[bodies == body].reshape(-1, space.dim).T
            is_inside[bodies == body] = (
                system.bodies.shapes[body].contains(own).reshape(-1, len(steps))
            )
        if len(row := np.nonzero(is_inside)[0]):
            values[is_inside] = _in_bodies(system, u, bodies[row], signs[row], x[is_inside].T)
        highest = rows, values.argmax(axis=1)
        points = np.where((values[highest] > best)[:, None], x[highest], points)
        best, reach = np.maximum(best, values[highest]), reach / (_SAMPLES - 1)
    return [*map(Extreme, best.tolist(), map(tuple, points.tolist()))]


def _in_bodies(system: HeatSystem, u: Floats, bodies: Ints, signs: Ints, x: Floats) -> Floats:
    """`signs` times u, or minus infinity where another body's facets overlap and claim a point."""
    if len(system.bodies) == 1:
        return signs * system.space.evaluate(u, x)
    values, sampling = np.zeros(x.shape[1]), cast(PieceSampling, system.operator.sampling)
    for numbers, points in system.layout.located(x, 1):
        is_own = sampling.bodies_of(points) == bodies[numbers]
        values[numbers] = np.where(is_own, signs[numbers] * points.jets(u)[:, 0, 0, 0], -np.inf)
    return system.space.domain.part.sum(values)
