"""Runs asv's kernels and solves on each release and on HEAD, and draws them in one picture.

python benchmarks/history.py [--bench PATTERN] [--output FILE]

asv's own site needs the internet. Results that asv already has are not measured again.
"""

import argparse
import json
import math
import subprocess
import sys
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure

ROOT = Path(__file__).parents[1]
RESULTS, RELEASES = ROOT / ".asv/results", ROOT / "tests/released"
BENCHMARKS = r"^kernels\.|^solves\.Solve\.time|^headline\.Checked"
_INCHES_PER_CASE = 0.2


def git(*words: str) -> str:
    return subprocess.check_output(["git", *words], cwd=ROOT, text=True).strip()


def commits() -> list[str]:
    """Oldest first. The tests keep a folder for each release, which is named by its commit."""
    names = [folder.name for folder in RELEASES.glob("[0-9a-f]" * 7) if folder.is_dir()]
    found = {git("rev-parse", f"{name}^{{commit}}") for name in (*names, "HEAD")}
    return sorted(found, key=lambda commit: int(git("rev-list", "--count", commit)))


def measure(commit: str, pattern: str) -> None:
    """A case that fails on an old commit is only missing from the picture."""
    asv = sys.executable, "-m", "asv"
    if not (Path.home() / ".asv-machine.json").exists():
        subprocess.run([*asv, "machine", "--yes"], cwd=ROOT, check=True)
    words = "run", "--skip-existing-successful", "--bench", pattern, f"{commit}^!"
    subprocess.run([*asv, *words], cwd=ROOT, check=False)


def timings(results: Path, commit: str) -> Iterator[tuple[str, str, float]]:
    """The commit, the case and its seconds. asv stores null for a failure and NaN for a skip."""
    for file in results.glob(f"*/{commit[:8]}-*.json"):
        for name, (values, parameters, *_) in json.loads(file.read_text())["results"].items():
            for value, case in zip(values or (), product(*parameters), strict=False):
                if ".time_" in name and value and math.isfinite(value):
                    words = ", ".join(word.strip("'") for word in case)
                    yield commit[:7], f"{name.split('.')[1]} {words}", value


def picture(results: Path, listed: list[str]) -> Figure:
    rows = [row for commit in listed for row in timings(results, commit)]
    if not rows:
        raise SystemExit(f"{results} has no timings of these commits. See asv's messages above.")
    table = pd.DataFrame(rows, columns=["Commit", "Case", "Seconds"])
    table["Time over the latest commit's"] = table["Seconds"] / table.groupby("Case")[
        "Seconds"
    ].transform("last")
    height = 1.5 + _INCHES_PER_CASE * table["Case"].nunique()
    figure = Figure(figsize=(11, height), layout="constrained")
    panels = zip(figure.subplots(1, 2, sharey=True), table.columns[2:], strict=True)
    for number, (ax, column) in enumerate(panels):
        looks = {"hue": "Commit", "style": "Commit", "legend": bool(number)}
        sns.scatterplot(table, x=column, y="Case", ax=ax, **looks)
        ax.set(xscale="log", ylabel="", ylim=(table["Case"].nunique(), -1))
        ax.grid(alpha=0.3)
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bench", default=BENCHMARKS, metavar="PATTERN")
    parser.add_argument("--output", type=Path, default=ROOT / ".asv/history.png")
    arguments = parser.parse_args()
    for commit in (listed := commits()):
        measure(commit, arguments.bench)
    picture(RESULTS, listed).savefig(arguments.output, dpi=120)
    print(f"Wrote {arguments.output}.")


if __name__ == "__main__":
    main()
