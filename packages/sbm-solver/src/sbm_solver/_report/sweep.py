"""The results of a sweep over parameters: for the summary, and for the page."""

from collections.abc import Mapping
from html import escape
from typing import Any, NamedTuple

from .._output.fields import Unit
from .._results.record import goal_results
from .._results.state import State
from .markup import Table, card
from .series import chart_card, leading
from .wording import Wording

_MOST_COLUMNS, _MOST_CHARTS, _MOST_CURVES = 3, 4, 10
_DECADES = 30


class _Row(NamedTuple):
    values: Mapping[str, float]
    texts: dict[str, str]
    numbers: dict[str, tuple[float, Unit]]


class Sweep:
    """It keeps the leading results of each solution, and none of those itself."""

    def __init__(self) -> None:
        self._rows: list[_Row] = []

    def add(self, values: Mapping[str, float], state: State, wording: Wording) -> None:
        record, named = state.record(), state.system.settings.goals
        numbers = {
            goal.title or goal.label: (own.value / wording.unit(own).size, wording.unit(own))
            for goal, own in goal_results(record)
            if {*goal.labels} & {*named} or (not named and (own.is_headline or goal.mode))
            if isinstance(own.value, float)
        }
        texts = {own.label: own.amount for own in leading(record, wording)}
        self._rows.append(
            _Row(values, texts | ({"Case": state.case} if state.case else {}), numbers)
        )

    def add_failure(self, values: Mapping[str, float]) -> None:
        self._rows.append(_Row(values, {}, {}))

    def table(self, most: int = _MOST_COLUMNS) -> Table:
        labels = list(dict.fromkeys(label for row in self._rows for label in row.texts))[:most]
        rows = [
            [f"{x:.6g}" for x in values.values()]
            + [texts.get(own, "" if texts else "failed") for own in labels]
            for values, texts, _ in self._rows
        ]
        return Table("", [*self._rows[0].values, *labels], rows)

    def charts(self) -> list[dict[str, Any]]:
        """One for each result, along the parameter with the most values."""
        rows = [row for row in self._rows if row.numbers]
        if not rows:
            return []
        along = max(rows[0].values, key=lambda name: len({row.values[name] for row in rows}))
        x, found = sorted({row.values[along] for row in rows}), []
        for label, (_, unit) in [*rows[0].numbers.items()][:_MOST_CHARTS]:
            curves: dict[str, list[float | None]] = {}
            for values, _, numbers in (row for row in rows if label in row.numbers):
                name = ", ".join(f"{key} = {own:g}" for key, own in values.items() if key != along)
                curves.setdefault(name or label, [None] * len(x))[x.index(values[along])] = numbers[
                    label
                ][0]
            found.append(
                {
                    "unit": escape(f"{label}, {unit.name}".rstrip(", "), quote=False),
                    "along": along,
                    "times": x,
                    "isLogarithmic": x[-1] > _DECADES * x[0] > 0,
                    "curves": [
                        {"name": escape(n, quote=False), "values": v} for n, v in curves.items()
                    ][:_MOST_CURVES],
                }
            )
        return found

    def card(self) -> str:
        last = next(row.values for row in reversed(self._rows) if row.texts)
        shown = ", ".join(f"{name} = {value:g}" for name, value in last.items())
        note = f"The view and the other results are those of {shown}."
        return chart_card("Over the parameters") + card(
            "Each combination", [self.table(_MOST_CURVES), note]
        )
