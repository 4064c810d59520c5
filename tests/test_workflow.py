"""The real workflow, as a user runs it."""

import html
import json
import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pandas as pd
import psutil
import pytest
import yaml

ROOT = Path(__file__).parents[1]
TINY = yaml.safe_load((ROOT / "config/tiny.yaml").read_text())
STUDIES = yaml.safe_load((ROOT / "config/paper.yaml").read_text())["studies"]


def command(folder, config, *words):
    (folder / "config.yaml").write_text(yaml.safe_dump(config))
    options = ["--snakefile", ROOT / "workflow/Snakefile", "--directory", folder, "--cores", "64"]
    options += ["--configfile", folder / "config.yaml"]
    return [sys.executable, "-m", "snakemake", *words, *map(str, options)]


def snakemake(folder, config, *words, succeeds=True):
    words = command(folder, config, *words)
    result = subprocess.run(words, capture_output=True, text=True, timeout=1500)
    assert (result.returncode == 0) == succeeds, result.stderr
    return result.stdout + result.stderr


def kill_when(process, condition):
    """Without warning, as a batch system does at its time limit."""
    try:
        while not condition():
            assert process.poll() is None, "The workflow ended early."
            time.sleep(0.05)
    finally:
        with suppress(psutil.NoSuchProcess):
            for victim in [process, *process.children(recursive=True)]:
                with suppress(psutil.NoSuchProcess):
                    victim.kill()
        process.wait()


@pytest.mark.first
def test_tiny_configuration_runs_to_its_end_after_being_killed(tmp_path):
    results, config = tmp_path / "results/tiny", TINY | {"ranks": 64}
    first_run = psutil.Popen(command(tmp_path, config))
    kill_when(first_run, lambda: len(list(results.glob("measurements/*.json"))) >= 2)
    finished = min(results.glob("measurements/*.json"), key=os.path.getmtime)
    before = finished.read_text()
    snakemake(tmp_path, config)
    assert finished.read_text() == before

    tables = {study: pd.read_csv(results / f"tables/{study}.csv") for study in STUDIES}
    for study, table in tables.items():
        assert table["skipped"].isna().all(), study
        assert (results / f"figures/{study}.png").read_bytes().startswith(b"\x89PNG")
        assert (results / f"figures/{study}.pdf").read_bytes().startswith(b"%PDF")
        if study not in ("local_memory", "convergence"):
            assert table["seconds"].between(table["seconds_min"], table["seconds_max"]).all()

    single_ball, copies = tables["single_ball"], tables["many_balls"]
    assert list(single_ball["active_cells"]) == [52, 256]  # On the paper's axis.
    assert single_ball["ranks"].max() <= psutil.cpu_count(logical=False)
    assert set(tables["scaling"].query("scaling == 'strong'")["active_cells"]) == {136}
    measured = copies["copies"] * copies["dofs"] / copies["seconds"]
    assert list(copies["dofs_per_second"]) == pytest.approx(list(measured))
    # Two points with two coordinates, and a 4 x 4 matrix; each with a few indices.
    doubles = tables["local_memory"].set_index("entity")["doubles"]
    assert 4 < doubles["SBM face"] < 6
    assert 16 < doubles["full matrix"] < 18

    errors = tables["error_and_time"].set_index(["shape", "method"])["error"]
    assert len(errors) == 6
    assert errors.between(1e-4, 0.3).all()  # Degree 1 on 12 cells.

    claims = pd.read_csv(results / "tables/claims.csv").set_index("claim")
    untimed = claims.filter(regex="converges|agree|stores less|less memory", axis=0)
    assert list(untimed["verdict"]) == ["holds"] * 5
    page = html.unescape((results / "report.html").read_text())
    assert page.count('src="data:image/png') == page.count("src=") == len(STUDIES)
    assert all(claim in page for claim in claims.index)
    assert page.index("hold here") < page.index("<img") < page.index("<table")
    assert claims.loc["SBM has a higher throughput than CutFEM", "verdict"] == "too small to judge"
    assert "does not use the paper's sizes" in page

    assert "Nothing to be done" in snakemake(tmp_path, config, "--dry-run")
    changed = config | {"convergence": {"degrees": [2]}}
    plan = snakemake(tmp_path, changed, "--dry-run")
    assert plan.count("rule measure:") == 1
    assert "rule report:" in plan


def test_cases_beyond_the_memory_limit_are_listed_as_skipped(tmp_path):
    config = TINY | {
        "results": "a folder's $name",
        "studies": ["single_ball", "sparse_baseline"],
        "memory_limit_gb": 0.0001,
        "single_ball": TINY["single_ball"] | {"cells_2d": [10, 1_000_000]},
    }
    snakemake(tmp_path, config)
    results = tmp_path / config["results"]
    table = pd.read_csv(results / "tables/single_ball.csv")
    assert list(table["skipped"].notna()) == list(table["seconds"].isna()) == [False, True]
    page = (results / "report.html").read_text()
    assert page.count("GB available") == 2
    assert "cells 1000000" in page
    verdicts = set(pd.read_csv(results / "tables/claims.csv")["verdict"])
    assert verdicts == {"not measured", "too small to judge"}


def test_a_bad_configuration_stops_the_workflow_before_it_writes(tmp_path):
    output = snakemake(tmp_path, {"convergence": {"degrees": [9]}}, succeeds=False)
    assert "convergence.degrees: 9 is greater than the maximum of 8" in output
    assert not (tmp_path / "results").exists()


def test_the_comparison_with_peers_is_planned_only_on_request(tmp_path):
    assert "compare_dealii.py --csv" in snakemake(tmp_path, {}, "peers", "-np")
    assert "compare_dealii.py" not in snakemake(tmp_path, {}, "-np")


def test_a_study_runs_without_snakemake(tmp_path):
    script, output = ROOT / "workflow/scripts/measure.py", tmp_path / "out.json"
    words = [script, "single_ball", output, "--configfile", ROOT / "config/tiny.yaml", "--cores=1"]
    subprocess.run([sys.executable, *words], check=True, timeout=600)
    rows = json.loads(output.read_text())["rows"]
    assert [(row["ranks"], row["active_cells"]) for row in rows] == [(1, 52), (1, 256)]
