"""Tables and cards. All text that a page shows outside its view is escaped here."""

import re
from collections.abc import Iterable, Sequence
from html import escape
from typing import NamedTuple

_MOST_ROWS = 2000
_NUMBER = re.compile(r"[-+]?[\d,.]+(e[-+]\d+)?%?|")


class Table(NamedTuple):
    """Of plain text. Without a `heading`, its first column holds labels."""

    title: str
    heading: Sequence[str]
    rows: Sequence[Sequence[str]]


def card(title: str, parts: Iterable[Table | str]) -> str:
    """A titled box of tables and paragraphs; nothing if they are all empty."""
    inner = "".join(_paragraph(p) if isinstance(p, str) else _table(p) for p in parts)
    return f'<section class="card"><h2>{escape(title)}</h2>{inner}</section>\n' if inner else ""


def notices(warnings: Iterable[str], notes: Iterable[str]) -> str:
    return "".join(
        f'<p class="notice {kind.lower()}"><strong>{kind}</strong> {escape(text)}</p>\n'
        for kind, texts in [("Warning", warnings), ("Note", notes)]
        for text in dict.fromkeys(texts)
    )


def headlines(figures: Iterable[Sequence[str]]) -> str:
    """Each has a label, a text, and perhaps a caveat."""
    return "".join(
        f"<div><dt>{escape(label)}</dt><dd>{escape(text)}</dd>"
        + "".join(f'<dd class="caveat">{escape(caveat)}</dd>' for caveat in caveats if caveat)
        + "</div>"
        for label, text, *caveats in figures
    )


def _paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>" if text else ""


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
