"""Programs written against a release keep working, and what they stored keeps its meaning."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from api_surface import describe

from sbm_solver._cli import main

ROOT = Path(__file__).parents[1]
FIRST, SECOND = ROOT / "tests/released/f1bcf89", ROOT / "tests/released/1897ac9"
APIS = {folder.name: json.loads((folder / "api.json").read_text()) for folder in (FIRST, SECOND)}
# How an answer was reached may change.
MAY_CHANGE = {"iterations", "residual", "timings"}
# Without `method = "sbm"` so may the discretisation, and with it the answer within its error.
DISCRETISATION = {"n_dofs", "method"}
# `solve` now chooses the method. Given no threshold, SBM still takes 0.5.
APIS["f1bcf89"]["python"]["sbm_solver.solve"] = [
    {"method keyword_only 'sbm'": "method keyword_only 'auto'"}.get(text, text).replace(
        "threshold keyword_only 0.5", "threshold keyword_only None"
    )
    for text in APIS["f1bcf89"]["python"]["sbm_solver.solve"]
]


@pytest.fixture(scope="module")
def api():
    return describe()


@pytest.fixture(params=APIS)
def released_api(request):
    return APIS[request.param]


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


def test_names_methods_and_arguments(api, released_api):
    assert [name for name in released_api["python"] if name not in api["python"]] == []
    changed = {
        name: api["python"][name]
        for name, released in released_api["python"].items()
        if (released is None) != (api["python"][name] is None)
        or (released is not None and not accepts_the_same_calls(released, api["python"][name]))
    }
    assert changed == {}


def test_base_classes_and_types_of_attributes(api):
    released = APIS["1897ac9"]
    assert {name: api["types"].get(name) for name in released["types"]} == released["types"]
    for name, bases in released["bases"].items():
        assert set(bases) <= set(api["bases"][name]), name


def test_the_order_of_fields(api):
    for name, fields in APIS["1897ac9"]["fields"].items():
        # A dataclass may gain fields, but a longer tuple no longer unpacks.
        kept = [field for field in api["fields"][name] if field in fields or fields[0] == "tuple"]
        assert kept == fields, name


def test_flags(api, released_api):
    for command, flags in released_api["command"].items():
        for flag, choices in flags.items():
            current = api["command"][command][flag]
            assert (current == "flag") == (choices == "flag"), flag
            assert set(choices) <= set(current), flag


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
    monkeypatch.chdir(shutil.copytree(FIRST / "problems", tmp_path / "problems"))

    def run(command, file):
        assert main([command, file, "--json"]) == 0
        stored = Path(file).with_suffix(".json").read_text()
        return json.loads(capsys.readouterr().out), json.loads(stored)

    return run


@pytest.mark.parametrize("name", sorted(path.name for path in FIRST.glob("problems/*.toml")))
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


# Of these, only the type holds. They say how an answer was reached, or where an extreme lies that
# many points share, or they are advice and prose.
ANY_VALUE = {
    *("n_dofs", "iterations", "residual", "timings", "error_estimate", "error_parts"),
    *("min_point", "max_point", "max_displacement_point", "max_von_mises_point"),
    *("n_triangles", "suggested_cells", "estimated_n_dofs", "grid", "failure"),
}
ACCURACY = 0.01  # See released/README.md.
PEAK_ACCURACY = 0.05  # No estimate or tolerance covers the largest stress.


def assert_same_types(current, stored, place):
    assert type(current) is type(stored), place
    if isinstance(stored, dict):
        for key, value in stored.items():
            assert_same_types(current[key], value, f"{place}.{key}")
    elif isinstance(stored, list):
        for pair in zip(current, stored, strict=True):
            assert_same_types(*pair, place)


def assert_same_answers(current, stored, accuracy, free, place=""):
    """Vectors and matrices are compared as a whole. Of the `free` keys only the types are."""
    if isinstance(stored, dict):
        for key, value in stored.items():
            if key in free:
                assert_same_types(current[key], value, f"{place}.{key}")
            else:
                within = max(accuracy, PEAK_ACCURACY) if key == "max_von_mises" else accuracy
                assert_same_answers(current[key], value, within, free, f"{place}.{key}")
    elif np.size(stored) and np.asarray(stored).dtype == float:
        assert_same_types(current, stored, place)
        error = np.abs(np.subtract(current, stored)).max()
        assert error <= (accuracy * np.abs(stored).max() or 1e-9), (place, current, stored)
    elif isinstance(stored, list):
        for pair in zip(current, stored, strict=True):
            assert_same_answers(*pair, accuracy, free, place)
    else:
        assert_same_types(current, stored, place)
        assert current == stored, place


def assert_same_output(current, stored, problem_text):
    free, stored = set(ANY_VALUE), dict(stored)
    for key in {"warnings", "notes"} & stored.keys():
        del stored[key]
        assert type(current[key]) is list
        assert all(type(text) is str for text in current[key])
    if "stress_caveat" in stored:  # Whether there is one turns on where the grid puts the peak.
        assert isinstance(current["stress_caveat"], str | None)
        free |= {"max_von_mises"} if stored.pop("stress_caveat") else set()
    if stored.get("steps"):
        free.add("degree")
        assert current["steps"]
        for step in current["steps"]:
            assert_same_types(step, stored["steps"][0], "steps")
        del stored["steps"]
    if not re.search('^method = "(?!auto)', problem_text, re.MULTILINE):
        free.add("method")
    if "l2_error" in stored:  # The exact solution lies in the space, so this is nearly round-off.
        free.add("l2_error")
        assert current["l2_error"] < 1e-4
    # Two answers that each meet a tolerance may be twice that apart.
    accuracy = max(ACCURACY, 2 * (stored.get("tolerance") or 0))
    assert_same_answers(current, stored, accuracy, free)


def point_arrays(file):
    """The number of components of each array at the points of a .vtu file."""
    listed = re.search(rb"<PointData.*?</PointData>", Path(file).read_bytes(), re.DOTALL)[0]
    tags = re.findall(r"<DataArray[^>]*>", listed.decode())
    arrays = [dict(re.findall(r'(\w+)="([^"]*)"', tag)) for tag in tags]
    return {array["Name"]: int(array.get("NumberOfComponents", 1)) for array in arrays}


@pytest.mark.parametrize("record", sorted(SECOND.glob("runs/*.json")), ids=lambda path: path.stem)
def test_recorded_runs_of_the_command(record, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(shutil.copytree(SECOND / "problems", tmp_path / "problems"))
    stored = json.loads(record.read_text())
    words = stored["command"].split()
    assert main(words) == stored["status"]
    current = json.loads(capsys.readouterr().out)
    assert_same_output(current, stored["output"], Path(words[1]).read_text())
    assert ("failure" in current) == ("failure" in stored["output"])
    assert all(Path(file).stat().st_size for file in current.get("files", ()))
    for file, arrays in stored["arrays"].items():
        assert arrays.items() <= point_arrays(file).items()


def snakemake(release, folder, *words):
    options = ["--snakefile", ROOT / "workflow/Snakefile", "--directory", folder, "--cores", "1"]
    options += ["--configfile", release / "workflow/config.yaml"]
    command = [sys.executable, "-m", "snakemake", *words, *options]
    result = subprocess.run(command, capture_output=True, text=True, timeout=900)
    assert result.returncode == 0, result.stderr


def test_stored_measurements_make_a_report_without_being_measured_again(tmp_path):
    stored, results = FIRST / "workflow/stored", tmp_path / "stored"
    shutil.copytree(stored / "measurements", results / "measurements")
    snakemake(FIRST, tmp_path)
    for path in results.glob("measurements/*"):
        assert path.read_bytes() == (stored / "measurements" / path.name).read_bytes()
    for path in stored.glob("tables/*"):
        expected = pd.read_csv(path)
        table = pd.read_csv(results / "tables" / path.name)
        pd.testing.assert_frame_equal(table[expected.columns], expected)
    assert "f1bcf89" in (results / "report.html").read_text()


def test_a_workflow_config_of_format_1_gives_its_results_again(tmp_path):
    snakemake(FIRST, tmp_path, "stored/tables/convergence.csv")
    table, expected = (
        pd.read_csv(folder / "stored/tables/convergence.csv")
        for folder in (tmp_path, FIRST / "workflow")
    )
    columns = [name for name in expected if name not in MAY_CHANGE]
    pd.testing.assert_frame_equal(table[columns], expected[columns], rtol=1e-4, atol=0)


def test_a_run_of_the_studies_of_whole_solves_resumes_in_its_folder(tmp_path):
    (stored,) = SECOND.glob("workflow/results/*")
    results, lost = tmp_path / "results" / stored.name, "solve_cost.de21e2ec5d.json"
    kept = shutil.ignore_patterns(lost)
    shutil.copytree(stored / "measurements", results / "measurements", ignore=kept)
    snakemake(SECOND, tmp_path)
    for path in stored.glob("measurements/*"):
        is_same = path.read_bytes() == (results / "measurements" / path.name).read_bytes()
        assert is_same == (path.name != lost)
    for path in stored.glob("tables/*"):
        expected = pd.read_csv(path)
        table = pd.read_csv(results / "tables" / path.name)[expected.columns]
        if path.stem == "solve_cost":  # Of the rows measured again, the cases and the gaps hold.
            again = expected["method"] == "sbm"
            measured = expected.columns.drop(["method", "degree", "cells", "skipped"])
            assert table.loc[again, measured].notna().all(axis=None)
            table.loc[again, measured] = expected.loc[again, measured]
        pd.testing.assert_frame_equal(table, expected)
    assert "1897ac9" in (results / "report.html").read_text()
