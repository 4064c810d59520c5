"""Problem files that state their right answers, as `# right: NAME = VALUE`."""

import json
import re
from pathlib import Path

import pytest
from known_assemblies import ASSEMBLIES
from stated_answers import found_answers, largest_error, stated_answers

from sbm_solver import solve
from sbm_solver._cli import main

ROOT = Path(__file__).parents[1]
CASES = {path.stem: path for path in sorted(ROOT.glob("tests/cases/*.toml"))}
JUMPS = ["layered_pipe", "thin_pad"]
PARTS = ["bracket", "sink", "manifold", "housing"]


@pytest.fixture
def solved(capsys):
    def run(path, *flags):
        assert main(["solve", str(path), "--json", *map(str, flags)]) == 0
        return json.loads(capsys.readouterr().out)

    return run


def assert_right(report, path, within):
    found = found_answers(report)
    for name, value in stated_answers(path).items():
        assert found[name] == pytest.approx(value, rel=within, abs=0), name


@pytest.mark.parametrize("name", [name for name in CASES if name not in JUMPS])
def test_case(solved, name):
    report = solved(CASES[name])
    assert_right(report, CASES[name], 1e-2 if name == "narrow_slit" else 1e-3)
    # The slit's tip lies inside a cell, and the estimate sees that.
    assert [text[:19] for text in report["warnings"]] == ["The estimated error"] * (
        name == "narrow_slit"
    )


@pytest.mark.parametrize(
    ("name", "place"), [("layered_pipe", r"-?0\.0"), ("thin_pad", r"0\.023[678]")]
)
def test_a_conductivity_that_jumps_is_warned_of(solved, name, place):
    warning, estimate = solved(CASES[name])["warnings"]
    assert estimate.startswith("The estimated error is")
    assert re.match(rf"The conductivity jumps inside cells, near x = \({place}", warning)
    assert "give it a material" in warning


@pytest.mark.parametrize(("cells", "degree", "most"), [(20, 2, 30), (24, 2, 30), (24, 3, 50)])
@pytest.mark.parametrize("name", PARTS)
def test_part(solved, name, cells, degree, most):
    path = ROOT / f"examples/parts/{name}.toml"
    report = solved(path, "--cells", cells, "--degree", degree)
    assert_right(report, path, 5e-3)
    assert report["iterations"] <= most


@pytest.mark.parametrize("name", ["stack", "named_sink"])
def test_part_with_names_and_units(solved, name):
    report = solved(path := ROOT / f"examples/parts/{name}.toml", "--cells", 32)
    assert_right(report, path, 1e-3)
    assert report["warnings"] == []
    assert ["for 'spreader'" in note for note in report["notes"]] == [True] * (name == "stack")


@pytest.mark.parametrize(("name", "most"), [("to247", 60_000), ("led", 100_000)])
def test_a_die_on_its_cooler(solved, name, most):
    report = solved(path := ROOT / f"examples/parts/{name}.toml")
    assert largest_error(path, report) < report["error_estimate"] < 0.01
    assert report["n_dofs"] < most


def test_from_a_step_file_to_a_page_of_stress(solved, tmp_path):
    path, page = ROOT / "examples/parts/loaded_bracket.toml", tmp_path / "bracket.html"
    report = solved(path, "--report", page)
    assert report["error_estimate"] < 0.01
    assert_right(report, path, report["error_parts"]["compliance"])
    assert report["reactions"][0]["force"] == pytest.approx([0, 0, 400], abs=1e-3)
    assert "does not converge" in page.read_text()


@pytest.mark.parametrize(
    "name", ["tiny patch on a lid, askew", "die near a corner, askew and far away"]
)
def test_an_assembly_to_a_tolerance(name):
    known = ASSEMBLIES[name]()
    solution = solve(known.problem, tolerance=0.002)
    assert known.true_error(solution) < known.estimate_of_known(solution) < 0.002
