"""Results as a CSV file, with a row for each state and a column for each goal and its error."""

import csv
import io
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from sbm_core.backend import Part

from .._results.record import Record, Result, goal_results
from .files import PathLike, together, writable_path, write_atomically

Row = dict[str, float | str | None]


def row_of(record: Record, errors: Mapping[str, float]) -> Row:
    """The goals, and the other headlines that are numbers. `errors` are the absolute ones.

    All is in SI units, with a column for each axis of a vector. What is singular has no value.
    """
    results = {goal.label: result for goal, result in goal_results(record)}
    for own in record:
        if isinstance(own, Result) and own.is_headline and not own.goals:
            results.setdefault(own.label[0].lower() + own.label[1:], own)
    row: Row = {}
    for label, result in (pair for pair in results.items() if pair[1].value is not None):
        unit = f" [{result.unit.replace('°', '')}]" * bool(result.unit)
        if np.ndim(result.value):
            row |= {f"{label}, {a}{unit}": v for a, v in zip("xyz", result.value, strict=False)}
        else:
            row[label + unit] = None if result.is_singular else result.value
        if (error := result.error_from(errors)) is not None or result.is_singular:
            row[f"error of {label}"] = error
    return row


def _as_text(value: float | str | None) -> float | str | None:
    """A spreadsheet would take some text for a formula."""
    return f"'{value}" if isinstance(value, str) and value.lstrip()[:1] in tuple("=+-@") else value


def write_table(part: Part, rows: Sequence[Row], path: PathLike) -> Path:
    with together(part):
        file = writable_path(path, (".csv",))
    text = io.StringIO()
    keys = dict.fromkeys(key for row in rows for key in row)
    writer = csv.DictWriter(text, sorted(keys, key="failure".__eq__))  # That long text comes last.
    writer.writeheader()
    writer.writerows({key: _as_text(value) for key, value in row.items()} for row in rows)
    content = text.getvalue().encode(errors="backslashreplace")
    write_atomically(part, {} if part.rank else {file: lambda stream: stream.write(content)})
    return file
