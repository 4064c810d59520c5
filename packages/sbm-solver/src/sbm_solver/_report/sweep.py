"""The results of a sweep over parameters: for the summary, and for the page."""

from collections.abc import Mapping, Sequence
from html import escape
from typing import Any, NamedTuple

from .comparison import (
    MOST_COLUMNS,
    Figures,
    Row,
    cells,
    rows_of,
    telling_labels,
    with_the_worst,
    worst_of,
)
from .markup import Table, card
from .series import chart_card
from .statement import heading
from .wording import Figure, Wording

_MOST_CHARTS, _MOST_CURVES = 4, 10
_DECADES = 30


def in_words(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:g}" for name, value in values.items())


class _Combination(NamedTuple):
    """Each of its `figures` is the worst of its cases or times. One that failed has none."""

    values: Mapping[str, float]
    figures: Figures


class Sweep:
    """It keeps the leading results of each solution, and none of those itself."""

    def __init__(self) -> None:
        self._combinations: list[_Combination] = []
        self._rows: list[Row] = []
        self._has_several = False

    def add(self, values: Mapping[str, float], wordings: Sequence[Wording]) -> None:
        """There is one wording for each case or time, and none after a failure."""
        rows = rows_of(wordings, f"with {in_words(values)}")
        worst = {label: worst_of(label, rows) for row in rows for label in row.figures}
        figures = {label: row.figures[label] for label, row in worst.items() if row}
        self._combinations.append(_Combination(values, figures))
        self._rows += rows
        self._has_several |= len(rows) > 1

    @property
    def _solved(self) -> list[_Combination]:
        return [own for own in self._combinations if own.figures]

    def lead(self, figures: Sequence[Figure]) -> list[Figure]:
        shown = Figure("With", in_words(self._solved[-1].values))
        return [shown, *with_the_worst(figures, self._rows)]

    def table(self, most: int = MOST_COLUMNS) -> Table:
        labels = telling_labels([own.figures for own in self._solved], most)
        rows = [
            [f"{x:.6g}" for x in values.values()]
            + (cells(figures, labels) if figures else ["failed"] * len(labels))
            for values, figures in self._combinations
        ]
        return Table("", [*self._combinations[0].values, *labels], rows)

    def charts(self) -> list[dict[str, Any]]:
        """One for each result, along the parameter with the most values."""
        solved, found = self._solved, list[dict[str, Any]]()
        along = max(solved[0].values, key=lambda name: len({own.values[name] for own in solved}))
        x = sorted({own.values[along] for own in solved})
        numeric = [
            {key: one for key, one in own.items() if one.number is not None and not one.is_singular}
            for _, own in solved
        ]
        for label in telling_labels(numeric, _MOST_CHARTS):
            curves: dict[str, list[float | None]] = {}
            for (values, _), figures in zip(solved, numeric, strict=True):
                if label not in figures:
                    continue
                name = in_words({key: value for key, value in values.items() if key != along})
                curve = curves.setdefault(name or label, [None] * len(x))
                curve[x.index(values[along])], unit = figures[label].number, figures[label].unit
            found.append(
                {
                    "unit": escape(heading(label, unit), quote=False),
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
        note = f"The view and the other results are those of {in_words(self._solved[-1].values)}."
        note += " Each result here is the worst of all cases or times." * self._has_several
        table = card("Each combination", [self.table(_MOST_CURVES), note], is_wide=True)
        return table + chart_card("Over the parameters")
