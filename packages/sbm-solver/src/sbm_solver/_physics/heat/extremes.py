"""The least and the greatest value in a body, and where they are."""

from typing import cast

import numpy as np

from sbm_core.backend import Extremes, Floats, tensor_points
from sbm_cutfem.backend import PieceSampling

from ..._results.state import Extreme
from .load_case import HeatLoads
from .system import HeatSystem

_ZOOMS, _SAMPLES = 2, 7


def extremes_of(loads: HeatLoads, u: Floats, body: int) -> tuple[Extreme, Extreme]:
    """All ranks call it together."""
    sampling, shape = loads.system.operator.sampling, loads.system.bodies.shapes[body]
    space, seen = sampling.space, Extremes(body)
    sampling.boundary_extremes(seen, u, loads.boundary.given)
    on_boundary = seen.low, seen.high
    sampling.inner_extremes(seen, u, shape.contains)
    places, found = [tuple(x.tolist()) for x in seen.places()] or [(), ()], []
    for end, (sign, value) in enumerate([(-1, seen.low), (1, seen.high)]):
        own = sign * float(value), value != on_boundary[end], places[end]
        best, is_inner, point = max(space.domain.part.collect(own))
        # Polynomials overshoot beside a Dirichlet face, where the true u cannot.
        if best >= (limit := sign * float(loads.limits[end])):
            best = limit
        elif is_inner or (point and not space.domain.is_uniform):
            best, point = _summit(loads.system, sign * u, body, Extreme(best, point))
        found.append(Extreme(sign * min(best, limit) + 0.0, point))
    return found[0], found[1]


def _summit(system: HeatSystem, u: Floats, body: int, best: Extreme) -> Extreme:
    """Climbs from the highest node to the highest point between the nodes around it."""
    space, layout, shape = system.space, system.layout, system.bodies.shapes[body]
    steps = tensor_points([np.linspace(-0.75, 0.75, _SAMPLES)] * space.dim)
    reach = layout.widths_at(np.array(best.point)[:, None]) / space.degree
    box = np.array([layout.coarsest.lower, layout.coarsest.upper])[..., None]
    for _ in range(_ZOOMS):
        ways = space.domain.along_coordinates((reach * steps).T).T
        x = (np.array(best.point)[:, None] + ways).clip(*box)
        x = x[:, shape.contains(x)]
        if x.size and (values := _in_body(system, u, body, x)).max() > best.value:
            best = Extreme(float(values.max()), tuple(x[:, values.argmax()].tolist()))
        reach = reach / (_SAMPLES - 1)
    return best


def _in_body(system: HeatSystem, u: Floats, body: int, x: Floats) -> Floats:
    """The values of u, or minus infinity where another body's facets overlap and claim a point."""
    if len(system.bodies) == 1:
        return system.space.evaluate(u, x)
    values, sampling = np.zeros(x.shape[1]), cast(PieceSampling, system.operator.sampling)
    for numbers, points in system.layout.located(x, 1):
        is_own = sampling.bodies_of(points) == body
        values[numbers] = np.where(is_own, points.jets(u)[:, 0, 0, 0], -np.inf)
    return system.space.domain.part.sum(values)
