"""Solves on STEP assemblies, whose bodies' facets need not match."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from sbm_geometry import Cylinder, load
from sbm_solver import Contact, Dirichlet, Material, Neumann, Poisson, solve
from sbm_solver._cli import main

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="module")
def pin():
    return load(ROOT / "tests/cases/sleeved_pin.step")


@pytest.mark.parametrize(("conductivity", "resistance"), [(1e-6, 0), (1e6, 0), (50, 1e-3)])
def test_a_heated_pin_in_a_sleeve(pin, conductivity, resistance):
    problem = Poisson(
        pin,
        length_unit="mm",
        materials=Material("pin", conductivity, power=1),
        contacts=Contact("pin", "sleeve", resistance),
        boundary=Dirichlet(0, on="outside"),
        probes=[(10 / 3, 20 / 3, 20 / 3)],
    )
    solution, area = solve(problem, 10), 2 * np.pi * 0.005 * 0.02
    on_axis = (np.log(8 / 5) + 0.5 / conductivity) / (2 * np.pi * 0.02) + resistance / area
    assert solution.probes == pytest.approx([on_axis], rel=3e-4)
    assert solution.contacts[0][1:] == pytest.approx((area, 1), rel=3e-4)


def test_no_condition_gets_between_unlike_facets(pin):
    """A crack that held u = 0 would pull the middle far down."""
    rod = Cylinder((0, 0, 0), (20 / 3, 40 / 3, 40 / 3), 8)
    found, whole = (
        solve(Poisson(s, 1.0, boundary=Dirichlet(0)), 10, method="cutfem") for s in (pin, rod)
    )
    assert found.areas == pytest.approx(whole.areas, rel=5e-4)
    assert found.integral() == pytest.approx(whole.integral(), rel=2e-3)
    assert "declares its unit as 'mm'" in found.notes[0]


def test_two_shells():
    boundary = [Dirichlet(1, on="inside"), Dirichlet(0, on="outside")]
    shape = load(ROOT / "tests/cases/shelled_ball.step")
    solution = solve(Poisson(shape, materials=Material("inner", 100), boundary=boundary), 8)
    heat = 4 * np.pi / ((1 / 4 - 1 / 7) / 100 + 1 / 7 - 1 / 10)
    assert solution.fluxes == pytest.approx((heat, -heat), rel=5e-4)
    assert solution.contacts[0].area == pytest.approx(4 * np.pi * 49, rel=5e-4)


def report_of(path, capsys, *flags):
    capsys.readouterr()
    assert main(["solve", str(path), "--json", "--cells", "12", *flags]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize("unit", ["m", "in"])
def test_a_file_gives_the_same_in_any_unit(unit, capsys):
    path = ROOT / "examples/parts/stack.toml"
    own, other = report_of(path, capsys), report_of(path, capsys, "--length-unit", unit)
    for key in "min", "max", "volume":
        assert other[key] == pytest.approx(own[key], rel=1e-6)
    for key in "flux", "area", "mean":
        assert other["fluxes"][0][key] == pytest.approx(own["fluxes"][0][key], rel=1e-6)


def test_the_first_problem_file_solves_with_its_lines_enabled(tmp_path, capsys):
    part = shutil.copy(ROOT / "examples/parts/stack.step", tmp_path / "größere Teile.STP")
    assert main(["init", str(part)]) == 0
    path = part.with_suffix(".toml")
    assert report_of(path, capsys)["warnings"] == []
    text = re.sub(r"^# ?(\[\[\w+\]\]|\w+ = )", r"\1", path.read_text("utf-8"), flags=re.M)
    path.write_text(text, "utf-8")
    assert "[[material]]" in text.splitlines()
    assert len(report_of(path, capsys)["bodies"]) == 3


def test_files_and_pictures_of_an_assembly(tmp_path, capsys):
    flags = "--output", str(tmp_path / "u.vtu"), "--plot", str(tmp_path / "u.png")
    report = report_of(ROOT / "examples/power_module/power_module.toml", capsys, *flags)
    assert report["warnings"] == []
    assert report["error_estimate"] < report["tolerance"]
    assert [Path(name).stat().st_size > 10_000 for name in report["files"]] == [True] * 3


def test_a_hot_pin_does_not_lend_its_temperature_to_the_sleeve():
    """The facets of the two overlap, and the load lies on the covered face of the pin."""
    problem = Poisson(
        load(Path(__file__).parent / "cases/sleeved_pin.step"),
        length_unit="mm",
        materials=[Material("pin", 400), Material("sleeve", 2)],
        contacts=Contact("pin", "sleeve", 1e-3),
        boundary=Dirichlet(0.0, on="outside"),
        loads=Neumann(power=10, on="face 1"),
    )
    pin, sleeve = solve(problem, tolerance=0.05, goals="max").bodies
    inside = 10 * np.log(8 / 5) / (2 * np.pi * 2 * 0.02)
    right = inside, inside + 10 * 1e-3 / (2 * np.pi * 0.005 * 0.02)
    assert (sleeve.max, pin.max) == pytest.approx(right, rel=0.01)
