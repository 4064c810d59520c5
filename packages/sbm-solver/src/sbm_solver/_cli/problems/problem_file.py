"""The problem file. Every file of format 1 must keep its meaning, so only add to these tables."""

import operator
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from sbm_geometry import Ball, Box, Cylinder, Polygon, Shape, Torus, load

from ..._physics.elasticity import Elasticity
from ..._physics.heat import Poisson
from ..._physics.statements import Contact
from . import toml_tables as read
from .statement_tables import (
    CONDITIONS,
    MATERIAL_DATA,
    MATERIAL_KEYS,
    ConditionTable,
    MaterialTable,
    as_fields,
    read_boundary,
    read_contacts,
    read_materials,
)
from .toml_tables import Reader, TableType, blamed_on, read_table, read_toml, read_typed

FORMAT = 1

# By physics, the keys that are arguments of its problem.
DATA: dict[str, dict[str, Reader]] = {
    "heat": dict.fromkeys(["source", "conductivity", "reaction"], read.formula),
    "elasticity": {
        **MATERIAL_DATA["elasticity"],
        "temperature": read.formula,
        "reference_temperature": read.constant,
        "plane": read.one_of("stress", "strain"),
    },
}
FORMULAS = (*DATA["heat"], "exact")
# Each of these is also a flag of `sbm solve`.
SETTINGS: dict[str, Reader] = {
    **dict.fromkeys(FORMULAS, read.formula),
    **dict.fromkeys(["cells", "degree", "max_iterations", "max_unknowns"], read.integer),
    **dict.fromkeys(["threshold", "rtol", "weld_tolerance"], read.number),
    **dict.fromkeys(["output", "plot", "report"], read.path),
    "kind": read.one_of("cg", "dg"),
    "method": read.one_of("auto", "sbm", "cutfem", "paper-cutfem"),
    **dict.fromkeys(["allow_open", "no_estimate"], read.flag),
    "tolerance": read.tolerance,
    "length_unit": read.unit,
}
_KEYS = {**SETTINGS, "physics": read.one_of(*DATA), **DATA["elasticity"]}

_point = read.list_of(read.number)
_outline = read.list_of(_point)
_SHAPES = {
    "file": TableType(load, {"path": read.paths}),
    "ball": TableType(Ball, {"center": _point, "radius": read.number}),
    "box": TableType(Box, {"lower": _point, "upper": _point}),
    "cylinder": TableType(Cylinder, {"start": _point, "end": _point, "radius": read.number}),
    "torus": TableType(
        Torus,
        {"center": _point, "major_radius": read.number, "minor_radius": read.number},
        {"axis": _point},
    ),
    "polygon": TableType(Polygon, {"vertices": _outline}, {"holes": read.list_of(_outline)}),
}
_OPERATIONS = {"add": operator.or_, "subtract": operator.sub, "intersect": operator.and_}


class ShapeStep(NamedTuple):
    place: str
    type: str
    operation: str
    arguments: dict[str, Any]
    name: str | None = None


class Description(NamedTuple):
    """A problem that has been checked as far as is possible without reading its surfaces."""

    shape: list[ShapeStep]
    boundary: list[ConditionTable]
    settings: dict[str, Any]
    materials: Sequence[MaterialTable] = ()
    contacts: Sequence[Contact] = ()
    probes: Sequence[list[float]] = ()

    @property
    def physics(self) -> str:
        return self.settings.get("physics", "heat")

    def boundary_of(self, physics: str) -> list[ConditionTable]:
        return [part for part in self.boundary if part.physics == physics]

    def stated(self, physics: str) -> list[str]:
        """The keys and tables that belong to that physics alone."""
        found = [key for key in self.settings if key in DATA[physics]]
        for index, table in enumerate(self.materials):
            found += [f"material[{index}].{k}" for k in table.data if k in MATERIAL_DATA[physics]]
        for index, part in enumerate(self.boundary):
            found += [f"boundary[{index}] ({part.type})"] * (part.physics == physics)
        return found + ["contact[0]"] * (physics == "heat" and bool(self.contacts))

    def build_shape(self) -> Shape:
        repairs = {k: v for k, v in self.settings.items() if k in ("allow_open", "weld_tolerance")}
        whole: Any = None
        for place, type_, operation, arguments, name in self.shape:
            with blamed_on(place):
                shape = _SHAPES[type_].make(**arguments, **(repairs if type_ == "file" else {}))
                shape = shape if name is None else shape.named(name)
                whole = shape if whole is None else _OPERATIONS[operation](whole, shape)
        return whole

    def problem(self) -> Poisson | Elasticity:
        shape = self.build_shape()
        if self.physics == "heat":
            return self._heat_problem(shape)
        arguments = self._arguments("elasticity", shape.dim)
        if not self.stated("heat"):
            return Elasticity(shape, **arguments)
        heat = self._heat_problem(shape)  # Its shape is in the right unit already.
        return Elasticity(heat.shape, temperature=heat, **arguments)

    def _heat_problem(self, shape: Shape) -> Poisson:
        return Poisson(shape, contacts=self.contacts, **self._arguments("heat", shape.dim))

    def _arguments(self, physics: str, dim: int) -> dict[str, Any]:
        return {
            **as_fields({k: v for k, v in self.settings.items() if k in DATA[physics]}, dim),
            "boundary": [part.condition(dim) for part in self.boundary_of(physics)],
            "materials": [table.material(dim) for table in self.materials],
            "probes": self.probes,
            "length_unit": self.settings.get("length_unit"),
        }

    @contextmanager
    def numbered_as_in_file(self) -> Iterator[None]:
        """The solver's errors count the conditions of each physics apart, and the file all."""
        in_file = {}
        for physics in CONDITIONS:
            indices = [i for i, part in enumerate(self.boundary) if part.physics == physics]
            for number, index in enumerate(indices):
                kind = self.boundary[index].type.capitalize()
                in_file[f"boundary[{number}] ({kind})"] = f"boundary[{index}] ({kind})"
        try:
            yield
        except ValueError as error:
            text = re.sub(r"boundary\[\d+\] \(\w+\)", lambda m: in_file.get(m[0], m[0]), str(error))
            error.args = (text,)
            raise


def read_problem(file: Path) -> Description:
    content, place = read_toml(file), f"{file}: "
    _check_format(content.get("format"), place)
    _refuse_misplaced(content, place)
    lists = {"material": read_materials, "contact": read_contacts, "probes": _outline}
    readers = {"format": read.integer, "shape": _shape, "boundary": read_boundary, **lists, **_KEYS}
    settings = read_table(content, place, readers, ["shape"])
    del settings["format"]
    shape, boundary = settings.pop("shape"), settings.pop("boundary", [])
    materials, contacts, probes = (settings.pop(key, ()) for key in lists)
    for table in (settings, *(step.arguments for step in shape)):
        table.update({key: _within(file.parent, value) for key, value in table.items()})
    return Description(shape, boundary, settings, materials, contacts, probes)


def _within(folder: Path, value: Any) -> Any:
    if isinstance(value, list):
        return [_within(folder, item) for item in value]
    return folder / value if isinstance(value, Path) else value


def _check_format(value: Any, place: str) -> None:
    if value is None:
        raise ValueError(f"{place}format is missing. Begin the file with the line format = 1")
    version = read.integer(value, f"{place}format")
    if version != FORMAT:
        remedy = "Upgrade sbm." if version > FORMAT else "Write format = 1"
        raise ValueError(f"{place}format is {version}, but this sbm reads only {FORMAT}. {remedy}")


def _refuse_misplaced(content: dict[str, Any], place: str) -> None:
    """In TOML, a key that is added at the end of a file belongs to the last table."""
    # A condition's "temperature" is more likely meant as its value.
    own = {"shape": (), "boundary": ("temperature",), "material": MATERIAL_KEYS, "contact": ()}
    for heading, allowed in own.items():
        tables = content.get(heading)
        for index, table in enumerate(tables if isinstance(tables, list) else [tables]):
            for key in table if isinstance(table, dict) else ():
                if key in (*_KEYS, "probes") and key not in allowed:
                    raise ValueError(
                        f"{place}{heading}[{index}].{key} is misplaced. Move it above the first "
                        "[[heading]]."
                    )


def _shape(value: Any, key: str) -> list[ShapeStep]:
    if isinstance(value[0] if isinstance(value, list) and value else value, str):
        return [ShapeStep(key, "file", "add", {"path": read.paths(value, key)})]
    steps = []
    for index, table in enumerate(read.tables(value, key)):
        place = f"{key}[{index}]"
        common = {"operation": read.one_of(*_OPERATIONS), "name": read.text}
        type_, arguments = read_typed(table, place, _SHAPES, common)
        operation, name = arguments.pop("operation", "add"), arguments.pop("name", None)
        steps.append(ShapeStep(place, type_, operation, arguments, name))
    if steps[0].operation != "add":
        raise ValueError(f'{key}[0].operation must be "add", since no shape comes before it.')
    return steps
