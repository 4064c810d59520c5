"""The right answers that a problem file states in comments, as `# right: NAME = VALUE`."""

import re
from pathlib import Path
from typing import Any


def stated_answers(path: Path) -> dict[str, float]:
    """In the file's order. A name is a key of the command's report, or a boundary part's."""
    lines = re.findall(r"^# right: (.+) = (\S+)$", path.read_text(), re.MULTILINE)
    if not lines:
        raise ValueError(f"{path} has no line such as '# right: max = 1.5'.")
    return {name: float(value) for name, value in lines}


def found_answers(report: dict[str, Any]) -> dict[str, Any]:
    """The command's report, with fluxes by their names, and entries such as "bodies.die.max"."""
    entries = {
        f"{table}.{row['name']}.{key}": value
        for table in ("bodies", "peaks")
        for row in report.get(table, ())
        for key, value in row.items()
    }
    return report | entries | {part["name"]: part["flux"] for part in report.get("fluxes", ())}


def largest_error(path: Path, report: dict[str, Any]) -> float:
    """Relative to each answer, or to what the file states as `# scale: VALUE`."""
    scales = re.findall(r"^# scale: (\S+)$", path.read_text(), re.MULTILINE)
    found = found_answers(report)
    return max(
        float(abs((found[name] - right) / float(scales[0] if scales else right)))
        for name, right in stated_answers(path).items()
    )
