"""Programs written against a release keep working, and what they stored keeps its meaning."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from api_surface import describe

from sbm_solver._cli import main

ROOT = Path(__file__).parents[1]
RELEASED = ROOT / "tests/released/f1bcf89"
API = json.loads((RELEASED / "api.json").read_text())
# How an answer was reached may change.
MAY_CHANGE = {"iterations", "residual", "timings"}
# Without `method = "sbm"` so may the discretisation, and with it the answer within its error.
DISCRETISATION = {"n_dofs", "method"}
# `solve` now chooses the method. Given no threshold, SBM still takes 0.5.
API["python"]["sbm_solver.solve"] = [
    {"method keyword_only 'sbm'": "method keyword_only 'auto'"}.get(text, text).replace(
        "threshold keyword_only 0.5", "threshold keyword_only None"
    )
    for text in API["python"]["sbm_solver.solve"]
]


@pytest.fixture(scope="module")
def api():
    return describe()


def accepts_the_same_calls(released, current):
    """Parameters are "name kind default". Old ones keep their place; new ones are optional."""
    old, new = ([text.split(" ", 2) for text in texts] for texts in (released, current))
    by_name = {name: (place, rest) for place, (name, *rest) in enumerate(new)}
    for place, (name, kind, *default) in enumerate(old):
        if name not in by_name:
            return False
        new_place, (new_kind, *new_default) = by_name.pop(name)
        if kind != "keyword_only" and (new_kind, new_place) != (kind, place):
            return False
        if default and new_default != default:
            return False
    return all(len(rest) > 1 or rest[0].startswith("var_") for _, rest in by_name.values())


@pytest.mark.parametrize(
    ("current", "accepted"),
    [
        (["a positional_or_keyword", "b positional_or_keyword 1", "c keyword_only 2"], True),
        (["a positional_or_keyword", "b positional_or_keyword 1", "c keyword_only"], False),
        (["a positional_or_keyword", "c positional_or_keyword 2", "b keyword_only 1"], False),
        (["a positional_or_keyword", "b positional_or_keyword 2"], False),
        (["a positional_or_keyword"], False),
    ],
)
def test_the_comparison_of_signatures(current, accepted):
    released = ["a positional_or_keyword", "b positional_or_keyword 1"]
    assert accepts_the_same_calls(released, current) == accepted


def test_names_methods_and_arguments(api):
    assert [name for name in API["python"] if name not in api["python"]] == []
    changed = {
        name: api["python"][name]
        for name, released in API["python"].items()
        if (released is None) != (api["python"][name] is None)
        or (released is not None and not accepts_the_same_calls(released, api["python"][name]))
    }
    assert changed == {}


def test_flags(api):
    for command, flags in API["command"].items():
        for flag, choices in flags.items():
            current = api["command"][command][flag]
            assert current == "flag" if choices == "flag" else set(choices) <= set(current)


def assert_holds(current, stored, tolerance, place=""):
    if isinstance(stored, dict):
        for key, value in stored.items():
            assert_holds(current[key], value, tolerance, f"{place}.{key}")
    elif isinstance(stored, list):
        for pair in zip(current, stored, strict=True):
            assert_holds(*pair, tolerance, place)
    elif isinstance(stored, float):
        assert current == pytest.approx(stored, rel=tolerance, abs=1e-7), place
    else:
        assert current == stored, place


@pytest.fixture
def sbm(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(shutil.copytree(RELEASED / "problems", tmp_path / "problems"))

    def run(command, file):
        assert main([command, file, "--json"]) == 0
        stored = Path(file).with_suffix(".json").read_text()
        return json.loads(capsys.readouterr().out), json.loads(stored)

    return run


@pytest.mark.parametrize("name", sorted(path.name for path in RELEASED.glob("problems/*.toml")))
def test_problem_files_of_format_1(sbm, name):
    current, stored = sbm("solve", name)
    is_pinned = 'method = "sbm"' in Path(name).read_text()
    for key in MAY_CHANGE | (set() if is_pinned else DISCRETISATION):
        assert type(current[key]) is type(stored.pop(key))
    if "l2_error" in stored and not is_pinned:
        assert current["l2_error"] <= 1.01 * stored.pop("l2_error") + 1e-7
    if is_pinned:  # An inner extreme is now sought between the nodes too, which only widens it.
        span = stored["max"] - stored["min"]
        for key, sign in ("min", -1), ("max", 1):
            assert -1e-7 < sign * (current[key] - stored.pop(key)) / span < 1e-5
    assert_holds(current, stored, 1e-7 if is_pinned else 1e-2)
    assert all(Path(file).stat().st_size for file in stored["files"])


def test_inspect(sbm):
    assert_holds(*sbm("inspect", "wedge.obj"), 1e-7)


def snakemake(folder, *words):
    options = ["--snakefile", ROOT / "workflow/Snakefile", "--directory", folder, "--cores", "1"]
    options += ["--configfile", RELEASED / "workflow/config.yaml"]
    command = [sys.executable, "-m", "snakemake", *words, *options]
    result = subprocess.run(command, capture_output=True, text=True, timeout=900)
    assert result.returncode == 0, result.stderr


def test_stored_measurements_make_a_report_without_being_measured_again(tmp_path):
    stored, results = RELEASED / "workflow/stored", tmp_path / "stored"
    shutil.copytree(stored / "measurements", results / "measurements")
    snakemake(tmp_path)
    for path in results.glob("measurements/*"):
        assert path.read_bytes() == (stored / "measurements" / path.name).read_bytes()
    for path in stored.glob("tables/*"):
        expected = pd.read_csv(path)
        table = pd.read_csv(results / "tables" / path.name)
        pd.testing.assert_frame_equal(table[expected.columns], expected)
    assert "f1bcf89" in (results / "report.html").read_text()


def test_a_workflow_config_of_format_1_gives_its_results_again(tmp_path):
    snakemake(tmp_path, "stored/tables/convergence.csv")
    table, expected = (
        pd.read_csv(folder / "stored/tables/convergence.csv")
        for folder in (tmp_path, RELEASED / "workflow")
    )
    columns = [name for name in expected if name not in MAY_CHANGE]
    pd.testing.assert_frame_equal(table[columns], expected[columns], rtol=1e-4, atol=0)
