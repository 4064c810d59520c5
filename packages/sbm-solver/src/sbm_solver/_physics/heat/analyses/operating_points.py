"""The temperatures at which a system takes the coefficients that depend on them."""

import numpy as np

from sbm_core.backend import Field, Floats, sample

from ...._problem.varying import Varying
from ..conditions import ABSOLUTE_ZERO
from ..data_checks import data_of
from ..load_case import HeatLoads
from ..problem import Poisson
from ..responses import OperatingPoint, response_of
from ..system import HeatSystem

_ROOM = 293.15  # K
_RISE = 0.1  # Of the span, over which slopes are taken.


def first_point(
    problem: Poisson, time: float = 0.0, initial: Field | None = None
) -> OperatingPoint:
    """At the highest temperature that is given. Radiation from a cold start would have no slope."""
    given = [d.value for d in data_of(problem) if d.is_temperature] + [initial] * (
        initial is not None
    )
    fields = (own.at(0.0) if isinstance(own, Varying) else own for own in given)
    x = middle_of(problem)
    levels = [
        float(sample(field, x, "A temperature")[0])
        for field in fields
        if not callable(field) or _is_defined(field, x)
    ]
    unit = problem.temperature_unit
    room = _ROOM + ABSOLUTE_ZERO[unit] if unit else 0.0
    level = max(levels, default=room)
    is_cold = unit is not None and level - ABSOLUTE_ZERO[unit] < 1
    return OperatingPoint(room if is_cold else level, time)


def _is_defined(field: Field, x: Floats) -> bool:
    try:
        sample(field, x, "")
    except ValueError:  # It need only be so on its own patch.
        return False
    return True


def middle_of(problem: Poisson) -> Floats:
    """A point of the shape, as a column."""
    box = np.nan_to_num(problem.shape.bounds, posinf=0, neginf=0)
    return np.asarray(box.mean(axis=0)[:, None])


def point_of(loads: HeatLoads, excess: Floats, ranges: Floats | None = None) -> OperatingPoint:
    """Each conductivity is in the middle of what it is over its body's `ranges` of the excess."""
    system, boundary, about = loads.system, loads.boundary, loads.system.about
    ranges = system.integrals.ranges(excess) if ranges is None else ranges
    ranges = np.nan_to_num(ranges, posinf=0, neginf=0) + boundary.offset
    bodies, x = ranges.mean(axis=0), middle_of(loads.problem)
    for body, k in enumerate(system.bodies.each(loads.problem, "conductivity")):
        if isinstance(k, Varying) and "x" not in k.names:
            levels = np.linspace(ranges[0, body], ranges[1, body], 17)
            response = response_of(k, "conductivity", about.time, loads.problem.temperature_unit)
            logs = np.log(response.function(np.repeat(x, len(levels), axis=1), levels))
            bodies[body] = levels[np.abs(logs - (logs.min() + logs.max()) / 2).argmin()]
    samples = system.operator.sampling.surface_samples(excess + boundary.offset, boundary.given)
    means = boundary.areas_and_means(samples, system.space.domain.part)[1]
    rise = _RISE * float(np.ptp([*ranges.ravel(), boundary.offset])) or about.rise
    return about._replace(
        rise=about.rise if about.is_least else rise,
        bodies=tuple(bodies.tolist()),
        conditions=tuple(means.tolist()),
    )


def drift(system: HeatSystem, other: OperatingPoint) -> float:
    """The largest factor by which a coefficient of the system would differ at that point."""
    x, found = middle_of(system.problem), []
    for about in system.about, other:
        _, conductors, boundary = system.data(system.problem, about.time, about=about)
        fields = [*conductors.conductivities, *boundary.robin.fields]
        found.append([sample(f, x, "")[0] if _is_defined(f, x) else 1.0 for f in fields])
    return float(((np.max(found, axis=0) + 1e-300) / (np.min(found, axis=0) + 1e-300)).max())


def next_point(loads: HeatLoads, excess: Floats, ranges: Floats | None = None) -> OperatingPoint:
    """For another system. With the same one, that can keep the terms of the contacts."""
    found = point_of(loads, excess, ranges)
    is_near = loads.system.about.bodies and drift(loads.system, found) < 1.5
    return loads.system.about if is_near else found
