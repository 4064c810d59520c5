"""The least and the greatest value in a body, and where they are."""

import numpy as np

from sbm_core import Space
from sbm_core.backend import Extremes, Floats, Layout, tensor_points
from sbm_geometry import Shape

from ..._results.state import Extreme
from .load_case import HeatLoads

_ZOOMS, _SAMPLES = 2, 7


def extremes_of(loads: HeatLoads, u: Floats, body: int) -> tuple[Extreme, Extreme]:
    """All ranks call it together."""
    sampling, shape = loads.system.operator.sampling, loads.system.bodies.shapes[body]
    space, seen = sampling.space, Extremes(body)
    sampling.boundary_extremes(seen, u, loads.boundary.given)
    on_boundary = seen.low, seen.high
    sampling.inner_extremes(seen, u, shape.level_set)
    places, found = [tuple(x.tolist()) for x in seen.places()] or [(), ()], []
    for end, (sign, value) in enumerate([(-1, seen.low), (1, seen.high)]):
        own = sign * float(value), value != on_boundary[end], places[end]
        best, is_inner, point = max(space.domain.part.collect(own))
        # Polynomials overshoot beside a Dirichlet face, where the true u cannot.
        if best >= (limit := sign * float(loads.limits[end])):
            best = limit
        elif is_inner or (point and not space.domain.is_uniform):
            best, point = _summit(space, sign * u, shape, Extreme(best, point))
        found.append(Extreme(sign * min(best, limit) + 0.0, point))
    return found[0], found[1]


def _summit(space: Space, u: Floats, shape: Shape, best: Extreme) -> Extreme:
    """Climbs from the highest node to the highest point between the nodes around it."""
    steps = tensor_points([np.linspace(-0.75, 0.75, _SAMPLES)] * space.dim)
    layout = Layout(space)
    reach = layout.widths_at(np.array(best.point)[:, None]) / space.degree
    box = np.array([layout.coarsest.lower, layout.coarsest.upper])[..., None]
    for _ in range(_ZOOMS):
        ways = space.domain.along_coordinates((reach * steps).T).T
        x = (np.array(best.point)[:, None] + ways).clip(*box)
        x = x[:, shape.level_set(x) < 0]
        if x.size and (values := space.evaluate(u, x)).max() > best.value:
            best = Extreme(float(values.max()), tuple(x[:, values.argmax()].tolist()))
        reach = reach / (_SAMPLES - 1)
    return best
