"""Heat in a problem file. Every file of format 1 must keep its meaning, so only add to this."""

from typing import Any

from sbm_geometry import Shape

from ..._problem.problem import Problem
from ..._problem_files import toml_tables as read
from ..._problem_files.description import Description, Physics, Template
from ..._problem_files.toml_tables import TableType, blamed_on, read_table
from .conditions import Contact, Dirichlet, Neumann, Robin
from .problem import Poisson
from .solution import Solution


def _check_neumann(values: dict[str, Any], place: str) -> None:
    if not values.keys() & {"flux", "power"}:
        raise ValueError(f"{place}.flux is missing. Give it, or the total as power.")


def _read_contacts(value: Any, key: str) -> list[Contact]:
    readers, found = {"between": read.names, "resistance": read.constant}, []
    for index, table in enumerate(read.tables(value, key)):
        place = f"{key}[{index}]"
        values = read_table(table, f"{place}.", readers, readers)
        if len(values["between"]) != 2:
            raise ValueError(f'{place}.between must name two bodies, as in ["chip", "pad"].')
        with blamed_on(place):
            first, second = values["between"]
            found.append(Contact(first, second, values["resistance"]))
    return found


def _example_conditions(places: list[str], exposed: str) -> list[str]:
    return [
        "",
        '# Select faces with on = "patch" or a list of patches, where = "x < 0", or both.',
        "# Loads add up, and a neumann load also heats what another body covers of its patch.",
        "#[[load]]",
        f"#{places[0]}",
        '#type = "neumann"',
        "#power = 10  # W in total; or flux, in W/m^2",
        "",
        "# A point takes only the first [[boundary]] that selects it. With none, it is insulated.",
        "#[[boundary]]",
        f"#{places[1]}",
        '#type = "dirichlet"',
        "#value = 20",
        "",
        "# Convection from all bare faces that are left, also from those that a load heats.",
        "[[boundary]]",
        'name = "rest"',
        'type = "robin"',
        "coefficient = 10  # W/(m^2 K)",
        "ambient = 20",
    ]


_MEANINGS = {
    "convection film h htc": 'Use type = "robin", with its coefficient and its ambient.',
    "temperature fixed_temperature isothermal": 'Use type = "dirichlet", with its value.',
    "heat_flux heat heat_flow heat_load": 'Use type = "neumann", with its flux or its power.',
    "insulated adiabatic symmetry": "Leave it out: a face without a condition is insulated.",
    "k lambda thermal_conductivity": "Use conductivity.",
    "heat_generation heat_source": "Use source, in W/m^3, or the power of a [[material]].",
    "radiation emissivity": 'There is no radiation. Add it to the coefficient of a "robin".',
    "density specific_heat": "A steady temperature does not depend on it. Leave it out.",
}


class HeatPhysics(Physics):
    name, problem_type, solution_type = "heat", Poisson, Solution
    data = dict.fromkeys(["source", "conductivity", "reaction"], read.datum)
    material_data = dict.fromkeys(["conductivity", "source", "power"], read.datum)
    meanings = {word: text for words, text in _MEANINGS.items() for word in words.split()}
    lists = {"contact": _read_contacts}
    conditions = {
        "dirichlet": TableType(Dirichlet, {"value": read.datum}),
        "neumann": TableType(
            Neumann, {}, dict.fromkeys(["flux", "power"], read.datum), _check_neumann
        ),
        "robin": TableType(Robin, {"coefficient": read.datum}, {"ambient": read.datum}),
    }
    template = Template(
        title="Steady heat conduction",
        field="temperature",
        data=[
            'temperature_unit = "C"  # or "K"',
            "conductivity = 200  # W/(m K), of bodies without a material",
            "#source = 1e5  # W/m^3",
        ],
        material=["#conductivity = 200", "#power = 0  # W, made in the body"],
        conditions=_example_conditions,
    )

    def problem(self, description: Description, shape: Shape, **more: Any) -> Problem:
        return super().problem(description, shape, contacts=description.settings.get("contact", ()))


PHYSICS = HeatPhysics()
