"""The workflow's configurations and verdicts, on tables whose answers are known."""

import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "workflow/scripts"))

import configuration  # noqa: E402
from atomic import replacing  # noqa: E402
from claims import CLAIMS, judge  # noqa: E402
from measure import rank_counts  # noqa: E402


def verdict_on(start, table):
    (claim,) = (claim for claim in CLAIMS if claim.statement.startswith(start))
    return judge(claim, pd.DataFrame(table))


def test_each_configuration_has_a_folder_of_its_own():
    overrides = [configuration.read(path) for path in ROOT.glob("config/*.yaml")]
    overrides += [{"many_balls": {"seed": 1}}, {"many_balls": {"seed": 2}}]
    overrides += [{"solve_cost": {"nodes": [8]}}, {"solve_cost": {"nodes": [9]}}]
    folders = [configuration.resolve(settings)["results"] for settings in overrides]
    assert len(set(folders)) == len(folders)
    assert configuration.resolve({})["results"] == "results"


def test_new_studies_leave_the_folders_of_stored_results_as_they_were():
    assert configuration.resolve({"convergence": {"degrees": [2]}})["results"].endswith(
        "1eaafc1ae0"
    )
    assert configuration.resolve({"studies": ["convergence"]})["results"].endswith("47bbc12617")


def test_a_partial_configuration_keeps_the_rest_of_the_papers():
    settings = configuration.resolve({"format": 1, "many_balls": {"cells": 16}})
    assert settings["many_balls"] == configuration.paper()["many_balls"] | {"cells": 16}
    assert {job["cases"]["cells"] for job in configuration.jobs(settings, "initialisation")} == {16}


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"format": 2}, "reads format 1 only"),
        ({"convergance": {}}, "'convergance' was unexpected"),
        ({"convergence": {"degree": [1]}}, "Its settings are degrees, cells"),
        ({"convergence": {"degrees": 2}}, "Write a list in brackets"),
        ({"convergence": {"cells": [10.0]}}, "not of type 'integer'"),
        ({"convergence": None}, "convergence: None is not of type 'object'"),
        ({"timing": {"seconds": float("nan")}}, "timing.seconds: nan"),
        ({"many_balls": {"balls": [2]}}, "would cover the whole grid"),
        ({"results": "{study}"}, "without braces"),
        ({"results": "<name>"}, "or angle brackets"),
    ],
)
def test_bad_settings_are_named(overrides, message):
    with pytest.raises(configuration.ConfigError, match=re.escape(message)):
        configuration.resolve(overrides)


def test_scaling_doubles_the_ranks_up_to_the_cores():
    assert rank_counts("scaling", 1) == [1]
    assert rank_counts("scaling", 12) == [1, 2, 4, 8, 12]
    assert rank_counts("single_ball", 12) == [12]
    assert rank_counts("solver", 12) == [1]


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    def write_half(path):
        with replacing(path) as draft:
            draft.write_text("ha")
            raise KeyboardInterrupt

    table = tmp_path / "table.csv"
    table.write_text("whole")
    with pytest.raises(KeyboardInterrupt):
        write_half(table)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["whole"]


@pytest.mark.parametrize(
    ("order", "n_grids", "verdict", "ours"),
    [(3, 4, "holds", "1.00"), (2.5, 4, "fails", "0.50"), (3, 3, "not measured", "")],
)
def test_the_order_is_fitted_to_four_grids_or_more(order, n_grids, verdict, ours):
    h = 0.5 ** np.arange(n_grids)
    table = {"method": "sbm", "degree": 2, "h": h, "l2_error": 7 * h**order, "cells": 40 / h}
    row = verdict_on("SBM converges", table)
    assert (row["verdict"], row["ours"]) == (verdict, ours)


@pytest.mark.parametrize("order", [3, 2.5])
def test_small_grids_neither_prove_nor_refute_a_claim(order):
    cells = np.array([10, 20, 40, 80])
    table = {"method": "sbm", "degree": 2, "h": 1 / cells, "l2_error": cells ** -float(order)}
    row = verdict_on("SBM converges", table | {"cells": cells})
    assert (row["verdict"], row["ours"]) == ("too small to judge", f"{order - 2:.2f}")
    assert "160 cells" in row["reason"]


def test_an_error_of_nan_fails():
    table = {"method": "sbm", "degree": 1, "h": [8, 4, 2, 1], "l2_error": [64, 16, np.nan, 1]}
    table["cells"] = [20, 40, 80, 160]
    assert verdict_on("SBM converges", table)["verdict"] == "fails"


@pytest.mark.parametrize(("power", "verdict"), [(4, "holds"), (5, "fails")])
def test_cost_exponents_ignore_low_degrees(power, verdict):
    degree = np.arange(1, 9)
    table = {"dim": 3, "entity": "cell", "path": "general", "degree": degree}
    table["seconds"] = np.maximum(degree + 1, 5) ** power
    row = verdict_on("A cell costs O(p^4)", table)
    assert (row["verdict"], row["ours"]) == (verdict, str(power))


def test_one_miss_fails_a_claim_and_is_named():
    table = {"method": "sbm", "path": "general", "degree": 2, "balls": [3, 10, 25], "cells": 64}
    row = verdict_on("SBM spends under 60%", table | {"geometry_share": [0.1, 0.59, 0.61]})
    assert (row["verdict"], row["ours"]) == ("fails", "10% to 61%")
    assert row["reason"].startswith("Missed in 1 of 3 cases: 61% at p = 2, 25 balls.")


def test_ratios_pair_equal_cases_and_leave_out_the_unpaired():
    table = {
        "dim": 3,
        "entity": ["SBM face"] * 3 + ["cut cell"] * 2,
        "degree": [1, 2, 3, 2, 1],
        "seconds": [1, 10, 1000, 30, 5],
    }
    row = verdict_on("An SBM face is cheaper", table)
    assert (row["verdict"], row["ours"]) == ("holds", "3 to 5")
