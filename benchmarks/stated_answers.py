"""The right answers that a problem file states in comments, as `# right: NAME = VALUE`."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any


def stated(path: Path, word: str) -> list[str]:
    """What follows each `# WORD:`."""
    return re.findall(rf"^# {word}: (.+)$", path.read_text(), re.MULTILINE)


def stated_answers(path: Path) -> dict[str, float]:
    """In the file's order. A name is one of the `found_answers`."""
    lines = [line.rsplit(" = ", 1) for line in stated(path, "right")]
    if not lines:
        raise ValueError(f"{path} has no line such as '# right: max = 1.5'.")
    return {name: float(value) for name, value in lines}


def found_answers(report: dict[str, Any]) -> dict[str, Any]:
    """The command's report by paths such as "bodies.die.max" or "probes.0.value".

    Each flux also stands under its name alone.
    """
    return dict(_paths(report, "")) | {one["name"]: one["flux"] for one in report.get("fluxes", ())}


def _paths(entry: Any, prefix: str) -> Iterator[tuple[str, Any]]:
    items = list(entry.items()) if isinstance(entry, dict) else []
    if isinstance(entry, list | tuple):
        named = [(row["name"], row) for row in entry if isinstance(row, dict) and "name" in row]
        items = [*enumerate(entry), *named]
    for key, value in items:
        yield f"{prefix}{key}", value
        yield from _paths(value, f"{prefix}{key}.")


def largest_error(path: Path, report: dict[str, Any]) -> float:
    """Relative to each answer, or to what the file states as `# scale: VALUE`."""
    scales = stated(path, "scale")
    found = found_answers(report)
    return max(
        float(abs((found[name] - right) / float(scales[0] if scales else right)))
        for name, right in stated_answers(path).items()
    )
