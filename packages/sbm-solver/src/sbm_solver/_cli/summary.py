"""What `sbm solve` prints for people to read."""

from collections.abc import Iterator
from typing import Any

from sbm_core.backend import format_point

from .._results.record import Record, Result, ResultGroup, ResultTable
from .messages import table

_NEGLIGIBLE = 1e-5
_MOST_ROWS = 12  # Of bodies, and of contacts.


def summary(report: dict[str, Any], record: Record) -> str:
    grid, timings = " x ".join(map(str, report["grid"])), report["timings"]
    ranks = f", {report['ranks']} ranks" if report["ranks"] > 1 else ""
    refined = " before refinement" if report["steps"] and report["method"] == "cutfem" else ""
    element = f"{report['method']}, {report['kind']}, degree {report['degree']}"
    slowest = sorted(timings, key=timings.get, reverse=True)[:3]
    phases = ", ".join(f"{phase} {timings[phase]:.2f}" for phase in slowest)
    return table(
        [
            ("Unknowns", f"{report['n_dofs']:,} ({element}, {grid} cells{refined}{ranks})"),
            ("Iterations", f"{report['iterations']}, relative residual {report['residual']:.1e}"),
            *_lines(record, report["length_unit"] or ""),
            *_estimate(report),
            ("Time", f"{sum(timings.values()):.2f} s, most in {phases}"),
            *(("Wrote", name) for name in report["files"]),
        ]
    )


def _lines(record: Record, length_unit: str) -> Iterator[tuple[str, str]]:
    def text(result: Result, value: Any) -> str:
        # Terminals and logs may have only ASCII.
        return f"{result.text(value)} {result.unit.replace('²', '^2').replace('³', '^3')}".rstrip()

    texts = {r.key: text(r, r.value) for r in record if isinstance(r, Result) and r.label}
    for entry in record:
        if isinstance(entry, ResultGroup):
            yield from _lines(entry.record, length_unit)
        elif isinstance(entry, ResultTable):
            (label, template), keys = entry.line, [column.key for column in entry.columns]
            lines = [
                template.format_map(dict(zip(keys, row, strict=True))) for row in entry.texts(text)
            ]
            if entry.is_abridged and (n_more := len(lines) - _MOST_ROWS + 1) > 1:
                lines[-n_more:] = [f"and {n_more} more, which --json lists"]
            yield from ((label, line) for line in lines)
        elif entry.line:
            yield entry.line[0], entry.line[1].format_map(texts)
        elif entry.line is None and entry.label:
            place = f" at {format_point(entry.at())} {length_unit}".rstrip() if entry.at else ""
            yield entry.label, texts[entry.key] + place
            yield from [("", entry.caveat.value)] if entry.caveat and entry.caveat.value else []


def _percent(share: float) -> str:
    return f"{100 * share:.2g}%" if share < 0.995 else "100%"


def _estimate(report: dict[str, Any]) -> list[tuple[str, str]]:
    if (estimate := report["error_estimate"]) is None:
        return []
    text = f"about {_percent(estimate)}" if estimate < 0.995 else "100% or more"
    if estimate < _NEGLIGIBLE:
        text = f"under {100 * _NEGLIGIBLE:g}%"
    else:
        goals, parts = report["goals"], report["error_parts"]
        text += f", {'in' if len(goals) == 1 else 'most in'} {max(goals or parts, key=parts.get)}"
    if count := len(report["steps"]):
        text += (
            f"; tolerance {100 * report['tolerance']:.3g}%, after {count} step{'s' * (count > 1)}"
        )
    others = {k: v for k, v in report["error_parts"].items() if v > estimate}
    beside = [
        f"Other results are off by up to {_percent(v)}, most in {k}."
        for k, v in others.items()
        if v == max(others.values())
    ]
    return [
        ("Error", text),
        *(("", line) for line in beside[:1]),
    ]
