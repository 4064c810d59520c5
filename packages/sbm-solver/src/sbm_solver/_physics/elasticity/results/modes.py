"""What an elastic solution reports of its frequencies and its load factors."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from ...._analyses.modes import Spectrum
from ...._problem.analyses import Buckling
from ...._problem.units import Units
from ...._results.record import Goal, OwnField, Record, Result, ResultTable
from ..modes.spectra import MOST_STRAIN
from ..state import ElasticState

_MOST_LINES = 12


def _goals(name: str, spectrum: Spectrum, values: tuple[float, ...], power: float) -> list[Goal]:
    """For values that are this `power` of the spectrum's."""

    def mode(number: int) -> tuple[OwnField, float]:
        return spectrum.fields[number], power * values[number]

    return [
        Goal(f"{name} {n + 1}", "mode", True, mode=partial(mode, n)) for n in range(len(values))
    ]


def _error_of(label: str, errors: Mapping[str, float]) -> float | None:
    return errors.get(label)


def mode_results(state: ElasticState) -> Record:
    is_asked = any(isinstance(own, Buckling) for own in state.system.settings.spectra)
    return [
        *(_frequencies(state) if state.vibrations else ()),
        *(_buckling(state) if is_asked else ()),
    ]


def _frequencies(state: ElasticState) -> Record:
    assert state.vibrations is not None
    values, masses, hertz = state.frequencies, state.effective_masses, Units(state.problem).of("Hz")
    shares = np.round(100 * masses / (state.mass or 1), 1)
    columns = [
        Result("number", "Mode", range(1, len(values) + 1)),
        Result(
            "value",
            "Frequency",
            values,
            hertz,
            ".5g",
            goals=_goals("frequency", state.vibrations.spectrum, values, 0.5),
            worse=-1,
        ),
        Result("shares", "Effective mass, % along each axis", shares, style=".3g"),
    ]
    line = "Mode", "{number}\t{value}\teffective mass {shares} %"
    first = "_first", "Frequency 1", values[0], hertz
    return [
        Result(*first, error=partial(_error_of, "frequency 1"), is_headline=True, worse=-1),
        Result("frequencies", "", values),
        Result("effective_masses", "", masses),
        ResultTable("_modes", "Natural frequencies", line, columns, most=_MOST_LINES),
    ]


def _buckling(state: ElasticState) -> Record:
    values, spectrum = state.load_factors, state.buckling
    goals = _goals("load factor", spectrum, values, 1.0) if spectrum else []
    columns = [
        Result("number", "Mode", range(1, len(values) + 1)),
        Result("value", "Load factor", values, style=".4g", goals=goals, worse=-1),
    ]
    first = Result(
        *("_first", "Load factor 1", values[0] if values else None, "", ".4g"),
        error=partial(_error_of, "load factor 1"),
        is_headline=True,
        worse=-1,
        caveat=Result("buckling_caveat", "", partial(buckling_caveat, state)),
    )
    line = "Buckling", "mode {number}\tat {value} times the loads"
    return [
        first,
        Result("load_factors", "", values),
        Result("buckling_caveat", "", partial(buckling_caveat, state)),
        ResultTable("_buckling", "Buckling", line, columns, least=2, most=_MOST_LINES),
    ]


def buckling_caveat(state: ElasticState) -> str | None:
    if not (factors := state.load_factors):
        loads = state.when or " under these loads"
        return f"because nothing buckles{loads} before a strain of {MOST_STRAIN:.0%}"
    if (state.loads.solids.strengths > 0).any() and (state.safety_factor or np.inf) < factors[0]:
        return (
            f"too high, since the part yields first, at {state.safety_factor:.3g} times the loads"
        )
    return None
