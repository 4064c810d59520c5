"""Numbers with their units, from Python and from problem files."""

import pickle
import subprocess
import sys
from pathlib import Path

import pint
import pytest

from sbm_geometry import Box
from sbm_solver import Contact, Dirichlet, Elasticity, Force, Material, Neumann, Poisson, Robin
from sbm_solver._cli.problem_file import read_problem
from sbm_solver._problem.quantities import typed

CUBE, SQUARE = Box((0, 0, 0), (1, 1, 1)).named("cube"), Box((0, 0), (1, 1))
SPELLINGS = {
    "Pa": {
        "200 GPa": 2e11,
        "2.1e5 N/mm^2": 2.1e11,
        "3N/mm²": 3e6,
        "3 N/mm2": 3e6,
        "1 ksi": 6894757.3,
    },
    "W/(m K)": {"5 W/mK": 5, "5 W/m/K": 5, "5 W/(m·°C)": 5, "5 W/m.K": 5, "2 mW/(mm*K)": 2},
    "W/(m^2 K)": {
        "10 W/m2K": 10,
        "10 W/m^2K": 10,
        "10 W m^-2 K^-1": 10,
        "8 W m⁻² K⁻¹": 8,
        "1 W/(cm² C)": 1e4,
    },
    "J/(kg K)": {"900 J/kgK": 900, "0.9 kJ/kgK": 900, "0.9 J/gK": 900, "900 J/kg°C": 900},
    "m^2 K/W": {"10 mm^2 K/W": 1e-5, "0.1 K cm2/W": 1e-5},
    "1/K": {"12e-6 /K": 12e-6, "12e-6 1/K": 12e-6, "12 um/(m K)": 12e-6, "5 ppm/°F": 9e-6},
    "m": {"-.5 µm": -5e-7, " 2 in ": 0.0508},
}


@pytest.mark.parametrize(
    ("unit", "text", "size"), [(u, *pair) for u, own in SPELLINGS.items() for pair in own.items()]
)
def test_spellings(unit, text, size):
    number = typed(text, "it")
    assert (number, number.measured_in(unit, "it")) == pytest.approx((size, size))
    assert pickle.loads(pickle.dumps(number)) == number


@pytest.mark.parametrize(
    "text", ["1e5", "2 x", "1 m**9**9**9", "1 m^99999", "1 " + "m " * 50, "1,5 m"]
)
def test_other_text_is_left_alone(text):
    assert typed(text, "it") is text


@pytest.mark.parametrize(
    "text", ["\N{MINUS SIGN}5 °C", "-5℃", "-5 ºC", "-5 C", "-5 degrees C", "23 F"]
)
def test_spellings_of_a_temperature(text):
    assert Poisson(CUBE, boundary=Dirichlet(text)).boundary[0].value == pytest.approx(-5)


def test_all_data_take_units():
    heat = Poisson(
        CUBE,
        "1 W/mm^3",
        conductivity="2 W/(cm K)",
        materials=Material("cube", power="500 mW"),
        contacts=Contact("cube", "cube", "1 mm^2 K/W"),
        boundary=Robin("1 mW/(cm^2 K)", "77 °F"),
        loads=Neumann(pint.Quantity(2, "W/cm^2")),
        probes=[("0.1 cm", 0, "0.5 mm")],
        length_unit="mm",
    )
    (film,), (flux,) = heat.boundary, heat.loads
    found = heat.source, heat.conductivity, heat.materials[0].power, heat.contacts[0].resistance
    assert found == pytest.approx((1e9, 200, 0.5, 1e-6))
    assert (film.coefficient, film.ambient, flux.flux) == pytest.approx((10, 25, 2e4))
    assert (heat.temperature_unit, heat.probes) == ("C", (pytest.approx((1, 0, 0.5)),))
    data = {"temperature": heat, "reference_temperature": "293.15 K", "length_unit": "mm"}
    solid = Elasticity(CUBE, "70 GPa", 0.3, loads=Force((0, "1 kN", "1 lbf")), **data)
    assert (solid.young, solid.reference_temperature) == pytest.approx((7e10, 20))
    assert solid.loads[0].value == pytest.approx((0, 1000, 4.448222))
    flat = Elasticity(SQUARE, 1, 0, loads=Force((0, "2 N/mm")), length_unit="mm")
    assert flat.loads[0].value == pytest.approx((0, 2000))


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ({"conductivity": "200 W"}, r"conductivity is '200 W', .* wrong dimension.* W/\(m K\)"),
        ({"conductivity": "200 w/mk"}, "unit 'w/mk' is not known"),
        ({"conductivity": "-2 W/mK"}, "must be positive"),
        ({"conductivity": "2 W/mK", "length_unit": None}, "Set length_unit"),
        ({"loads": Neumann(power="5 W")}, r"load\[0\] \(Neumann\): power is '5 W'.* W/m, since 2D"),
        ({"boundary": Dirichlet("5 m")}, "wrong dimension.* K or degC"),
        ({"boundary": [Dirichlet("300 K"), Robin(1, 20)]}, "set temperature_unit"),
        ({"temperature_unit": "F"}, 'must be "C" or "K"'),
    ],
)
def test_wrong_units_are_refused(data, words):
    with pytest.raises(ValueError, match=words):
        Poisson(SQUARE, **{"length_unit": "mm"} | data)


HEAD = 'format = 1\nlength_unit = "mm"\n'
HEAD += 'shape = {type = "ball", center = [0, 0, "1 cm"], radius = "1 in"}\n'
SOLID = 'physics = "elasticity"\nyoung = "200 GPa"\npoisson = 0.3\n'


def read(tmp_path, text):
    (tmp_path / "p.toml").write_text(HEAD + text, encoding="utf-8")
    return read_problem(tmp_path / "p.toml").problem()


def test_units_in_a_file(tmp_path):
    text = 'temperature_unit = "K"\nexpansion = "12e-6/K"\nreference_temperature = 300\n'
    text += '[[load]]\ntype = "robin"\ncoefficient = 5\nambient = "20 °C"\n'
    problem = read(tmp_path, f'{SOLID}{text}[[load]]\ntype = "traction"\nvalue = ["x", 0, "1 bar"]')
    assert problem.shape.bounds[1] == pytest.approx((25.4, 25.4, 35.4))
    assert (problem.young, problem.expansion) == pytest.approx((2e11, 12e-6))
    assert problem.temperature.loads[0].ambient == pytest.approx(293.15)
    assert problem.loads[0].value[2] == pytest.approx(1e5)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('[[load]]\ntype = "convection"', 'Use type = "robin"'),
        ('[[load]]\ntype = "other"', r"Choose from: dirichlet, neumann, robin, radiation\.$"),
        ('[[boundary]]\ntype = "clamped"', '"fixed". That needs physics = "elasticity"'),
        (f'{SOLID}[[load]]\ntype = "other"', "Choose from: fixed, sliding"),
        (f"{SOLID}E = 1", r"Use young\.$"),
        (f'{SOLID}[[material]]\nbody = "a"\nweight = 1', "Give a density, and gravity"),
        (
            '[[material]]\nbody = "a"\nother = 1',
            r"Choose from: body, source, .*, power\.$",
        ),
        (f'{SOLID}[[load]]\ntype = "fixed"', r"Make it a \[\[boundary\]\]"),
        ('[[load]]\ntype = "force"\nvalue = [0, 0, 1]', r"load\[0\] \(force\) is for elasticity"),
        ("probes = [{point = [0, 0, 0], bodi = 1}]", "Did you mean 'body'"),
    ],
)
def test_advice_fits_the_physics(tmp_path, text, words):
    with pytest.raises(ValueError, match=words):
        read(tmp_path, text)


def test_plain_numbers_do_not_import_the_library(tmp_path):
    Path(file := tmp_path / "p.toml").write_text(HEAD.replace('"1 cm"', "1").replace('"1 in"', "1"))
    code = (
        "import sys, pathlib, sbm_solver._cli.problem_file as f; "
        "f.read_problem(pathlib.Path(sys.argv[1])).problem(); sys.exit('pint' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code, file]).returncode == 0
