"""`sbm inspect` on a problem file: what it says, checked without a solve."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .._report import Preview, report_path
from .listing import aligned
from .messages import printable, tell
from .problem_file import read_problem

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
    if weld_tolerance is not None:
        description.settings["weld_tolerance"] = weld_tolerance
    problem = description.problem()
    preview = Preview(problem)
    for note in preview.notes:
        tell("Note", note)
    blocks = []
    for table in preview.tables:
        shown = table._replace(rows=table.rows[: None if in_full else _MOST_LISTED])
        blocks.append("\n".join(aligned(shown, len(table.rows), "Add --all to list them.")))
    if page is not None:
        blocks.append(printable(f"Wrote {preview.write(page, file.name, warnings)}"))
    parts = zip(description.boundary, preview.areas.tolist(), strict=False)
    report = {
        "file": str(file),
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
