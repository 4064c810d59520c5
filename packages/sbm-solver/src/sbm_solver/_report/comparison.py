"""The leading results of several solutions side by side, and the worst of each."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from .wording import Figure, Wording

MOST_COLUMNS = 4  # In the summary.

Figures = Mapping[str, Figure]


class Row(NamedTuple):
    """`when` tells it from the others, as in "at t = 2 s"."""

    when: str
    figures: Figures


def rows_of(wordings: Sequence[Wording], prefix: str = "") -> list[Row]:
    return [Row((prefix + own.state.when).strip(), own.leading()) for own in wordings]


def worst_of(label: str, rows: Sequence[Row]) -> Row | None:
    """Of those that are alike, the last."""
    having = (row for row in reversed(rows) if label in row.figures)
    return max(having, key=lambda row: row.figures[label].severity, default=None)


def with_the_worst(figures: Sequence[Figure], rows: Sequence[Row]) -> list[Figure]:
    """A headline is that of one solution, and must not hide a worse one."""

    def compared(own: Figure) -> Figure:
        finite = [row for row in rows if not row.figures.get(own.label, own).is_singular]
        if not own.worse or (row := worst_of(own.label, finite)) is None:
            return own
        other = row.figures[own.label]
        is_worse = other.severity > own.severity and other.amount != own.amount
        return own._replace(elsewhere=f"but {other.amount} {row.when}") if is_worse else own

    return list(map(compared, figures))


def telling_labels(rows: Sequence[Figures], most: int) -> list[str]:
    """Goals come first, and then the margins. What is singular, or the same in all, comes last."""
    each = {label: [row[label] for row in rows if label in row] for row in rows for label in row}

    def rank(label: str) -> tuple[bool, ...]:
        figures = each[label]
        is_constant = len(figures) == len(rows) and len({own.amount for own in figures}) == 1
        is_singular = all(own.is_singular for own in figures)
        return is_constant, not figures[0].is_goal, is_singular, figures[0].worse >= 0

    ranked = sorted(each, key=rank)
    return ([label for label in ranked if not rank(label)[0]] or ranked)[:most]


def cells(figures: Figures, labels: Sequence[str]) -> list[str]:
    found = (figures.get(label) for label in labels)
    return [own.amount + " singular" * own.is_singular if own else "" for own in found]
