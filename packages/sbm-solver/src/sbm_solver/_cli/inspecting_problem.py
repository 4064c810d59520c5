"""`sbm inspect` on a problem file: what it says, checked without a solve."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .._problem.bodies import Bodies
from .._problem_files.toml_tables import decoded
from .._report.markup import Table
from .._report.origin import origin_card
from .._report.preview import Preview
from .listing import aligned
from .messages import printable, tell
from .problem_file import read_problem


def inspect_problem(
    file: Path, weld: float | None, page: Path | None, warnings: Sequence[str], most: int | None
) -> tuple[dict[str, Any], str]:
    """The findings for JSON, and at `most` so many rows for people. `warnings` grows meanwhile."""
    description = read_problem(file, {} if weld is None else {"weld_tolerance": weld})
    problem, physics = description.problem(), description.physics
    statement = physics.solution_type.system_type.statement_type(problem, Bodies(problem.shape))
    preview = Preview(statement)
    areas = {physics.name: iter(preview.areas.tolist())}
    for name, coupled in statement.coupled().items():
        other = Preview(coupled)
        areas[name] = iter(other.areas.tolist())
        preview.tables += _marked(name, other.tables, preview.tables)
        preview.notes = list(dict.fromkeys(other.notes + preview.notes))
    for note in preview.notes:
        tell("Note", note)
    blocks = []
    for table in preview.tables:
        shown = table._replace(rows=table.rows[:most])
        blocks.append("\n".join(aligned(shown, len(table.rows), "Add --all to list them.")))
    if page is not None:
        written = preview.write(page, file.name, warnings, origin_card(file, decoded(file)))
        blocks.append(printable(f"Wrote {written}"))
    parts = [
        (part.is_load, {"name": part.label, "type": part.type, "area": next(areas[part.physics])})
        for part in description.boundary
    ]
    report = {
        "file": str(file),
        "physics": physics.name,
        "length_unit": problem.length_unit,
        "lower": problem.shape.bounds[0],
        "upper": problem.shape.bounds[1],
        "bodies": [{"name": name} for name in preview.body_names],
        "boundary": [entry for is_load, entry in parts if not is_load],
        "loads": [entry for is_load, entry in parts if is_load],
        "warnings": list(warnings),
        "notes": preview.notes,
        "files": [] if page is None else [str(page)],
    }
    return report, "\n\n".join(filter(None, blocks))


def _marked(physics: str, tables: list[Table], shown: list[Table]) -> list[Table]:
    """Marked as those of a coupled problem, and without the rows that both problems share."""
    name = physics.capitalize()
    shared = [row for table in shown for row in table.rows]
    return [
        Table(
            f"{name}: {title.lower()}" if title else name,
            [f"{heading[0]} ({physics})", *heading[1:]] if heading else [name, "Data"],
            [row for row in rows if row not in shared],
        )
        for title, heading, rows in tables
    ]
