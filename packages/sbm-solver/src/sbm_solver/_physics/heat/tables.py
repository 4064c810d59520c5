"""Heat in a problem file. Every file of format 1 must keep its meaning, so only add to this."""

from typing import Any, cast

from sbm_geometry import Shape

from ..._problem.analyses import Transient
from ..._problem.problem import Problem
from ..._problem_files import toml_tables as read
from ..._problem_files.description import Description, Physics, Template
from ..._problem_files.statement_tables import varying_reader
from ..._problem_files.toml_tables import Reader, TableType, blamed_on, read_table
from .conditions import Contact, Dirichlet, Neumann, Radiation, Robin
from .problem import Poisson
from .solution import Solution

_OF_TEMPERATURE, _OF_TIME = varying_reader("T"), varying_reader("t")


def _read_conductivity(value: Any, key: str) -> Any:
    """Two pairs are the matrix of a 2D problem if they are symmetric, and else a table."""
    if not isinstance(value, list):
        return _OF_TEMPERATURE(value, key)
    lengths = [len(row) for row in value if isinstance(row, list)]
    if not lengths:
        return read.list_of(read.constant)(value, key)
    if set(lengths) == {2} and not (len(value) == len(lengths) == 2 and value[0][1] == value[1][0]):
        return _OF_TEMPERATURE(value, key)
    return read.list_of(read.list_of(read.constant))(value, key)


def _read_initial(value: Any, key: str) -> Any:
    is_steady = isinstance(value, str) and value.strip().lower() == "steady"
    return "steady" if is_steady else read.datum(value, key)


def _read_times(value: Any, key: str) -> list[float]:
    return cast(
        list[float], read.list_of(read.constant)(value if isinstance(value, list) else [value], key)
    )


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
        "",
        "#[[load]]",
        '#type = "radiation"',
        "#emissivity = 0.9",
        "#ambient = 20",
    ]


_MEANINGS = {
    "convection film h htc": 'Use type = "robin", with its coefficient and its ambient.',
    "temperature fixed_temperature isothermal": 'Use type = "dirichlet", with its value.',
    "heat_flux heat heat_flow heat_load": 'Use type = "neumann", with its flux or its power.',
    "insulated adiabatic symmetry": "Leave it out: a face without a condition is insulated.",
    "k lambda thermal_conductivity": "Use conductivity.",
    "heat_generation heat_source": "Use source, in W/m^3, or the power of a [[material]].",
    "emissivity": 'It belongs to a [[load]] with type = "radiation", beside its ambient.',
    "rho": "Use density.",
    "cp c_p heat_capacity specific_heat_capacity": "Use specific_heat, in J/(kg K).",
    "time times initial initial_temperature end_time time_step dt": (
        "A [transient] table has the times and the initial state. The solver chooses the steps."
    ),
}


_OF_BODIES: dict[str, Reader] = {
    "source": _OF_TIME,
    "conductivity": _read_conductivity,
    **dict.fromkeys(["density", "specific_heat"], read.constant),
}


class HeatPhysics(Physics):
    name, problem_type, solution_type = "heat", Poisson, Solution
    data = {**_OF_BODIES, "reaction": read.datum}
    material_data = {**_OF_BODIES, "power": _OF_TIME}
    analyses = {"transient": TableType(Transient, {"times": _read_times, "initial": _read_initial})}
    meanings = {word: text for words, text in _MEANINGS.items() for word in words.split()}
    lists = {"contact": _read_contacts}
    conditions = {
        "dirichlet": TableType(Dirichlet, {"value": _OF_TIME}),
        "neumann": TableType(
            Neumann, {}, dict.fromkeys(["flux", "power"], _OF_TIME), _check_neumann
        ),
        "robin": TableType(Robin, {"coefficient": _OF_TEMPERATURE}, {"ambient": _OF_TIME}),
        "radiation": TableType(Radiation, {"emissivity": _OF_TEMPERATURE, "ambient": _OF_TIME}),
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
