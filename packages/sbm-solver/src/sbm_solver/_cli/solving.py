"""`sbm solve`, once or for each combination of the values that --set gives."""

import math
import warnings
from collections.abc import Sequence
from contextlib import nullcontext
from itertools import product
from pathlib import Path
from typing import Any

from sbm_core.backend import Part

from .._output.table import Row, write_table
from .._problem_files.description import Description
from .._problem_files.toml_tables import decoded
from .._progress import show_step
from .._report.origin import origin_card
from .._report.sweep import Sweep, in_words
from .compilers import compilers
from .job import Job, Stopped
from .messages import tell
from .solved import Solved, check_files, describe

_MOST_ROWS = 10_000
_OF_THE_RUN = "warnings", "files", "ranks", "physics", "length_unit"


def _combinations(texts: Sequence[str]) -> list[dict[str, float]]:
    """The last name varies fastest."""
    lists: dict[str, list[float]] = {}
    for text in texts:
        name, _, given = (part.strip() for part in text.partition("="))
        if name in lists:
            raise ValueError(
                f"--set has {name!r} twice. List all its values at once, as in {name}=1,2,3."
            )
        try:
            lists[name] = [float(value) for value in given.split(",")]
        except ValueError:
            lists[name] = [math.nan]
        if not all(map(math.isfinite, lists[name])):
            raise ValueError(
                f"--set must have a name and plain numbers, as in radius=1,2.5,3, but has {text!r}."
            )
    if (count := math.prod(map(len, lists.values()))) > _MOST_ROWS:
        raise ValueError(f"--set makes {count:,} combinations. Give at most {_MOST_ROWS:,}.")
    return [dict(zip(lists, values, strict=True)) for values in product(*lists.values())]


def run(
    file: Path, flags: dict[str, Any], job: Job, texts: Sequence[str] = ()
) -> tuple[dict[str, Any], str]:
    """The report for JSON, and its summary for people.

    If a tolerance is not met, or a combination fails, the report has a `failure`.
    """
    combinations = _combinations(texts)
    # What is wrong whatever the values shows with the file's own.
    description = describe(
        file, flags, combinations[0] if len(combinations) == 1 else dict.fromkeys(combinations[0])
    )
    settings = description.settings
    check_files(settings, job)
    # The file may be edited while the solve runs.
    text = decoded(file) if file.suffix.lower() == ".toml" else ""
    origin = origin_card(file, text, flags | {"set": tuple(texts)}) if "report" in settings else ""
    kind = "uniform" if settings.get("tolerance") is None else "refined"
    with description.numbered_as_in_file(), compilers(kind) if job.size == 1 else nullcontext():
        if len(combinations) > 1:
            return _sweep(file, flags, combinations, description, origin, job)
        solved = Solved(description, job)
        rows = [combinations[0] | row for row in solved.rows()] if "table" in settings else []
        return solved.written(rows, origin)


def _sweep(
    file: Path,
    flags: dict[str, Any],
    combinations: list[dict[str, float]],
    first: Description,
    origin: str,
    job: Job,
) -> tuple[dict[str, Any], str]:
    overviews, entries, rows = (Sweep(), Sweep()), list[dict[str, Any]](), list[Row]()
    last: Solved | None = None
    for values in combinations:
        words, solved = in_words(values), None
        try:
            solved = Solved(describe(file, flags, values), job, last, is_one_of_many=True)
            entry = {key: own for key, own in solved.report().items() if key not in _OF_THE_RUN}
        except Stopped:
            job.is_interrupted, solved, entry = True, None, {"failure": "Interrupted."}
        except (ValueError, RuntimeError, MemoryError) as error:
            if job.size > 1 and isinstance(error, MemoryError):  # The other ranks may not know.
                raise
            solved, entry = None, {"parameters": values, "failure": str(error)}
        entries.append(entry)
        if failure := entry.get("failure"):
            warnings.warn(f"With {words}: {failure}", stacklevel=1)
        rows += [values | row | {"failure": failure} for row in (solved.rows() if solved else [{}])]
        for overview, is_ascii in zip(overviews, (True, False), strict=True):
            overview.add(values, solved.wordings(is_ascii=is_ascii) if solved else [])
        if "table" in first.settings and job.rank == 0:
            write_table(Part(), rows, first.settings["table"])
        show_step(job.rank, f"Done {len(entries)} of {len(combinations)}, with {words}")
        last = solved or last
        if job.is_interrupted:
            break
    failures = [entry["failure"] for entry in entries if "failure" in entry]
    if last is None:
        raise (Stopped if job.is_interrupted else RuntimeError)(
            f"No combination was solved. {failures[0]}"
        )
    if last.solution.goals and last.solution.steps and job.rank == 0:
        tell(
            "Note", "A sweep estimates only its goals. The other results may be far less accurate."
        )
    report, text = last.written(rows, origin, *overviews)
    report["sweep"] = entries
    if failures:
        report["failure"] = (
            f"{len(failures)} of {len(combinations)} combinations failed. The first: {failures[0]}"
        )
    return report, text
