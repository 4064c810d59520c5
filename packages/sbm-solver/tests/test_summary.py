"""What people read: the order, names, units and digits of the summary and of the page's tables."""

import errno
import json
import re
from datetime import date
from pathlib import Path

import pytest
from reported import MARKUP, scene_of, text_of

from sbm_geometry import Box, load
from sbm_solver import Dirichlet, Material, Neumann, Poisson, Robin, ToleranceError, solve
from sbm_solver._cli import main
from sbm_solver._installation import installed_version
from sbm_solver._problem.bodies import Bodies
from sbm_solver._problem_files.formula import Formula
from sbm_solver._report.wording import Wording
from sbm_solver._results.digits import format_number, format_place, format_with_error
from sbm_solver._results.record import as_json

# On a base at 20, a pin of height h rises by h^2, and by 2/3 of that on average. It gives 4 h W/m.
PINS = """format = 1
length_unit = "mm"
cells = 10
shape = [
  {type = "box", lower = [0, -1], upper = [10, 0], name = "base"},
  {type = "box", lower = [1, 0], upper = [2, 1], name = "pin"},
  {type = "box", lower = [4, 0], upper = [5, 3], name = "pin"},
  {type = "box", lower = [7, 0], upper = [8, 2], name = "pin"},
]
material = [{body = "base", conductivity = 1e7}, {body = "pin", conductivity = 2, source = 4e6}]
boundary = [{type = "dirichlet", value = 20, where = "y <= -1"}]
"""
HOLE = """format = 1
length_unit = "mm"
conductivity = 3
cells = 12
shape = [
  {type = "ball", center = [0, 0], radius = 10},
  {type = "ball", center = [0, 0], radius = 1, operation = "subtract", name = "hole"},
]
boundary = [{type = "neumann", power = 100, on = "hole"}, {type = "dirichlet", value = 300}]
"""
# Both bars have the strain 1e-3. The one with less stress is nearer to yielding.
BARS = """format = 1
physics = "elasticity"
length_unit = "mm"
plane = "stress"
poisson = 0
cells = 6
shape = [
  {type = "box", lower = [0, 0], upper = [30, 5], name = "steel"},
  {type = "box", lower = [0, 5], upper = [30, 10], name = "resin"},
  {type = "box", lower = [0, 10], upper = [30, 15], name = "steel"},
]
material = [
  {body = "steel", young = 200e9, yield_strength = 800e6},
  {body = "resin", young = 50e9, yield_strength = 100e6},
]
boundary = [
  {type = "fixed", where = "x <= 0"},
  {type = "displacement", value = [3e-5, 0], where = "x >= 30"},
]
"""
PLATE = """format = 1
physics = "elasticity"
length_unit = "mm"
plane = "stress"
young = 70e9
poisson = 0.3
yield_strength = 240e6
cells = 20
shape = [
  {type = "box", lower = [0, 0], upper = [20, 10]},
  {type = "ball", center = [10, 5], radius = 1.5, operation = "subtract", name = "hole"},
]
boundary = [
  {type = "fixed", where = "x <= 0"},
  {type = "force", value = [0, 2e4], where = "x >= 20"},
]
"""


@pytest.fixture
def sbm(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(text, *flags):
        Path("p.toml").write_text(text, encoding="utf-8")
        return main(["solve", "p.toml", *flags]), *capsys.readouterr()

    return run


def lines_of(out):
    return [" ".join(line.split()) for line in out.splitlines()]


@pytest.mark.parametrize(
    ("value", "error", "expected"),
    [
        (92.6789, 0.26, "92.7 0.3"),
        (92.6789, 0.123, "92.68 0.13"),
        (293.150123, 3e-5, "293.15012 0.00003"),
        (17523.4, 260, "17523 300"),
        (-0.004, 0.5, "0.0 0.5"),
        (2.33371e8, 2e6, "2.33e+08 2e+06"),
        (1.23456e-7, 1.1e-9, "1.235e-07 1.1e-09"),
    ],
)
def test_a_value_has_the_digits_that_its_error_leaves(value, error, expected):
    (text,), margin = format_with_error([value], error, "")
    assert f"{text} {margin}" == expected


def test_numbers_and_places_are_short():
    assert [format_number(x, "+.4g") for x in (17512.3, 2e8, -0.5)] == ["+17510", "+2e+08", "-0.5"]
    assert (
        format_place((-6.024973488, -3e-9, 1e4 + 0.12345), 50, "mm") == "(-6.025, 0, 10000.123) mm"
    )


def test_the_hottest_place_leads_with_an_error_that_holds(sbm):
    _, out, _ = sbm(HOLE)
    found = re.match(r"Max temperature +([\d.]+), \+/- ([\d.]+) K at \((.*), (.*)\) mm\n", out)
    value, error, x, y = map(float, found.groups())
    assert abs(value - 312.2156) < error < 2  # The rise is 100 ln(10) / (6 pi).
    assert x**2 + y**2 == pytest.approx(1, abs=0.01)
    report = json.loads(sbm(HOLE, "--json")[1])
    absolute = report["absolute_errors"]["max"]
    assert absolute == pytest.approx(report["error_parts"]["max"] * 12.2156, rel=0.05)
    assert absolute <= error < 1.6 * absolute
    assert out.isascii()


def test_named_goals_come_first(sbm):
    lines = lines_of(sbm(PINS, "--goal", "mean in pin", "--goal", "heat from pin to base")[1])
    assert lines[:2] == ["Mean in pin 24", "Heat from pin to base 24 W/m"]
    assert lines[2].startswith("Max temperature 29 in pin (2 of 3) at (")


@pytest.mark.parametrize(
    ("unit", "pattern"), [("C", r"31\d\.\d+ °C ± [\d.]+ K"), ("K", r"31\d\.\d+ ± [\d.]+ K")]
)
def test_a_temperature_has_its_unit(unit, pattern):
    shape = Box((0, 0), (2, 2)) - Box((1, 1), (3, 3))
    problem = Poisson(shape, 100.0, boundary=Dirichlet(300.0), temperature_unit=unit)
    solution = solve(problem, cells=8)
    (figure,) = Wording(solution, solution._estimate).lead(solution.record())
    assert re.fullmatch(pattern, figure.amount)
    (plain,) = Wording(solution, solution._estimate, is_ascii=True).lead(solution.record())
    assert plain.amount == figure.amount.replace("°", "").replace("±", "+/-")


def test_digits_resolve_a_small_range_far_from_zero(sbm):
    out = sbm(PINS.replace("4e6", "4e3").replace("= 20,", "= 293.15,"), "--no-estimate")[1]
    assert lines_of(out)[0].startswith("Max temperature 293.159 in")


def test_bodies_and_contacts_are_totalled_by_name_and_sorted(sbm):
    lines = lines_of(sbm(PINS)[1])
    first = lines.index(
        "Body pin (3 bodies) max 29 mean 24 conductivity 2 W/(m K), source 4e+06 W/m^3"
    )
    assert lines[first + 1].startswith("base max 20 mean 20 ")
    assert "Contact 24 W/m from pin to base (length 3 mm)" in lines
    report = json.loads(sbm(PINS, "--json")[1])
    assert [body["name"] for body in report["bodies"]] == ["base", "pin", "pin", "pin"]
    pins = report["bodies_by_name"][1]
    total = {"volume": 6e-6, "min": 20, "mean": 24, "max": 29, "count": 3}
    assert (pins.pop("name"), pins) == ("pin", pytest.approx(total, rel=1e-5))
    (contact,) = report["contacts_by_name"]
    assert (contact["between"], contact["heat"]) == (["base", "pin"], pytest.approx(-24, rel=1e-5))
    assert {"max in pin", "heat from base to pin"} <= report["error_parts"].keys()


def numbered_pins(source=2.0):
    """As in a CAD file, each has a number too. The base comes between them."""
    pins = [Box((3 * h, 0), (3 * h + 1, h)).named(f"body {h}").named("pin") for h in (1, 3, 2)]
    return Poisson(
        pins[0] | Box((0, -1), (12, 0)).named("base") | pins[1] | pins[2],
        materials=[Material("base", 1e7), Material("pin", source=source)],
        boundary=Dirichlet(0.0, lambda x: x[1] <= -1),
    )


def test_numbered_bodies_keep_their_labels_and_show_their_given_name(tmp_path):
    solution = solve(numbered_pins(), cells=12)
    assert [body.name for body in solution.bodies] == ["body 1", "base", "body 3", "body 2"]
    assert {"max in body 3", "heat from base to body 3"} <= solution.error_parts.keys()
    assert "max in pin" not in solution.error_parts
    (total,) = as_json(solution.record())["contacts_by_name"]
    assert (total["between"], total["heat"]) == (("pin", "base"), pytest.approx(12, rel=1e-5))

    path = solution.save(tmp_path / "u.html")[0]
    text = text_of(path)
    assert re.search(r"Each body .*? pin \(body 3\) .*? pin \(body 2\) .*? pin \(body 1\) ", text)
    estimate = text.split("Parts of the estimate")[1]
    assert "heat from pin (body 3) to base" in estimate
    assert "from base to" not in estimate
    legend = scene_of(path)["colourings"][-1]["legend"]
    assert [text for text, _ in legend] == [
        "pin: conductivity 1, source 2",
        "base: conductivity 1e+07",
    ]


def test_totals_and_titles_are_goals():
    goals = {"max in pin": 9, "mean in pin": 4, "heat from pin to base": 12}
    goals |= {"max in pin (body 2)": 4, "heat from pin (body 3) to base": 6}
    solution = solve(numbered_pins(), tolerance=1e-3, goals=list(goals))
    found = {goal.label: abs(value) for goal, value in solution.goal_values().items()}
    assert {label: found[label] for label in goals} == pytest.approx(goals, rel=1e-4)
    assert solution.error_estimate == max(map(solution.error_parts.get, goals)) < 1e-3


def test_the_highest_of_a_name_may_be_in_a_body_that_coarse_cells_rank_lower():
    spot = Neumann(power=0.3, where=Formula("y >= 1 and 31 < x < 31.002", "", is_condition=True))
    board, chip = Box((0, 0), (40, 1)).named("board"), Box((4, 1), (10, 1.3)).named("chip")
    problem = Poisson(
        (board | chip).named("module"),
        materials=Material("chip", 100.0, power=3.0),
        boundary=[Robin(2.0, 25.0, lambda x: x[1] <= 0), spot],
    )
    right = solve(problem, tolerance=1e-3)
    assert right.max_point[0] > 30 > solve(problem, 10).max_point[0]
    found = solve(problem, tolerance=0.01, goals="max in module")
    assert found.max == pytest.approx(right.max, abs=0.01 * (right.max - 25))


def test_bodies_of_one_name_that_touch_keep_their_contact(sbm):
    out = sbm(
        PINS.replace('"base"},', '"pin"},').replace('{body = "base", conductivity = 1e7}, ', "")
    )[1]
    assert re.search(r"Contact +12[\d. +/-]* W/m from pin \(3 of 4\) to pin \(1 of 4\)", out)


def test_the_names_of_a_cad_assembly():
    pytest.importorskip("OCP")
    bodies = Bodies(load(Path(__file__).parents[3] / "examples/parts/qfn.step"))
    assert (bodies.names[5], bodies.titles[5], bodies.titles[17]) == (
        "body 6",
        "via (body 6)",
        "die",
    )
    assert bodies.by_name(range(len(bodies)))["via"] == list(range(5, 14))


def test_the_least_safe_body_comes_first_in_megapascals(sbm):
    lines = lines_of(sbm(BARS)[1])
    assert lines[0].startswith("Max displacement 0.03 mm at (30, ")
    assert lines[1].startswith("Max von Mises 200 MPa ")
    assert re.match(r"Safety factor 2 .*in resin$", lines[2])
    first = lines.index(
        "Body resin von Mises up to 50 MPa 50% of yield Young's modulus 50 GPa, yield 100 MPa"
    )
    assert lines[first + 1].startswith("steel (2 bodies) von Mises up to 200 MPa 25% of yield")
    report = json.loads(sbm(BARS, "--json")[1])
    steel, total = report["bodies_by_name"][0], {"volume": 3e-4, "max_von_mises": 2e8, "count": 2}
    assert (steel.pop("name"), steel) == ("steel", pytest.approx(total, rel=1e-5))


def test_a_singular_peak_has_no_error_and_the_finite_one_follows(sbm):
    out, report = sbm(PLATE)[1], json.loads(sbm(PLATE, "--json")[1])
    assert re.search(r"\nMax von Mises +[\d.]+ MPa at .*\n +within a cell of a clamped edge", out)
    peak = next(peak for peak in report["peaks"] if not peak["singular"])
    for label, value in [
        ("Highest finite peak", peak["von_mises"] / 1e6),
        ("Safety factor", report["safety_factor"]),
    ]:
        shown, error = map(float, re.search(rf"\n{label} +([\d.]+) \+/- ([\d.]+)", out).groups())
        assert abs(shown - value) <= error / 2
        assert 0.999 < error / (peak["error"] * value) < 1.6
    assert not re.search(r"\d\.\d{6}", out)


def test_a_missed_tolerance_and_the_input_are_on_the_page(sbm):
    text, before = f"# {MARKUP}\n{HOLE}", date.today()
    flags = "--tolerance", "1e-7", "--max-unknowns", "2000", "--goal", "max", "--report", "u.html"
    status, out, err = sbm(text, *flags)
    assert (status, "tolerance 1e-05% not met" in out) == (1, True)
    assert re.search(r"sits near \((-?\d+(\.\d{1,3})?(, )?){2}\) mm\.", err)
    page = text_of(Path("u.html"))
    assert re.search(r"Warning +The tolerance of 1e-05% was not met", page)
    assert "File p.toml Flags --tolerance 1e-7 --max-unknowns 2000 --goal max" in page
    assert text.strip() in page
    assert MARKUP not in Path("u.html").read_text(encoding="utf-8")
    day, version = re.search(r"Made on (\S+) at .* by sbm (\S+)", page).groups()
    assert (day in (str(before), str(date.today())), version) == (True, installed_version())


def test_so_is_the_missed_tolerance_from_python(tmp_path):
    elbow = Box((0, 0), (2, 2)) - Box((1, 1), (3, 3))
    with pytest.raises(ToleranceError) as caught:
        solve(Poisson(elbow, 1.0, boundary=Dirichlet(0.0)), tolerance=1e-8, max_unknowns=500)
    assert caught.value.solution.failure == str(caught.value)
    assert str(caught.value) in text_of(caught.value.solution.save(tmp_path / "u.html")[0])


@pytest.mark.parametrize("flag", ["--output=u.vtu", "--plot=u.png", "--report=u.html"])
@pytest.mark.parametrize(
    ("number", "reason"), [(errno.EROFS, "Read-only file system"), (errno.ENOSPC, "No space left")]
)
def test_a_folder_that_takes_no_file_is_found_before_the_solve(
    sbm, monkeypatch, flag, number, reason
):
    def refuse(*arguments, **options):
        raise OSError(number, reason)

    monkeypatch.setattr(Path, "write_bytes", refuse)
    monkeypatch.setattr(Path, "unlink", refuse)
    status, out, err = sbm('format = 1\nshape = "never read.stl"', flag)
    assert (status, out) == (1, "")
    assert f"takes no new file ({reason.lower()}). Choose another place." in err


def test_trying_a_folder_leaves_nothing_in_it(sbm):
    assert "no such file" in sbm('format = 1\nshape = "lost.stl"', "--output=u.vtu")[2]
    assert [path.name for path in Path().iterdir()] == ["p.toml"]
