"""`sbm inspect` on a problem file: what it says, checked without a solve."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .._physics.heat import Poisson
from .._report import Preview, Table, report_path
from .listing import aligned
from .messages import printable, tell
from .problems.physics import check_physics
from .problems.problem_file import read_problem

_MOST_LISTED = 30


def inspect_problem(
    file: Path,
    weld_tolerance: float | None,
    page: Path | None,
    warnings: Sequence[str],
    *,
    in_full: bool,
) -> tuple[dict[str, Any], str]:
    """The findings for JSON, and for people. `warnings` grows while the file is read."""
    if page is not None:
        report_path(page)
    description = read_problem(file)
    check_physics(description, file, {})
    if weld_tolerance is not None:
        description.settings["weld_tolerance"] = weld_tolerance
    problem = description.problem()
    preview = Preview(problem)
    areas = {description.physics: iter(preview.areas.tolist())}
    if isinstance(heat := getattr(problem, "temperature", None), Poisson):
        of_heat = Preview(heat)
        areas["heat"] = iter(of_heat.areas.tolist())
        preview.tables += _heat_tables(of_heat.tables, preview.tables)
    for note in preview.notes:
        tell("Note", note)
    blocks = []
    for table in preview.tables:
        shown = table._replace(rows=table.rows[: None if in_full else _MOST_LISTED])
        blocks.append("\n".join(aligned(shown, len(table.rows), "Add --all to list them.")))
    if page is not None:
        blocks.append(printable(f"Wrote {preview.write(page, file.name, warnings)}"))
    parts = [(part, next(areas[part.physics])) for part in description.boundary]
    report = {
        "file": str(file),
        "physics": description.physics,
        "length_unit": problem.length_unit,
        "lower": problem.shape.bounds[0],
        "upper": problem.shape.bounds[1],
        "bodies": [{"name": name} for name in preview.body_names],
        "boundary": [{"name": part.label, "type": part.type, "area": area} for part, area in parts],
        "warnings": list(warnings),
        "notes": preview.notes,
        "files": [] if page is None else [str(page)],
    }
    return report, "\n\n".join(filter(None, blocks))


def _heat_tables(tables: list[Table], shown: list[Table]) -> list[Table]:
    """Marked as those of the heat problem, and without the rows that both problems share."""
    shared = [row for table in shown for row in table.rows]
    return [
        Table(
            f"Heat: {title.lower()}" if title else "Heat",
            [f"{heading[0]} (heat)", *heading[1:]] if heading else ["Heat", "Data"],
            [row for row in rows if row not in shared],
        )
        for title, heading, rows in tables
    ]
