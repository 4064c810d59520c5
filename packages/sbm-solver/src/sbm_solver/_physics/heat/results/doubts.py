"""What a solution tells of its own data: temperatures that cannot be, and tables that are left."""

from collections.abc import Iterator

import numpy as np

from sbm_core.backend import Floats

from ...._problem.varying import Table
from ..conditions import ABSOLUTE_ZERO
from ..data_checks import Datum, check_temperature, data_of
from ..responses import response_of
from ..state import HeatState

_SLACK = 0.01  # Of a table's range, or of the solution's.


def refuse_impossible(state: HeatState) -> None:
    """All ranks call it together, and raise alike."""
    unit, part = state.problem.temperature_unit, state.space.domain.part
    for moment in state.moments if unit else ():
        lowest = moment.loads.boundary.levels(part).min(initial=np.inf)
        check_temperature(lowest, unit, "In places a given temperature")
        is_cut = moment.method == "cutfem"
        low, high = moment.system.ends(moment.u) if is_cut else (moment.min, moment.max)
        if low + 5 * _SLACK * (high - low) < ABSOLUTE_ZERO[str(unit)] - 1e-9:
            when = "" if moment.time is None else f" at t = {moment.time:g} s"
            raise ValueError(
                f"The temperature falls to about {low:.4g} {unit}{when}, which is below absolute "
                "zero. More heat is drawn than can flow in: check the signs of the fluxes and "
                "sources, and the temperature_unit."
            )
    for datum in (own for own in data_of(state.problem) if own.key == "conductivity"):
        is_plain = datum.depends_on("T") and not datum.depends_on("x")
        if is_plain and len(met := _temperatures(state, datum)):
            levels = np.linspace(met.min(), met.max(), 65)
            response = response_of(datum.value, datum.key, state.time or 0.0, unit)
            response.function(np.zeros((3, len(levels))), levels)


def tables_left(state: HeatState) -> Iterator[str]:
    for datum in (own for own in data_of(state.problem) if isinstance(own.value, Table)):
        table, (first, last) = datum.value, datum.value.arguments[[0, -1]]
        met = _temperatures(state, datum) if table.of == "T" else np.array([0, state.time or 0])
        slack = (_SLACK if table.of == "T" else 1e-9) * (last - first)
        for end, value in (0, met.min(initial=np.inf)), (-1, met.max(initial=-np.inf)):
            if value > last + slack if end else value < first - slack:
                yield (
                    f"The table for the {datum.name} {'ends' if end else 'begins'} at {table.of} = "
                    f"{table.arguments[end]:g}, but {table.of} reaches {value:.4g}. There its "
                    f"value stays at {table.entries[end]:g}. Extend the table if that is not meant."
                )


def _temperatures(state: HeatState, datum: Datum) -> Floats:
    """The extremes in the datum's bodies, or the means on its patch, at all times."""
    problem, bodies = state.problem, state.system.bodies
    for number in (n for n, own in enumerate(problem.conditions) if own is datum.holder):
        return np.array([moment.means[number] for moment in state.moments])
    if datum.holder is problem:
        keys = [datum.key] + ["power"] * (datum.key == "source")
        materials = enumerate(bodies.materials(problem))
        own = [b for b, m in materials if all(getattr(m, key, None) is None for key in keys)]
    else:
        own = bodies.named(datum.holder.body)
    found = [end.value for moment in state.moments for body in own for end in moment.extremes[body]]
    if state.past.ranges is not None:
        found += (state.past.ranges[:, own] + state.loads.boundary.offset).ravel().tolist()
    return np.array([value for value in found if np.isfinite(value)])
