"""The results at all times, or in all cases: for the summary, and for the page."""

from collections.abc import Sequence
from html import escape
from typing import Any, NamedTuple, Protocol

from .._results.record import Result, goal_results
from .comparison import MOST_COLUMNS, cells, rows_of, telling_labels, with_the_worst
from .markup import Table, card
from .statement import heading
from .wording import Figure, Wording

_MOST_COLUMNS, _MOST_CURVES = 3, 10
_DECADES = 30  # Times that span a larger ratio are drawn on a logarithmic axis.


class Overview(Protocol):
    """Of several solutions: a table of their leading results, and charts for the page."""

    def lead(self, figures: Sequence[Figure]) -> list[Figure]:
        """The leading results of the one that is shown, each with where it is worse."""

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
    """Of the states at all times, from their `wordings`. All ranks use it together."""

    def __init__(self, wordings: Sequence[Wording]) -> None:
        states = [wording.state for wording in wordings]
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

    def lead(self, figures: Sequence[Figure]) -> list[Figure]:
        return with_the_worst(figures, rows_of(self._wordings))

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


class Cases:
    """The leading results of all load cases, from their `wordings`. All ranks use it together."""

    def __init__(self, wordings: Sequence[Wording]) -> None:
        self._names = [str(wording.state.case) for wording in wordings]
        self._rows = rows_of(wordings)

    def lead(self, figures: Sequence[Figure]) -> list[Figure]:
        return with_the_worst(figures, self._rows)

    def table(self, most: int = MOST_COLUMNS) -> Table:
        figures = [row.figures for row in self._rows]
        labels = telling_labels(figures, most)
        rows = [[name, *cells(own, labels)] for name, own in zip(self._names, figures, strict=True)]
        return Table("", ["Case", *labels], rows)

    def charts(self) -> list[dict[str, Any]]:
        return []

    def card(self) -> str:
        return card("Cases", [self.table(_MOST_CURVES)], is_wide=True)
