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
    """The command's report, with each flux under the name of its boundary part."""
    return report | {part["name"]: part["flux"] for part in report.get("fluxes", ())}
