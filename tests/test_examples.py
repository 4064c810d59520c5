"""Each example script checks its own result."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"


def run_python(folder, *arguments):
    command = [sys.executable, "-W", "error", *arguments]
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=600)
    assert result.returncode == 0, result.stderr
    return result.stdout


@pytest.mark.parametrize("example", sorted(EXAMPLES.glob("*.py")), ids=lambda path: path.name)
@pytest.mark.thinned(keep=lambda example: example.stem != "best_hole")
def test_example_runs(example, tmp_path):
    assert run_python(tmp_path, example)


def test_heat_sink_problem_file(tmp_path):
    arguments = "solve", EXAMPLES / "heat_sink.toml", "--json"
    finer = json.loads(run_python(tmp_path, "-m", "sbm_solver", *arguments, "--cells", "33"))
    report = json.loads(run_python(tmp_path, "-m", "sbm_solver", *arguments))
    fluxes = {part["name"]: part["flux"] for part in report["fluxes"]}
    assert fluxes == pytest.approx({"chip": 10, "air": -10}, rel=1e-6)
    assert report["max"] == pytest.approx(finer["max"], abs=0.01)
    # The mean temperature of the 96.5 cm^2 that the air cools follows from the balance.
    assert report["min"] < 20 + 10 / (25 * 96.5e-4) < report["max"] < report["min"] + 4


def test_the_first_example_says_nothing_but_its_results(tmp_path):
    problem = EXAMPLES / "power_module/power_module.toml"
    command = [sys.executable, "-m", "sbm_solver", "solve", problem, "--report", "u.html"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=600)
    assert (result.returncode, result.stderr) == (0, "")
    assert "-75 W through water" in result.stdout
