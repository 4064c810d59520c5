"""Problem files whose model is easily not the one that was meant, and the examples, which are."""

import json
from pathlib import Path

import pytest
from stated_answers import largest_error, stated

from sbm_solver._cli import main

ROOT = Path(__file__).parents[1]
CASES = sorted(ROOT.glob("tests/cases/model/*.toml"))


@pytest.mark.parametrize("path", CASES, ids=lambda path: path.stem)
def test_a_file_gives_what_it_states(path, capsys):
    status = main(["solve", str(path), "--json", "--no-estimate"])
    out, err = capsys.readouterr()
    assert status == len(stated(path, "refused")), err
    assert [w for w in stated(path, "refused") + stated(path, "says") if w not in err] == []
    if stated(path, "right"):
        assert largest_error(path, json.loads(out)) < 1e-3
        assert ("Warning" in err) == bool(stated(path, "says"))


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*/*.toml")), ids=lambda path: path.stem)
def test_the_examples_are_sound(path, capsys):
    assert main(["inspect", str(path), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["warnings"] == []


def test_inspecting_warns_as_solving_does_and_draws_the_loads(capsys, tmp_path):
    folder, page = CASES[0].parent, tmp_path / "p.html"
    assert main(["inspect", str(folder / "buried_condition.toml")]) == 0
    assert "loses 99% of the patch 'junction', 99 mm^2, to 'lid'" in capsys.readouterr().err
    assert main(["inspect", str(folder / "two_loads.toml"), "--json", "--report", str(page)]) == 0
    loads = json.loads(capsys.readouterr().out)["loads"]
    assert [load["area"] for load in loads] == pytest.approx([1e-4, 1.7e-3])
    assert "N in total; top, sides: pressure" in page.read_text(encoding="utf-8")
