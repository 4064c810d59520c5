"""The problem file. Every file of format 1 must keep its meaning, so only add to these tables."""

import operator
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from sbm_geometry import Ball, Box, Cylinder, Polygon, Shape, Torus, load

from .._physics.heat import Poisson
from .._physics.statements import Condition, Contact, Dirichlet, Material, Neumann, Robin
from . import toml_tables as read
from .formula import Formula
from .toml_tables import Reader, read_table, read_toml

FORMAT = 1

_DATA = ("source", "conductivity", "reaction")
FORMULAS = (*_DATA, "exact")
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


class _Type(NamedTuple):
    make: Callable[..., Any]
    required: dict[str, Reader]
    optional: Mapping[str, Reader] = {}


_point = read.list_of(read.number)
_outline = read.list_of(_point)
_SHAPES = {
    "file": _Type(load, {"path": read.paths}),
    "ball": _Type(Ball, {"center": _point, "radius": read.number}),
    "box": _Type(Box, {"lower": _point, "upper": _point}),
    "cylinder": _Type(Cylinder, {"start": _point, "end": _point, "radius": read.number}),
    "torus": _Type(
        Torus,
        {"center": _point, "major_radius": read.number, "minor_radius": read.number},
        {"axis": _point},
    ),
    "polygon": _Type(Polygon, {"vertices": _outline}, {"holes": read.list_of(_outline)}),
}
_OPERATIONS = {"add": operator.or_, "subtract": operator.sub, "intersect": operator.and_}
_CONDITIONS = {
    "dirichlet": _Type(Dirichlet, {"value": read.formula}),
    "neumann": _Type(Neumann, {}, {"flux": read.formula, "power": read.formula}),
    "robin": _Type(Robin, {"coefficient": read.formula}, {"ambient": read.formula}),
}


@contextmanager
def _blamed_on(place: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, TypeError, OSError) as error:
        if not place:
            raise
        raise ValueError(f"{place}: {error}") from None


class ShapeStep(NamedTuple):
    place: str
    type: str
    operation: str
    arguments: dict[str, Any]
    name: str | None = None


def _as_fields(formulas: dict[str, Formula], dim: int, place: str) -> dict[str, Any]:
    fields = {
        key: formula.in_dimension(dim) if key == "where" else formula.as_field(dim)
        for key, formula in formulas.items()
    }
    if callable(fields.get("power")):
        raise ValueError(
            f"{place}: power is a total, and cannot depend on x, y or z. Use flux or source."
        )
    return fields


class Boundary(NamedTuple):
    """`label` is its name in reports, which is the given `name` if there is one."""

    label: str
    type: str
    formulas: dict[str, Formula]
    place: str = ""
    on: list[str] | None = None
    name: str | None = None

    def condition(self, dim: int) -> Condition:
        arguments = _as_fields(self.formulas, dim, self.place)
        with _blamed_on(self.place):
            return _CONDITIONS[self.type].make(**arguments, on=self.on, name=self.name)


class MaterialTable(NamedTuple):
    body: str
    formulas: dict[str, Formula]
    place: str

    def material(self, dim: int) -> Material:
        arguments = _as_fields(self.formulas, dim, self.place)
        with _blamed_on(self.place):
            return Material(self.body, **arguments)


class Description(NamedTuple):
    """A problem that has been checked as far as is possible without reading its surfaces."""

    shape: list[ShapeStep]
    boundary: list[Boundary]
    settings: dict[str, Any]
    materials: Sequence[MaterialTable] = ()
    contacts: Sequence[Contact] = ()
    probes: Sequence[list[float]] = ()

    def build_shape(self) -> Shape:
        repairs = {k: v for k, v in self.settings.items() if k in ("allow_open", "weld_tolerance")}
        whole: Any = None
        for place, type_, operation, arguments, name in self.shape:
            with _blamed_on(place):
                shape = _SHAPES[type_].make(**arguments, **(repairs if type_ == "file" else {}))
                shape = shape if name is None else shape.named(name)
                whole = shape if whole is None else _OPERATIONS[operation](whole, shape)
        return whole

    def problem(self) -> Poisson:
        shape = self.build_shape()
        fields = {
            key: self.settings[key].as_field(shape.dim) for key in _DATA if key in self.settings
        }
        return Poisson(
            shape,
            boundary=[part.condition(shape.dim) for part in self.boundary],
            materials=[table.material(shape.dim) for table in self.materials],
            contacts=self.contacts,
            probes=self.probes,
            length_unit=self.settings.get("length_unit"),
            **fields,
        )


def read_problem(file: Path) -> Description:
    content, place = read_toml(file), f"{file}: "
    _check_format(content.get("format"), place)
    lists = {"material": _materials, "contact": _contacts, "probes": _outline}
    readers = {"format": read.integer, "shape": _shape, "boundary": _boundary, **lists, **SETTINGS}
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


def _refuse_misplaced(table: dict[str, Any], place: str, own: Collection[str] = ()) -> None:
    for key in table:
        if key in (*SETTINGS, "probes") and key not in own:
            raise ValueError(f"{place}.{key} is misplaced. Move it above the first [[heading]].")


def _typed(
    table: dict[str, Any], place: str, types: dict[str, _Type], common: dict[str, Reader]
) -> tuple[str, dict[str, Any]]:
    """The type of a table, and its other values."""
    _refuse_misplaced(table, place)
    if "type" not in table:
        raise ValueError(f"{place}.type is missing. Choose from: {', '.join(types)}.")
    name = read.one_of(*types)(table["type"], f"{place}.type")
    _, required, optional = types[name]
    readers = {"type": read.text, **required, **optional, **common}
    values = read_table(table, f"{place}.", readers, required)
    del values["type"]
    return name, values


def _shape(value: Any, key: str) -> list[ShapeStep]:
    if isinstance(value[0] if isinstance(value, list) and value else value, str):
        return [ShapeStep(key, "file", "add", {"path": read.paths(value, key)})]
    steps = []
    for index, table in enumerate(read.tables(value, key)):
        place = f"{key}[{index}]"
        common = {"operation": read.one_of(*_OPERATIONS), "name": read.text}
        type_, arguments = _typed(table, place, _SHAPES, common)
        operation, name = arguments.pop("operation", "add"), arguments.pop("name", None)
        steps.append(ShapeStep(place, type_, operation, arguments, name))
    if steps[0].operation != "add":
        raise ValueError(f'{key}[0].operation must be "add", since no shape comes before it.')
    return steps


def _boundary(value: Any, key: str) -> list[Boundary]:
    parts: list[Boundary] = []
    for index, table in enumerate(read.tables(value, key)):
        place = f"{key}[{index}]"
        type_, formulas = _typed(
            table,
            place,
            _CONDITIONS,
            {"name": read.text, "on": read.names, "where": read.condition},
        )
        if type_ == "neumann" and not formulas.keys() & {"flux", "power"}:
            raise ValueError(f"{place}.flux is missing. Give it, or the total as power.")
        name, on = formulas.pop("name", None), formulas.pop("on", None)
        label = name or ", ".join(on or [f"boundary[{index}]"])
        if any(part.label == label for part in parts):
            raise ValueError(f"{place}.name repeats {label!r}. Give each part its own name.")
        if parts and "where" not in parts[-1].formulas and not parts[-1].on:
            raise ValueError(
                f"{key}[{index - 1}] has no where and no on, so it leaves no boundary for those "
                "after it. Give it one of them, or move it to the end."
            )
        parts.append(Boundary(label, type_, formulas, place, on, name))
    return parts


def _materials(value: Any, key: str) -> list[MaterialTable]:
    readers = {
        "body": read.text,
        **dict.fromkeys(["conductivity", "source", "power"], read.formula),
    }
    found = []
    for index, table in enumerate(read.tables(value, key)):
        _refuse_misplaced(table, place := f"{key}[{index}]", readers)
        formulas = read_table(table, f"{place}.", readers, ["body"])
        found.append(MaterialTable(formulas.pop("body"), formulas, place))
    return found


def _contacts(value: Any, key: str) -> list[Contact]:
    readers, found = {"between": read.names, "resistance": read.formula}, []
    for index, table in enumerate(read.tables(value, key)):
        _refuse_misplaced(table, place := f"{key}[{index}]")
        values = read_table(table, f"{place}.", readers, readers)
        if len(values["between"]) != 2:
            raise ValueError(f'{place}.between must name two bodies, as in ["chip", "pad"].')
        if callable(resistance := values["resistance"].as_field(3)):
            raise ValueError(f"{place}.resistance cannot depend on x, y or z. Give a number.")
        with _blamed_on(place):
            first, second = values["between"]
            found.append(Contact(first, second, resistance))
    return found
