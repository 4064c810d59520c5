"""What `sbm solve` prints for people to read: first what was asked, and last how it was found."""

from collections.abc import Iterable, Iterator
from typing import Any

from .._report.markup import Table
from .._report.series import Overview
from .._report.wording import NEGLIGIBLE, Figure, Wording
from .._results.digits import percent
from .._results.record import Record, ResultGroup, ResultTable, title_of
from .messages import printable, table

Line = tuple[str, str]

_BLANK = ("", "")
_MOST_TIMES = 25
_WIDEST_ALIGNED = 32  # A longer name pushes only its own line aside.


def summary(
    report: dict[str, Any], record: Record, wording: Wording, overview: Overview | None = None
) -> str:
    """All ranks call it together."""
    figures, series = wording.lead(record), overview.table() if overview else None
    lead = [*_figures(overview.lead(figures) if overview else figures), *_estimate(report, record)]
    rest, coupled = [*_details(record, wording), _BLANK], wording.of_group()
    for group in (entry.record for entry in record if isinstance(entry, ResultGroup)):
        rest += [*_figures(coupled.lead(group)), *_details(group, coupled), _BLANK]
    return "\n\n".join(map(table, filter(None, [lead, _in_rows(series), rest + _effort(report)])))


def _in_rows(series: Table | None) -> list[Line]:
    if series is None or len(series.rows) < 2:
        return []
    step = -(-len(series.rows) // _MOST_TIMES)
    rows = [list(map(printable, row)) for row in [series.heading, *series.rows[::-step][::-1]]]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [(row[0], "  ".join(map(str.ljust, row[1:], widths[1:])).rstrip()) for row in rows]
    more = f"and {len(series.rows) + 1 - len(rows)} rows between these, which --table lists"
    return lines + [("", more)] * (step > 1)


def _figures(figures: Iterable[Figure]) -> Iterator[Line]:
    for label, amount, place, caveat, elsewhere, *_ in figures:
        yield label, f"{amount} {place}"
        yield from (("", text) for text in (caveat, elsewhere) if text)


def _details(record: Record, wording: Wording) -> Iterator[Line]:
    for entry in record:
        if isinstance(entry, ResultTable) and entry.line:
            label, template = entry.line
            for number, line in enumerate(_rows(entry, template, wording)):
                yield "" if number else label, line
    yield from _figures(wording.details(record))


def _rows(entry: ResultTable, template: str, wording: Wording) -> list[str]:
    """Fills in the template for each row, and aligns the columns that its tabs part."""
    rows = entry.shown_rows()
    shown = rows[: entry.most - 1] if entry.most and len(rows) > entry.most else rows
    cells = []
    for row in shown:
        texts = {one.key: wording.amount(one) for one in row if f"{{{one.key}}}" in template}
        cells.append([printable(part.format_map(texts)) for part in template.split("\t")])
    widths = [min(max(map(len, column)), _WIDEST_ALIGNED) for column in zip(*cells, strict=True)]
    lines = ["  ".join(filter(None, map(str.ljust, row, widths))) for row in cells]
    return lines + [f"and {len(rows) - len(shown)} more, which --json lists"] * (shown is not rows)


def _estimate(report: dict[str, Any], record: Record) -> list[Line]:
    def share(error: float) -> str:
        return percent(error) if error < 0.995 else "100% or more"

    if (estimate := report["error_estimate"]) is None:
        return []
    goals, parts = report["goals"], report["error_parts"]
    text = f"under {100 * NEGLIGIBLE:g}%"
    if estimate >= NEGLIGIBLE:
        worst = title_of(record, max(goals or parts, key=parts.get))
        text = "about " * (estimate < 0.995) + share(estimate)
        text += f", {'in' if len(goals) == 1 else 'most in'} {worst}"
    if count := len(report["steps"]):
        text += f"; tolerance {100 * report['tolerance']:.3g}%" + " not met" * ("failure" in report)
        text += f", after {count} step{'s' * (count > 1)}"
    lines, worst = [("Error", text)], max(parts, key=parts.get)
    others = [
        (own["error_estimate"], f"at {own['time']:g} s") for own in report.get("transient", ())
    ]
    others += [(own["error_estimate"], f"in {own['name']!r}") for own in report.get("cases", ())]
    if others and (most := max(others))[0] > max(estimate, NEGLIGIBLE):
        lines.append(("", f"It rises to {share(most[0])} {printable(most[1])}."))
    if parts[worst] > max(estimate, NEGLIGIBLE):
        off = f"{share(parts[worst])}, most in {title_of(record, worst)}"
        others_are = "Other results but the peaks are" if "peaks" in report else "Other results are"
        lines.append(("", f"{others_are} off by up to {off}."))
    return lines


def _effort(report: dict[str, Any]) -> list[Line]:
    grid, timings = " x ".join(map(str, report["grid"])), report["timings"]
    ranks = f", {report['ranks']} ranks" if report["ranks"] > 1 else ""
    refined = " before refinement" if report["steps"] and report["method"] == "cutfem" else ""
    element = f"{report['method']}, {report['kind']}, degree {report['degree']}"
    slowest = sorted(timings, key=timings.get, reverse=True)[:3]
    phases = ", ".join(f"{phase} {timings[phase]:.2f}" for phase in slowest)
    solving = "Iterations", f"{report['iterations']}, relative residual {report['residual']:.1e}"
    if "transient" in report:
        way = f"{report['iterations']} steps" if report["iterations"] else "a Krylov space"
        solving = "In time", f"{way}, with an error of {percent(report['residual'])}"
    return [
        ("Unknowns", f"{report['n_dofs']:,} ({element}, {grid} cells{refined}{ranks})"),
        solving,
        ("Time", f"{sum(timings.values()):.2f} s, most in {phases}"),
        *(("Wrote", name) for name in report["files"]),
    ]
