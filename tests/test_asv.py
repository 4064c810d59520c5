"""The asv suite is well formed, and each of its benchmarks runs on today's code."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import history
import pytest

ROOT = Path(__file__).parents[1]
# One small case of each timing, and of each memory benchmark.
SAMPLE = r"\(2, 1, 'cg cells'|\(2, 1, 'cutfem'|\('disc', 'sbm-dg'|\(2, 'cg'\)|Memory.*'sbm-cg'"
SAMPLE += r"|housing|Checked.*'stack'"
LARGE = "LargeSolve|LoadedPart|Process|DefaultSolve"  # Solves as in other tests, but far larger.


@pytest.fixture
def asv(tmp_path):
    """Runs asv on the installed packages, and keeps all that it writes out of the checkout."""
    config = json.loads((ROOT / "asv.conf.json").read_text())
    config |= {key: str(ROOT / config[key]) for key in ("repo", "benchmark_dir")}
    (tmp_path / "asv.conf.json").write_text(json.dumps(config))

    def run(*arguments):
        result = subprocess.run(
            [sys.executable, "-m", "asv", *arguments],
            cwd=tmp_path,
            env=os.environ | {"HOME": str(tmp_path)},
            capture_output=True,
            text=True,
            timeout=600,
        )
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout

    return run


def test_asv_check(asv):
    assert "No problems found" in asv("check", "--python=same")


@pytest.mark.thinned(keep=lambda sample: sample != LARGE)
@pytest.mark.parametrize("sample", [SAMPLE, LARGE], ids=["small", "large"])
def test_each_benchmark_gives_a_result(asv, tmp_path, sample):
    asv("machine", "--yes")
    asv("run", "--python=same", "--set-commit-hash=HEAD", "--quick", "-e", "--bench", sample)
    folder = tmp_path / ".asv" / "results"
    benchmarks = json.loads((folder / "benchmarks.json").read_text()).keys() - {"version"}
    (path,) = folder.glob("*/*-existing*.json")
    results = json.loads(path.read_text())["results"]
    # A failed case is stored as null, and a skipped one as NaN.
    measured = {name for name, row in results.items() if any(v and v > 0 for v in row[0])}
    expected = {name for name in benchmarks if bool(re.search(LARGE, name)) == (sample == LARGE)}
    assert measured == expected != set()
    if sample == SAMPLE:
        head = history.git("rev-parse", "HEAD")
        cases = {case for _, case, _ in history.timings(folder, head)}
        assert {"Checked stack", "Kernel 2, 1, cg cells"} <= cases
        left, _ = history.picture(folder, [head]).axes
        assert len(left.collections[0].get_offsets()) == len(list(history.timings(folder, head)))
