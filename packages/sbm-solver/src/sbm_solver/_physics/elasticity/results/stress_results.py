"""What an elastic solution reports of its stress: the peaks, the bodies and the safety factor."""

from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from ...._problem.bodies import counted, is_given
from ...._problem.units import Units, metres_of
from ...._results.digits import percent
from ...._results.record import Goal, Place, Record, Result, ResultTable, column
from ..state import ElasticState, caveat_of
from ..stresses.field import principal
from ..stresses.peaks import PeakSearch, Summit
from .derivatives import peak_goal

Errors = Mapping[str, float]

_ASIDE = "peak at "
_MOST_PEAKS, _MOST_BODIES = 6, 10  # In the summary.
_MEGA, _GIGA = 1e6, 1e9


class Peak(NamedTuple):
    """A place of high stress. `principal` descends, and `error` is relative.

    `singular` names the place if the model's stress has no bound there, and is otherwise None.
    """

    name: str
    von_mises: float
    principal: tuple[float, ...]
    point: tuple[float, ...]
    error: float | None
    singular: str | None


def peak_asides(state: ElasticState) -> dict[Goal, Any]:
    def goal(peak: Summit) -> Goal:
        return peak_goal(_ASIDE + peak.name, state, lambda _: peak)

    return {goal(peak): peak.value for peak in state.peak_search.listed}


def peaks_of(state: ElasticState, errors: Errors) -> tuple[Peak, ...]:
    """The `errors` are the relative ones of the asides."""
    search = state.peak_search
    x = np.transpose([search.within(peak) for peak in search.listed])
    return tuple(
        Peak(name, value, tuple(three), point, errors.get(_ASIDE + name), singular)
        for (name, value, point, _, singular, *_), three in zip(
            search.listed, principal(state.stresses.at(x)).tolist(), strict=True
        )
    )


def _error_of(peak: Summit | None, errors: Errors) -> float | None:
    """A singular peak has no value to be wrong about."""
    return errors.get(_ASIDE + peak.name) if peak and not peak.singular else None


class StressResults:
    """Nothing is searched for until a value is read, which most steps of a refinement do not."""

    def __init__(self, state: ElasticState) -> None:
        self._state, self._units, self._bodies = state, Units(state.problem), state.system.bodies
        self._pascals = self._units.of("Pa")

    def _place(self, peak: Summit, label: str = "") -> Place:
        """The words leave out a patch that the `label` names, or that is named like its body."""
        within = self._bodies.words_for(peak.body)
        is_known = label.endswith(peak.name) or (within and self._is_of_its_body(peak))
        is_told = peak.name in self._state.problem.shape.patches and not is_known
        words = f"{peak.name} " if peak.is_flank else f"on {peak.name} " * is_told
        return Place(peak.point, peak.body, (words + within).strip())

    def _is_of_its_body(self, peak: Summit) -> bool:
        return peak.name in self._bodies.all_names(peak.body)

    def _peak(
        self, key: str, label: str, find: Callable[[PeakSearch], Summit | None], **options: Any
    ) -> Result:
        def peak() -> Any:
            return find(self._state.peak_search)

        return Result(
            *(key, label, lambda: peak() and peak().value, self._pascals, ".4g"),
            error=lambda errors: _error_of(peak(), errors),
            at=lambda: self._place(peak(), "".join(g.label for g in options.get("goals", ()))),
            worse=1,
            may_be_singular=True,
            caveat=Result("stress_caveat", "", lambda: peak() and caveat_of(peak())),
            **options,
        )

    def highest(self) -> Record:
        """The highest peak, and if that is singular the highest that is not."""

        def next_finite(search: PeakSearch) -> Summit | None:
            finite = (peak for peak in search.listed if not peak.singular)
            return next(finite, None) if search.listed[0].singular else None

        headline = partial(self._peak, is_headline=True)
        return [
            headline("max_von_mises", "Max von Mises", lambda s: s.listed[0], mark="max stress"),
            headline("_finite", "Highest finite peak", next_finite, mark="finite peak"),
        ]

    def goals(self) -> Record:
        """Faces that only have numbers are too many to list, unless they are named as goals."""
        state = self._state

        def goal(label: str, find: Callable[[PeakSearch], Summit]) -> Result:
            return self._peak("_goal", "", find, goals=[peak_goal(label, state, find)])

        def on_patch(name: str, search: PeakSearch) -> Summit:
            if (peak := search.on_patch(name)) is None:
                raise ValueError(f"Nothing of {name!r} is left on the surface. Name another goal.")
            return peak

        labels = {f"stress on {name}": name for name in state.problem.shape.patches}
        return [goal("stress", lambda search: search.highest_finite)] + [
            goal(label, partial(on_patch, name))
            for label, name in labels.items()
            if is_given(name) or label in state.system.settings.goals
        ]

    def peak_table(self, relative_errors: Callable[[], Errors]) -> ResultTable:
        state, pascals = self._state, self._pascals

        @cache
        def peaks() -> tuple[Peak, ...]:
            return peaks_of(state, relative_errors())

        def remark(peak: Summit) -> str:
            if peak.singular:
                return f"singular at {peak.singular}"
            return "" if state.peak_search.is_resolved(peak) else "at a radius that is not resolved"

        def error(row: int, errors: Errors) -> float | None:
            return _error_of(state.peak_search.listed[row], errors)

        def title(peak: Summit) -> str:
            if self._is_of_its_body(peak):
                return self._bodies.titles[peak.body]
            return f"{peak.name} {self._bodies.words_for(peak.body)}".rstrip()

        columns = [
            column(peaks, "name", ""),
            Result("_title", "On", lambda: list(map(title, state.peak_search.listed))),
            Result(
                "_on",
                "",
                lambda: ["on " * (not p.is_flank) + title(p) for p in state.peak_search.listed],
            ),
            column(peaks, "von_mises", "Von Mises", pascals, ".4g", error=error),
            column(peaks, "principal", "Principal", pascals, ".3g"),
            column(peaks, "point", "Place", self._units.coordinate, "place"),
            column(peaks, "error", ""),
            column(peaks, "singular", ""),
            Result("_remark", "Remark", lambda: list(map(remark, state.peak_search.listed))),
        ]
        line = "Peak", "{von_mises}\t{_on}\t{_remark}"
        return ResultTable("peaks", "Peaks", line, columns, most=_MOST_PEAKS)

    def safety(self) -> Result:
        state = self._state
        is_shown = not np.isnan(state.loads.solids.strengths).all()

        def error(errors: Errors) -> float | None:
            """To first order, the factor has the relative error of its peak."""
            peak, factor = state.weakest_peak, state.safety_factor
            found = _error_of(peak, errors)
            return found and peak and factor and factor * found / max(peak.value, found)

        return Result(
            *("safety_factor", "Safety factor" * is_shown),
            lambda: state.safety_factor if is_shown else None,
            style=".3g",
            error=error,
            remark=lambda: self._place(peak).words if (peak := state.weakest_peak) else "",
            is_headline=is_shown,
            worse=-1,
            caveat=Result("safety_caveat", "", lambda: state.safety_caveat),
        )

    def body_tables(self) -> list[ResultTable]:
        bodies, state = self._bodies, self._state
        is_present = state.system.body_volumes > 0
        present = np.flatnonzero(is_present).tolist() if state.problem.shape.bodies else []
        groups = bodies.by_name(present)
        is_any_shared = any(members[1:] for members in groups.values())
        totals = self._body_table(
            *("bodies_by_name", "Bodies", list(groups)),
            [counted(name, len(members)) for name, members in groups.items()],
            list(groups.values()),
            Result("count", "", list(map(len, groups.values()))),
        )
        each = self._body_table(
            *("bodies", "Each body" * is_any_shared, [bodies.names[body] for body in present]),
            [bodies.titles[body] for body in present],
            [[body] for body in present],
            Result("names", "", [list(bodies.all_names(body)) for body in present]),
        )
        line = "Body", "{_title}\tvon Mises up to {max_von_mises}\t{_usage}\t{_material}"
        return [totals._replace(line=line, least=1 if is_any_shared else 2), each]

    def _body_table(
        self,
        key: str,
        title: str,
        names: list[str],
        titles: list[str],
        groups: list[list[int]],
        last: Result,
    ) -> ResultTable:
        """The bodies nearest to yielding come first, and then the most stressed."""
        state, units, solids = self._state, self._units, self._state.loads.solids
        volumes = state.system.body_volumes * metres_of(state.problem) ** state.space.dim

        def stresses() -> list[float]:
            return [float(state.peak_search.of_bodies[own].max()) for own in groups]

        def of_yield() -> list[float]:
            shares = np.nan_to_num(state.peak_search.of_bodies / solids.strengths)
            return [float(shares[own].max()) for own in groups]

        def material(body: int) -> str:
            young, strength = solids.youngs[body], solids.strengths[body]
            if self._pascals:
                texts = f"{young / _GIGA:.4g} GPa", f"{strength / _MEGA:.4g} MPa"
            else:
                texts = f"{young:.4g}", f"{strength:.4g}"
            return f"Young's modulus {texts[0]}" + f", yield {texts[1]}" * bool(strength > 0)

        def materials() -> list[str]:
            return [" or ".join(dict.fromkeys(map(material, own))) for own in groups]

        def usages() -> list[str]:
            return [f"{percent(share)} of yield" if share else "" for share in of_yield()]

        sizes = [float(volumes[own].sum()) for own in groups]
        columns = [
            Result("name", "", names),
            Result("_title", "Body", titles),
            Result("volume", units.volume_name, sizes, units.volume, ".4g"),
            Result("max_von_mises", "Max von Mises", stresses, self._pascals, ".4g"),
            Result("_usage", "That is" * bool((solids.strengths > 0).any()), usages),
            Result("_material", "Material", materials),
            last,
        ]

        def ranks() -> list[tuple[float, float]]:
            return list(zip(of_yield(), stresses(), strict=True))

        return ResultTable(key, title, None, columns, most=_MOST_BODIES, ranks=ranks)
