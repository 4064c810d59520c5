"""The results of a heat problem's bodies and contacts: one by one, and in total by given name."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ...._problem.bodies import counted
from ...._problem.units import Units
from ...._results.record import Goal, Place, Result, ResultTable
from ..state import HeatState
from .derivatives import extreme_goal, of_contacts, of_mean

_MOST_BODIES, _MOST_CONTACTS = 10, 5  # In the summary.


class _Group(NamedTuple):
    """One or more bodies, with their `name` in the JSON, their `label` in goals, and a `title`."""

    name: str
    label: str
    title: str
    members: list[int]


class _Flow(NamedTuple):
    """The contacts between two groups: the number of each, and 1 if it leads the same way or -1."""

    first: _Group
    second: _Group
    signs: dict[int, int]


class AssemblyTables:
    """`temperature` makes a result of that kind, from the arguments of `Result` up to its source.

    A total is estimated only if it is named as a goal, or if its label is all that its members have
    in the JSON. Otherwise its error follows from theirs.
    """

    def __init__(self, state: HeatState, temperature: Callable[..., Result]) -> None:
        self._state, self._temperature, self._units = state, temperature, Units(state.problem)
        self._bodies = bodies = state.system.bodies
        is_present = state.system.body_volumes > 0 if len(bodies) > 1 else [True]
        present = np.flatnonzero(is_present).tolist() if state.problem.shape.bodies else []
        self._rows = {body: row for row, body in enumerate(present)}
        self._each = [
            _Group(name, title if name == given else name, title, [body])
            for body, (name, given, title) in enumerate(
                zip(bodies.names, bodies.given_names, bodies.titles, strict=True)
            )
        ]
        named = {label.partition(" in ")[2] for label in state.system.settings.goals}
        self._by_name = {
            name: _Group(name, name, name, members)
            for name, members in bodies.by_name(present, named - {*bodies.names}).items()
        }
        self._is_any_shared = any(group.members[1:] for group in self._by_name.values())

    def _is_optional(self, *groups: _Group) -> bool:
        is_one_by_one = all(group == self._each[group.members[0]] for group in groups)
        members = (self._each[body] for group in groups for body in group.members)
        return not is_one_by_one and all(own.name == own.label for own in members)

    def bodies(self) -> list[ResultTable]:
        each, totals = [self._each[body] for body in self._rows], list(self._by_name.values())
        names = Result("names", "", [list(self._bodies.all_names(body)) for body in self._rows])
        counts = Result("count", "", [len(group.members) for group in totals])
        line = "Body", "{_title}\tmax {max}\tmean {mean}\t{_material}"
        return [
            self._body_table("bodies_by_name", "Bodies", totals, counts)._replace(line=line),
            self._body_table("bodies", "Each body" * self._is_any_shared, each, names),
        ]

    def _body_table(self, key: str, title: str, groups: list[_Group], last: Result) -> ResultTable:
        state, units, temperature = self._state, self._units, self._temperature
        rows = [[self._rows[body] for body in group.members] for group in groups]
        volumes = [[state.bodies[row].volume for row in own] for own in rows]
        peaks = [sorted(map(self._peak, group.members), reverse=True) for group in groups]

        def means() -> list[float]:
            shares = [np.divide(own, sum(own)) for own in volumes]
            pairs = zip(rows, shares, strict=True)
            return [float(np.take(state.body_means, own) @ weights) for own, weights in pairs]

        def materials() -> list[str]:
            texts = state.loads.statement.materials()
            found = [dict.fromkeys(texts[body] for body in group.members) for group in groups]
            return list(map(" or ".join, found))

        def error_of_max(row: int, errors: Mapping[str, float]) -> float | None:
            """The highest that any of the bodies may reach."""
            found = [errors.get(f"max in {self._each[p.body or 0].label}") for _, p in peaks[row]]
            if None in found:
                return None
            tops = np.array([value for value, _ in peaks[row]])
            return float(max(tops - tops[0] + np.array(found)))

        highest = [own[0][0] for own in peaks]
        columns = [
            Result("name", "", [group.name for group in groups]),
            Result("_title", "Body", [counted(g.title, len(g.members)) for g in groups]),
            Result("volume", units.volume_name, list(map(sum, volumes)), units.volume, ".4g"),
            temperature("min", "Min", [min(state.bodies[row].min for row in own) for own in rows]),
            temperature("mean", "Mean", means, goals=list(map(self._mean_goal, groups))),
            temperature(
                *("max", "Max", highest),
                goals=list(map(self._max_goal, groups, peaks)),
                error=error_of_max,
                at=lambda row: peaks[row][0][1]._replace(
                    words=self._bodies.words_for(peaks[row][0][1].body or 0) * bool(peaks[row][1:])
                ),
            ),
            Result("_material", "Material", materials, style="data"),
            last,
        ]
        least = 1 if self._is_any_shared else 2
        return ResultTable(key, title, None, columns, (), least, _MOST_BODIES, lambda: highest)

    def _peak(self, body: int) -> tuple[float, Place]:
        value, point = self._state.extremes[body][1]
        return value, Place(point, body)

    def _max_goal(self, group: _Group, peaks: Sequence[tuple[float, Place]]) -> Goal:
        return replace(
            extreme_goal(f"max in {group.label}", self._state, 1, peaks[0][1].body),
            is_optional=len(self._rows) == 1 or self._is_optional(group),
            runners_up=peaks[1:],
            **_titled(f"max in {group.title}"),
        )

    def _mean_goal(self, group: _Group) -> Goal:
        return Goal(
            f"mean in {group.label}",
            "span",
            is_optional=True,
            derivatives=partial(of_mean, group.members),
            mean_in=group.members,
            **_titled(f"mean in {group.title}"),
        )

    def contacts(self) -> list[ResultTable]:
        pairs = [touch[:2] for touch in self._state.system.touches]
        each = [_Flow(self._each[a], self._each[b], {n: 1}) for n, (a, b) in enumerate(pairs)]
        area = f"{self._units.area_name.lower()} {{area}}"
        line = "Contact", f"{{heat}} from {{_way}} ({area})"
        totals = self._contact_table("contacts_by_name", "Contacts", self._flows_by_name(each))
        return [
            totals._replace(line=line),
            self._contact_table("contacts", "Each contact" * self._is_any_shared, each),
        ]

    def _flows_by_name(self, each: Sequence[_Flow]) -> list[_Flow]:
        """Between two bodies of one name a total would be zero, so those contacts stay apart."""
        given, holders = self._bodies.given_names, defaultdict(list)
        for name, group in self._by_name.items():
            for body in group.members:
                holders[body].append(name)
        ends = [(flow.first.members[0], flow.second.members[0]) for flow in each]
        totals: dict[frozenset[str], _Flow] = {}
        for a, b in ((a, b) for a, b in ends if given[a] != given[b]):
            flow = _Flow(self._by_name[given[a]], self._by_name[given[b]], {})
            totals.setdefault(frozenset([given[a], given[b]]), flow)
        for number, (a, b) in enumerate(ends):
            for names in product(holders[a], holders[b]):
                if total := totals.get(frozenset(names)):
                    sign = 1 if names[0] == total.first.name else -1
                    total.signs[number] = total.signs.get(number, 0) + sign
        apart = [flow for flow, (a, b) in zip(each, ends, strict=True) if given[a] == given[b]]
        return [*totals.values(), *apart]

    def _contact_table(self, key: str, title: str, flows: list[_Flow]) -> ResultTable:
        units, contacts, touches = self._units, self._state.contacts, self._state.system.touches
        heats = [sum(s * contacts[n].heat for n, s in flow.signs.items()) for flow in flows]
        areas = [sum(contacts[number].area for number in flow.signs) for flow in flows]
        ends = [
            flow[:2][:: 1 if heat >= 0 else -1] for flow, heat in zip(flows, heats, strict=True)
        ]
        ways = [f"{source.title} to {sink.title}" for source, sink in ends]

        def goal(flow: _Flow, way: str) -> Goal:
            """Either direction names it, since the sign may differ from step to step."""
            a, b, signs = flow
            pairs = [(a.label, b.label), (b.label, a.label), (a.title, b.title), (b.title, a.title)]
            labels = [f"heat from {source} to {sink}" for source, sink in pairs]
            return Goal(
                *(labels[0], "heat", True),
                is_optional=self._is_optional(a, b),
                derivatives=partial(of_contacts, {touches[n][:2]: s for n, s in signs.items()}),
                title=f"heat from {way}",
                aliases=labels[1:],
            )

        def error_of_sum(row: int, errors: Mapping[str, float]) -> float | None:
            pairs = ([self._each[body].label for body in touches[n][:2]] for n in flows[row].signs)
            found = [errors.get(f"heat from {source} to {sink}") for source, sink in pairs]
            return None if None in found else sum(filter(None, found))

        sizes = list(map(abs, heats))
        shown: dict[str, Any] = {"largest": max(sizes, default=0), "is_unsigned": True}
        columns = [
            Result("between", "", [(flow.first.name, flow.second.name) for flow in flows]),
            Result("_way", "Way", ways),
            Result("area", units.area_name, areas, units.area, ".4g"),
            Result(
                *("heat", "Heat", heats, units.total("W")),
                goals=list(map(goal, flows, ways)),
                error=error_of_sum,
                **shown,
            ),
        ]
        return ResultTable(key, title, None, columns, most=_MOST_CONTACTS, ranks=lambda: sizes)


def _titled(title: str) -> dict[str, Any]:
    return {"title": title, "aliases": [title]}
