"""The results at all times, or in all cases: for the summary, and for the page."""

from collections.abc import Sequence
from html import escape
from typing import Any, NamedTuple, Protocol

from .._results.record import Record, Result, goal_results
from .._results.state import State
from .markup import Table, card
from .statement import heading
from .wording import Figure, Wording, singles

_MOST_COLUMNS, _MOST_CURVES = 3, 10
_DECADES = 30  # Times that span a larger ratio are drawn on a logarithmic axis.


class Overview(Protocol):
    """Of several solutions: a table of their leading results, and charts for the page."""

    def table(self) -> Table: ...

    def charts(self) -> list[dict[str, Any]]: ...

    def card(self) -> str: ...


def chart_card(title: str) -> str:
    return f'<section id="curves" class="card"><h2>{escape(title)}</h2></section>\n'


class Course(NamedTuple):
    """One result at each time. If it `is_asked`, users named it, or it is a probe or a headline."""

    title: str
    results: list[Result]
    is_asked: bool


class Series:
    """Of the `states` at all times, with the `wordings` of each. All ranks use it together."""

    def __init__(self, states: Sequence[State], wordings: Sequence[Wording]) -> None:
        self.times, self._wordings = [float(state.time or 0) for state in states], wordings
        each = [dict(goal_results(state.record())) for state in states]
        named, courses = states[-1].system.settings.goals, []
        for goal, last in each[-1].items():
            is_named, is_probe = (
                any(n in named for n in goal.labels),
                goal.label.startswith("probe"),
            )
            if is_named or not goal.is_optional:
                is_asked = is_named or is_probe or (last.is_headline and not named)
                title = goal.label if last.is_unsigned else goal.title or goal.label
                course = Course(title[0].upper() + title[1:], [own[goal] for own in each], is_asked)
                courses.append(((not is_named, not is_asked), course))
        self.courses = [course for _, course in sorted(courses, key=lambda pair: pair[0])]

    def table(self, most: int = _MOST_COLUMNS) -> Table:
        """Of those that were asked for."""
        shown = [course for course in self.courses if course.is_asked][:most]
        rows = [
            [f"{time:.6g}", *(wording.amount(c.results[n], with_unit=False) for c in shown)]
            for n, (time, wording) in enumerate(zip(self.times, self._wordings, strict=True))
        ]
        titles = [heading(c.title, self._wordings[-1].unit(c.results[-1]).name) for c in shown]
        return Table("", ["Time, s", *titles], rows)

    def charts(self) -> list[dict[str, Any]]:
        """One for each kind of result. Plotly would take a title for markup."""
        found: dict[str, dict[str, Any]] = {}
        for title, results, _ in self.courses:
            unit = self._wordings[-1].unit(results[-1])
            empty = {
                "unit": escape(unit.name),
                "along": "Time, s",
                "times": self.times,
                "curves": [],
            }
            chart = found.setdefault(results[-1].goals[0].scale, empty)
            chart["isLogarithmic"] = self.times[-1] > _DECADES * self.times[0]
            values = [result.value / unit.size for result in results]
            chart["curves"] += [{"name": escape(title, quote=False), "values": values}]
            del chart["curves"][_MOST_CURVES:]
        return list(found.values())

    def card(self) -> str:
        return chart_card("Over time") + card("At each time", [self.table(_MOST_CURVES)])


def leading(record: Record, wording: Wording) -> list[Figure]:
    """With the headlines that a goal has given already, which it may not in another case."""
    return wording.lead(record) + [
        wording.figure(own) for own in singles(record) if own.is_headline
    ]


class Cases:
    """The leading results of the `states` of all load cases. All ranks use it together."""

    def __init__(self, states: Sequence[State], wordings: Sequence[Wording]) -> None:
        self._rows = [
            {"Case": str(state.case)}
            | {
                own.label: own.amount + " singular" * own.caveat.startswith("within")
                for own in lead
            }
            for state, wording in zip(states, wordings, strict=True)
            for lead in [leading(state.record(), wording)]
        ]

    def table(self, most: int = _MOST_COLUMNS + 1) -> Table:
        """It leaves out what is the same in all, and what some lack."""
        shared = [label for label in self._rows[0] if all(label in row for row in self._rows)]
        labels = [label for label in shared if len({row[label] for row in self._rows}) > 1]
        labels = labels[: 1 + most]
        return Table("", labels, [[row[label] for label in labels] for row in self._rows])

    def charts(self) -> list[dict[str, Any]]:
        return []

    def card(self) -> str:
        return card("Cases", [self.table(_MOST_CURVES)])
