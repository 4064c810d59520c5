"""The processes that help the command: one reads its STEP file, and others compile its kernels."""

import json
import os
import subprocess
import sys
from pathlib import Path

import list_kernels
import psutil
import pytest

from sbm_solver._cli import compilers, main

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Only there is a reader forked.")
STACK = Path(__file__).parents[1] / "examples/parts/stack.toml"
WORDS = ["--cells", "4", "--no-estimate", "--json"]
# Runs in the reader alone, where the command's own process has not loaded the library.
IN_THE_READER = """
class Hook:
    def find_spec(self, name, *_):
        if name.endswith("_open_cascade.assembly"):
            {}
sys.meta_path.insert(0, Hook())
"""


def command(*words, before="", after=""):
    script = f"import os, sys, warnings\n{before}\nfrom sbm_solver._cli import main\n"
    script += f"status = main()\n{after}\nsys.exit(status)"
    return subprocess.run(
        [sys.executable, "-c", script, *map(str, words)],
        capture_output=True,
        text=True,
        timeout=600,
    )


def test_the_command_never_loads_the_library_and_gets_the_same(capsys):
    before = IN_THE_READER.format('warnings.warn("From the reader.")')
    after = "import psutil; print('OCP' in sys.modules, len(psutil.Process().children()))"
    done = command("solve", STACK, *WORDS, before=before, after=after)
    report, state = done.stdout.splitlines()
    assert state == "False 0"
    assert json.loads(report)["warnings"] == ["From the reader."]
    assert main(["solve", str(STACK), *WORDS]) == 0
    assert json.loads(report)["max"] == pytest.approx(json.loads(capsys.readouterr().out)["max"])


@pytest.mark.parametrize(
    ("mishap", "message"),
    [("os.abort()", "Open CASCADE crashed on this file"), ("raise ValueError('No.')", "No.")],
)
def test_a_failure_of_the_reader_is_an_error_that_names_the_file(mishap, message):
    done = command("solve", STACK, *WORDS, before=IN_THE_READER.format(mishap))
    assert done.returncode == 1
    assert f"stack.step: {message}" in done.stderr
    assert "Traceback" not in done.stderr


def test_the_list_of_kernels_is_that_of_todays_solves():
    """If not, run `benchmarks/list_kernels.py` as it says."""
    assert set(compilers.LISTING.read_text().splitlines()) == set(
        list_kernels.listing().split("\n")
    )


@pytest.mark.parametrize(
    ("name", "use"),
    [
        (
            "add_multiple",
            "from sbm_solver._linear.krylov import add_multiple as f; f(2.0, *np.ones((2, 3)))",
        ),
        (
            "symmetric_blocks 27",
            "from sbm_core.backend import SymmetricBlocks as B, simd; "
            "B(np.arange(27)[None], simd.host_lanes())",
        ),
    ],
)
def test_another_process_compiles_what_the_solve_then_finds(tmp_path, name, use):
    (line,) = (own for own in compilers.listed("uniform") if name in own)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_DEBUG_CACHE": "1"}
    lines = compilers.listed("uniform")[::-1]
    words = "-m", compilers.__name__, "uniform", str(lines.index(line)), str(len(lines))
    subprocess.run([sys.executable, *words], env=environment, check=True, capture_output=True)
    use = f"import numpy as np; {use}"
    said = subprocess.check_output([sys.executable, "-c", use], env=environment, text=True)
    assert "data loaded" in said
    assert "data saved" not in said


def test_compilers_start_with_a_compilation_and_end_with_the_command(monkeypatch):
    import numba

    monkeypatch.setattr(compilers, "default_threads", lambda: 3)
    before = set(psutil.Process().children())
    with compilers.compilers("refined"):
        assert set(psutil.Process().children()) == before
        numba.njit(lambda: 1)()
        assert len(set(psutil.Process().children()) - before) == 2
    assert set(psutil.Process().children()) == before
