"""The steady state of a heat problem whose data depend on the temperature."""

from collections.abc import Callable
from functools import partial
from itertools import count

import numpy as np

from sbm_core.backend import Floats

from ...._analyses.newton import Implicit, NoSolution, is_stable, newton
from ...._linear.floating import ANCHORS
from ...._linear.krylov import KrylovResult
from ...._progress import Timings, timed
from ...._system.methods import Settings
from ...._system.system import Place
from ..conditions import ABSOLUTE_ZERO
from ..data_checks import may_run_away
from ..load_case import HeatLoads
from ..problem import Poisson
from ..state import HeatState
from ..system import HeatSystem
from .operating_points import drift, first_point, next_point, point_of

_STALE = 4.0  # The factor by which a coefficient may drift before the system is set up anew.
_MOST_SYSTEMS = 6
_OF_RTOL = 100.0  # What is left of the span. The residual of a linear solve says about as much.
_SHOWN = 8
LEAST_SPAN = 1e-7  # Of the temperature itself, whose round-off the data see.


def reach_for(problem: Poisson, offset: float) -> Callable[[float, float], float]:
    """An iteration may double the absolute temperature, or without a unit treble the span."""
    if unit := problem.temperature_unit:
        return lambda low, high: max(high + offset - ABSOLUTE_ZERO[unit], 300.0)
    return lambda low, high: max(2 * (max(high, 0) - min(low, 0)), abs(offset)) or np.inf


def steady_state(
    problem: Poisson, settings: Settings, place: Place, degree: int, start: HeatState | None
) -> tuple[HeatLoads, KrylovResult, Timings]:
    """The result has the excess, and the relative size of the correction at each iteration."""
    about = next_point(start.loads, start.excess) if start else first_point(problem)
    timings: Timings = {}
    history: list[float] = []
    peaks: list[float] = []
    u, spent = None, {}
    for turn in count(1):
        system = HeatSystem(problem, settings, place, degree, about)
        loads = HeatLoads(system, problem, offset=start.loads.boundary.offset if start else None)
        _refuse_floating(loads)
        if u is None:
            near = (
                system.operator.sampling.interpolated(start.space, start.excess) if start else None
            )
            u = _levels(loads) if near is None else near
        offset = loads.boundary.offset
        equations, least = (
            Implicit(system, loads.at, reach_for(problem, offset)),
            LEAST_SPAN * abs(offset),
        )
        stale = partial(_is_stale, loads) if turn < _MOST_SYSTEMS else lambda u: False
        try:
            with timed(timings, "iterations", settings.rank):
                u = system.space.numbering.with_ghosts(u)
                found, is_done = newton(
                    equations, u, _OF_RTOL * settings.rtol, least, history, peaks, stale
                )
        except NoSolution as failure:
            raise explained(failure, problem, offset) from None
        if is_done:
            break
        u, about, place, spent = found.u, point_of(loads, found.u), system, system.timings
        system.release_preconditioner()
    u, loads.loaded = found.u + found.correction, found.u
    span = max(equations.size(u), least) or 1.0
    if may_run_away(problem) and not is_stable(equations, found, span):
        cause = "The one that balances the heat is unstable."
        raise explained(NoSolution(cause, history, peaks, runs_away=True), problem, offset)
    return loads, KrylovResult(u, len(history), history[-1], tuple(history)), spent | timings


def _is_stale(loads: HeatLoads, excess: Floats) -> bool:
    try:
        return drift(loads.system, point_of(loads, excess)) > _STALE
    except ValueError:  # Some datum has no value there, and the iterations will say so.
        return False


def _levels(loads: HeatLoads) -> Floats:
    """The excess of the operating point, body by body."""
    system = loads.system
    levels = np.array(list(map(system.about.of_body, range(len(system.bodies)))))
    return levels[system.bodies_of_nodes] - loads.boundary.offset


def _refuse_floating(loads: HeatLoads) -> None:
    system = loads.system
    loads.boundary.refuse_unused(system.space.domain.part)
    if len(system.unanchored):
        raise ValueError(
            f"No condition anchors {system.island_name(system.unanchored[0])}, so its temperature "
            f"is not known, and some data depend on that. Give it radiation, {ANCHORS}."
        )


def explained(failure: NoSolution, problem: Poisson, offset: float) -> NoSolution:
    """The same, with words on what happened, and the temperatures on the way."""
    time, cause, count = getattr(failure, "time", None), str(failure), len(failure.peaks)
    if failure.runs_away:
        what = "there is no stable steady state"
        if time is not None:
            what = f"near t = {time:.6g} s the temperature grows without bound"
        lead = (
            f"Thermal runaway: {what}, since the heat that enters grows faster with T than the "
            "heat that leaves."
        )
        remedy = "Lower the power or improve the cooling, or check how the data depend on T."
    else:
        lead = "The iterations on the temperature did not converge."
        lead = lead if time is None else f"No step leads beyond t = {time:.6g} s."
        remedy = "" if cause else "Check that no datum jumps at a temperature that is reached."
    way = ""
    if count > 1:
        numbers = sorted({round(n) for n in np.linspace(0, count - 1, _SHOWN).tolist()})
        peaks = ", ".join(f"{failure.peaks[n] + offset:.5g}" for n in numbers)
        way = f"In {count} {'iterations' if time is None else 'steps'} the hottest region went "
        way += f"{peaks} {problem.temperature_unit or ''}".rstrip() + "."
    failure.args = (" ".join(filter(None, [lead, cause, way, remedy])),)
    return failure
