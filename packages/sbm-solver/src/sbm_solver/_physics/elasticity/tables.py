"""Elasticity in a problem file. Every file of format 1 must keep its meaning, so only add."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

from sbm_geometry import Shape

from ..._problem.analyses import Buckling, Modes
from ..._problem.problem import Problem
from ..._problem_files import toml_tables as read
from ..._problem_files.description import Description, Physics, Template
from ..._problem_files.shape_tables import read_point
from ..._problem_files.statement_tables import vector_reader
from ..._problem_files.toml_tables import TableType, blamed_on, read_table
from ..heat.tables import PHYSICS as HEAT
from .conditions import (
    Bearing,
    Displacement,
    Fixed,
    Force,
    Moment,
    Pressure,
    Sliding,
    Spin,
    Spring,
    Traction,
)
from .problem import Elasticity
from .solution import ElasticSolution

_HEAT_ONLY = {
    "exact": "is a known temperature",
    "dirichlet": "would replace the supports and loads by a temperature",
}
_OF_CUT_CELLS = {"method": ("auto", "cutfem"), "kind": ("cg",), "threshold": ()}


def _example_conditions(places: list[str], exposed: str) -> list[str]:
    return [
        "",
        '# Select faces with on = "patch" or a list of patches, where = "x < 0", or both.',
        "# A point takes only the first [[boundary]] that selects it. With none, it is free.",
        "[[boundary]]",
        exposed,
        'type = "fixed"  # or "sliding"; or "displacement", with value = [0, "free", 1e-4] in m',
        "",
        "# Loads add up, and may share a face with a support.",
        "#[[load]]",
        f"#{next(place for place in places if place != exposed)}",
        '#type = "force"  # or "bearing"; "moment", in N m; "traction" or "pressure", in Pa',
        "#value = [0, 0, -100]  # N in total",
        "",
        "#[modes]  # Natural frequencies. [buckling] gives load factors in the same way.",
        "#count = 4",
    ]


_MEANINGS = {
    "clamped clamp fixed_support encastre support": 'Use type = "fixed".',
    "symmetry roller frictionless frictionless_support": 'Use type = "sliding".',
    "e youngs_modulus young_modulus elastic_modulus modulus": "Use young.",
    "nu poissons_ratio poisson_ratio": "Use poisson.",
    "alpha cte thermal_expansion": "Use expansion.",
    "yield yield_stress": "Use yield_strength.",
    "weight acceleration": "Give a density, and gravity = [0, 0, -9.81].",
    "rpm rotation omega centrifugal": "Give a density, and spin = {axis = [0, 0, 1], rpm = 3000}.",
    "torque": 'Use type = "moment".',
    "pin": 'Use type = "bearing", with the force of the pin as its value.',
    "remote_force": 'Use type = "force", with the point as its key at.',
    "elastic_support foundation": 'Use type = "spring", with its stiffness.',
    "modal frequency frequencies eigenmodes": "Add a [modes] table with a count, and a density.",
}


def _read_stiffness(value: Any, key: str) -> Any:
    if not isinstance(value, dict):
        return read.constant(value, key)
    return read_table(value, f"{key}.", dict.fromkeys(["normal", "tangential"], read.constant), ())


def _read_spin(value: Any, key: str) -> Spin:
    if not isinstance(value, dict):
        raise read.wrong(
            value, key, "a table such as {axis = [0, 0, 1], point = [0, 0, 0], rpm = 3000}"
        )
    readers = {"axis": read.list_of(read.constant), "point": read_point, "rpm": read.constant}
    data = read_table(value, f"{key}.", readers, ["rpm"])
    with blamed_on(key):
        return Spin(**data)


def _read_moment(value: Any, key: str) -> Any:
    return (read.list_of(read.constant) if isinstance(value, list) else read.constant)(value, key)


class ElasticPhysics(Physics):
    name, problem_type, solution_type, uses = "elasticity", Elasticity, ElasticSolution, ("heat",)
    material_data = {
        **dict.fromkeys(
            ["young", "poisson", "expansion", "yield_strength", "density"], read.constant
        ),
        "body_force": vector_reader(),
    }
    data = material_data | {
        "temperature": read.datum,
        "reference_temperature": read.constant,
        "plane": read.one_of("stress", "strain"),
        "gravity": vector_reader(),
        "spin": _read_spin,
    }
    analyses = {
        "modes": TableType(Modes, {"count": read.integer}),
        "buckling": TableType(Buckling, {"count": read.integer}),
    }
    meanings = {word: text for words, text in _MEANINGS.items() for word in words.split()}
    conditions = {
        "fixed": TableType(Fixed, {}),
        "sliding": TableType(Sliding, {}),
        "displacement": TableType(Displacement, {"value": vector_reader(may_be_free=True)}),
        "traction": TableType(Traction, {"value": vector_reader()}),
        "pressure": TableType(Pressure, {"value": read.datum}),
        "force": TableType(Force, {"value": vector_reader()}, {"at": read_point}),
        "moment": TableType(Moment, {"value": _read_moment}),
        "bearing": TableType(Bearing, {"value": vector_reader()}),
        "spring": TableType(Spring, {"stiffness": _read_stiffness}),
    }
    template = Template(
        title="Linear elasticity",
        field="stress",
        data=[
            "young = 210e9  # Pa, of bodies without a material",
            "poisson = 0.3",
            "#yield_strength = 235e6  # Pa, for a safety factor",
            "density = 7850  # kg/m^3",
            "gravity = [0, 0, -9.81]  # m/s^2",
            "#expansion = 1.2e-5  # 1/K. A thermal stress needs this line and the next two.",
            "#reference_temperature = 20  # at which the part is free of stress",
            "#temperature = 100  # or, in its place, the data and conditions of a heat problem",
        ],
        material=["#young = 70e9", "#poisson = 0.33"],
        conditions=_example_conditions,
    )

    def problem(self, description: Description, shape: Shape, **more: Any) -> Problem:
        if not description.stated(HEAT):
            return super().problem(description, shape)
        heat = HEAT.problem(description, shape)  # Its shape is in the right unit already.
        return super().problem(description, heat.shape, temperature=heat)

    def check(self, description: Description, file: Path, flags: Collection[str]) -> None:
        settings, origin = description.settings, {key: f"--{key}" for key in flags}
        for key, meaning in _HEAT_ONLY.items():
            if key in settings:
                raise ValueError(
                    f"{file}: {origin.get(key, key)} {meaning}, but this is an elastic problem. "
                    "Leave it out."
                )
        for key, allowed in _OF_CUT_CELLS.items():
            if key in settings and settings[key] not in allowed:
                raise ValueError(
                    f"{file}: {origin.get(key, key)} is {settings[key]!r}, but elasticity is "
                    "solved only with continuous elements on cut cells. Leave it out."
                )
        for key in ("young", "poisson"):
            if not _where_given(description, key):
                raise ValueError(
                    f"{file}: {key} is missing. Add a line {key} = ... above the first "
                    "[[heading]], or to each [[material]]."
                )
        heat = [origin.get(key, key) for key in description.stated(HEAT)]
        if fault := _thermal_fault(description, heat):
            raise ValueError(f"{file}: {fault}")


PHYSICS = ElasticPhysics()


def _where_given(description: Description, key: str) -> list[str]:
    materials = enumerate(description.materials)
    return [key] * (key in description.settings) + [
        f"material[{index}].{key}" for index, table in materials if key in table.data
    ]


def _thermal_fault(description: Description, heat: list[str]) -> str | None:
    """A thermal strain needs an expansion, and one temperature: given, or found from `heat`."""
    given, expansions = (_where_given(description, key) for key in ("temperature", "expansion"))
    if given and heat:
        return (
            f"temperature is given, but {heat[0]} states a heat problem, which gives it too. Leave "
            "out temperature, or all heat conditions and data."
        )
    if not (given or heat):
        unused = expansions + _where_given(description, "reference_temperature")
        return (
            f"{unused[0]} has no effect without a temperature. Add temperature = ... or the "
            "conditions of a heat problem, or leave it out."
            if unused
            else None
        )
    types = {part.type for part in description.boundary}
    if not expansions:
        hint = ' To hold a face in place, use type = "fixed".' if "dirichlet" in types else ""
        return (
            f"{(given or heat)[0]} has no effect on the stress, since nothing expands. Give an "
            f"expansion, such as 1.2e-5 for steel, or leave it out.{hint}"
        )
    anchors = {"dirichlet", "robin", "radiation", "reaction", "transient"}
    if heat and anchors.isdisjoint([*types, *description.settings]):
        return (
            f"{heat[0]} states a heat problem, but nothing sets the level of its temperature. Add "
            'a [[boundary]] of type "dirichlet" or "robin", or give temperature in its place.'
        )
    return None
