"""Tables and cards. All text that a page shows outside its view is escaped here."""

import re
from collections.abc import Iterable, Sequence
from html import escape
from typing import NamedTuple

from .wording import Figure

_MOST_ROWS = 2000
_LONG_ROW = 70  # Characters. Such a table takes the whole width of the page.
_NUMBER = re.compile(r"[-+]?[\d,.]+(e[-+]\d+)?(%| ± [-+\d.e]+)?|")


class Table(NamedTuple):
    """Of plain text. Without a `heading`, its first column holds labels."""

    title: str
    heading: Sequence[str]
    rows: Sequence[Sequence[str]]


class Verbatim(NamedTuple):
    """Plain text whose lines and spaces are kept."""

    text: str


def card(title: str, parts: Iterable[Table | Verbatim | str], *, is_wide: bool = False) -> str:
    """A titled box of tables and texts; nothing if they are all empty."""
    parts = list(parts)
    inner = "".join(_table(p) if isinstance(p, Table) else _paragraph(p) for p in parts)
    rows = (row for p in parts if isinstance(p, Table) and p.heading for row in p.rows)
    is_wide = is_wide or any(len("".join(row)) > _LONG_ROW for row in rows)
    style = "card wide" if is_wide else "card"
    return f'<section class="{style}"><h2>{escape(title)}</h2>{inner}</section>\n' if inner else ""


def notices(warnings: Iterable[str], notes: Iterable[str]) -> str:
    return "".join(
        f'<p class="notice {kind.lower()}"><strong>{kind}</strong> {escape(text)}</p>\n'
        for kind, texts in [("Warning", warnings), ("Note", notes)]
        for text in dict.fromkeys(texts)
    )


def headlines(figures: Iterable[Figure]) -> str:
    return "".join(
        f"<div><dt>{escape(label)}</dt><dd>{escape(amount)}</dd>"
        + "".join(
            f'<dd class="{kind}">{escape(text)}</dd>'
            for kind, text in [("place", place), ("caveat", caveat), ("caveat", elsewhere)]
            if text
        )
        + "</div>"
        for label, amount, place, caveat, elsewhere, *_ in figures
    )


def _paragraph(part: Verbatim | str) -> str:
    text, tag = (part.text, "pre") if isinstance(part, Verbatim) else (part, "p")
    return f"<{tag}>{escape(text)}</{tag}>" if text else ""


def _table(table: Table) -> str:
    if not table.rows:
        return ""
    rows, n_more = table.rows[:_MOST_ROWS], len(table.rows) - _MOST_ROWS
    styles = [
        ' class="number"' if table.heading and all(map(_NUMBER.fullmatch, column)) else ""
        for column in zip(*rows, strict=True)
    ]

    def line(texts: Sequence[str], tag: str) -> str:
        cells = zip(styles, map(escape, texts), strict=True)
        return f"<tr>{''.join(f'<{tag}{style}>{text}</{tag}>' for style, text in cells)}</tr>\n"

    title = f"<h3>{escape(table.title)}</h3>" if table.title else ""
    start = f"<table>{line(table.heading, 'th')}" if table.heading else '<table class="facts">'
    body = "".join(line(row, "td") for row in rows)
    more = _paragraph(f"There are {n_more:,} more." if n_more > 0 else "")
    return f'{title}<div class="rows">{start}{body}</table></div>{more}'
