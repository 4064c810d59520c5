"""What becomes of each STEP file in a folder, and how long it takes.

python benchmarks/step_files.py FOLDER [--whole] [--solve heat elasticity] [--limit SECONDS]

Each run is a process of its own. If the folder has a `files.csv` with the columns `file` and
`volume_mm3`, the volumes are compared with those.
"""

import argparse
import csv
import json
import os
import statistics
import subprocess
import sys
import tempfile
import threading
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

SBM = str(Path(sys.executable).with_name("sbm"))
COARSE = ("--source", "1", "--cells", "24", "--no-estimate")
BYTES_PER_COUNT = 1 if sys.platform == "darwin" else 1024  # Of `ru_maxrss`.


class Run(NamedTuple):
    """`failure` is empty if all went well."""

    failure: str
    seconds: float
    megabytes: float
    report: dict[str, Any]


def run(command: list[Any], limit: float) -> Run:
    """The command prints a JSON object, or nothing of interest."""
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as messages:
        start = time.perf_counter()
        process = subprocess.Popen(command, stdout=output, stderr=messages)
        (timer := threading.Timer(limit, process.kill)).start()
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode, seconds = os.waitstatus_to_exitcode(status), time.perf_counter() - start
        timer.cancel()
        output.seek(0)
        messages.seek(0)
        text, lines = output.read(), messages.read().decode(errors="replace").splitlines()
    failure = ""
    if process.returncode < 0:
        failure = "out of time" if seconds >= limit else f"signal {-process.returncode}"
    elif process.returncode:
        failure = lines[-1] if lines else f"status {process.returncode}"
    report = json.loads(text) if not failure and text.startswith(b"{") else {}
    return Run(failure, seconds, usage.ru_maxrss * BYTES_PER_COUNT / 1e6, report)


def describe(file: Path) -> dict[str, Any]:
    """The time is that of the processor, without the imports."""
    import sbm_geometry._files._open_cascade.assembly  # noqa: F401
    from sbm_geometry import load
    from sbm_geometry._shapes.assembly import members_of

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        start, part = time.process_time(), load(file)
        seconds = time.process_time() - start
    members, metres = members_of(part), part._origin.metres or 1e-3  # noqa: SLF001
    return {
        "seconds": seconds,
        "n_bodies": len(members),
        "n_triangles": sum(len(member.triangles) for member in members),
        "volume_mm3": sum(member.volume for member in members) * (1e3 * metres) ** 3,
        "warnings": [str(warning.message) for warning in caught],
    }


def loading(file: Path, limit: float, volumes: dict[str, float]) -> tuple[Run, str]:
    done = run([sys.executable, __file__, "--describe", file], limit)
    if done.failure:
        return done, ""
    found = done.report
    words = [f"{found['n_bodies']} bodies", f"{found['n_triangles']:,} triangles"]
    if file.name in volumes:
        words.append(f"volume {found['volume_mm3'] / volumes[file.name] - 1:+.3%}")
    return done._replace(seconds=found["seconds"]), ", ".join(words + found["warnings"])


def whole_process(file: Path, limit: float) -> tuple[Run, str]:
    done = run([SBM, "solve", file, *COARSE, "--json"], limit)
    return done, f"{done.report.get('n_dofs', 0):,} unknowns"


def first_problem(file: Path, limit: float, physics: str) -> tuple[Run, str]:
    with tempfile.TemporaryDirectory() as folder:
        problem = Path(folder, "problem.toml")
        done = run([SBM, "init", file, "--physics", physics, "--output", problem], limit)
        if not done.failure:
            if physics == "heat":  # As it is written, nothing heats the part.
                text = problem.read_text("utf-8")
                start = text.index("#[[load]]")
                load = text[start : text.index("\n\n", start)]
                enabled = "\n".join(line.removeprefix("#") for line in load.splitlines())
                problem.write_text(text.replace(load, enabled), "utf-8")
            done = run([SBM, "solve", problem, "--json"], limit)
    estimate = done.report.get("error_estimate")
    error = "no estimate" if estimate is None else f"error {estimate:.2%}"
    return done, f"{done.report.get('n_dofs', 0):,} unknowns, {error}"


def table(title: str, files: list[Path], measure: Callable[[Path], tuple[Run, str]]) -> None:
    print(f"\n{title}\n\n| File | Seconds | Peak MB | Outcome |\n|---|--:|--:|---|")
    times = []
    for file in files:
        done, words = measure(file)
        outcome = f"FAILED: {done.failure}" if done.failure else words
        print(
            f"| {file.name} | {done.seconds:.2f} | {done.megabytes:.0f} | {outcome} |", flush=True
        )
        if not done.failure:
            times.append(done.seconds)
    print(f"\n{len(times)} of {len(files)} succeeded.")
    if times:
        median, most = statistics.median(times), max(times)
        print(f"Their median is {median:.2f} s. The slowest takes {most / median:.1f} times that.")


def known_volumes(folder: Path) -> dict[str, float]:
    if not (listing := folder / "files.csv").exists():
        return {}
    rows = csv.DictReader(listing.read_text(encoding="utf-8").splitlines())
    return {row["file"]: float(row["volume_mm3"]) for row in rows if row.get("volume_mm3")}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--whole", action="store_true", help="also solve at 24 cells")
    parser.add_argument("--solve", nargs="+", default=[], choices=["heat", "elasticity"])
    parser.add_argument("--limit", type=float, default=120, help="seconds for each process")
    parser.add_argument("--only", default="*", metavar="PATTERN", help="of the files' names")
    parser.add_argument("--describe", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    folder, limit = arguments.folder, arguments.limit
    if arguments.describe:
        print(json.dumps(describe(folder)))
        return
    endings = ".step", ".stp", ".step.gz", ".stp.gz"
    files = sorted(f for f in folder.glob(arguments.only) if f.name.lower().endswith(endings))
    if not files:
        parser.error(f"{folder} has no such STEP files. Name a folder of .step or .stp files.")
    table("Loading", files, partial(loading, limit=limit, volumes=known_volumes(folder)))
    if arguments.whole:
        table(f"sbm solve {' '.join(COARSE)}", files, partial(whole_process, limit=limit))
    for physics in arguments.solve:
        title = f"sbm solve, on the file of sbm init --physics {physics}"
        table(title, files, partial(first_problem, limit=limit, physics=physics))


if __name__ == "__main__":
    main()
