"""The problem file. Every file of format 1 must keep its meaning, so only add to these tables."""

import operator
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from sbm_geometry import Ball, Box, Cylinder, Polygon, Shape, Torus, load

from .._physics.heat import Condition, Dirichlet, Neumann, Robin
from . import toml_tables as read
from .formula import Formula
from .toml_tables import Reader, read_table, read_toml

FORMAT = 1

FORMULAS = ("source", "conductivity", "reaction", "exact")
# Each of these is also a flag of `sbm solve`.
SETTINGS: dict[str, Reader] = {
    **dict.fromkeys(FORMULAS, read.formula),
    **dict.fromkeys(["cells", "degree", "max_iterations"], read.integer),
    **dict.fromkeys(["threshold", "rtol", "weld_tolerance"], read.number),
    **dict.fromkeys(["output", "plot"], read.path),
    "kind": read.one_of("cg", "dg"),
    "method": read.one_of("auto", "sbm", "cutfem", "paper-cutfem"),
    "allow_open": read.flag,
}


class _Type(NamedTuple):
    make: Callable[..., Any]
    required: dict[str, Reader]
    optional: Mapping[str, Reader] = {}


_point = read.list_of(read.number)
_outline = read.list_of(_point)
_SHAPES = {
    "file": _Type(load, {"path": read.path}),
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


class Boundary(NamedTuple):
    name: str
    type: str
    formulas: dict[str, Formula]
    place: str = ""

    def condition(self, dim: int) -> Condition:
        arguments = {
            key: formula.in_dimension(dim) if key == "where" else formula.as_field(dim)
            for key, formula in self.formulas.items()
        }
        with _blamed_on(self.place):
            if callable(arguments.get("power")):
                raise ValueError("power is a total, and cannot depend on x, y or z. Use flux.")
            return _CONDITIONS[self.type].make(**arguments)


class Description(NamedTuple):
    """A problem that has been checked as far as is possible without reading its surfaces."""

    shape: list[ShapeStep]
    boundary: list[Boundary]
    settings: dict[str, Any]

    def build_shape(self) -> Shape:
        repairs = {k: v for k, v in self.settings.items() if k in ("allow_open", "weld_tolerance")}
        whole: Any = None
        for place, type_, operation, arguments in self.shape:
            with _blamed_on(place):
                shape = _SHAPES[type_].make(**arguments, **(repairs if type_ == "file" else {}))
                whole = shape if whole is None else _OPERATIONS[operation](whole, shape)
        return whole


def read_problem(file: Path) -> Description:
    content, place = read_toml(file), f"{file}: "
    _check_format(content.get("format"), place)
    readers = {"format": read.integer, "shape": _shape, "boundary": _boundary, **SETTINGS}
    settings = read_table(content, place, readers, ["shape"])
    del settings["format"]
    shape, boundary = settings.pop("shape"), settings.pop("boundary", [])
    for table in (settings, *(step.arguments for step in shape)):
        table.update({key: file.parent / v for key, v in table.items() if isinstance(v, Path)})
    return Description(shape, boundary, settings)


def _check_format(value: Any, place: str) -> None:
    if value is None:
        raise ValueError(f"{place}format is missing. Begin the file with the line format = 1")
    version = read.integer(value, f"{place}format")
    if version != FORMAT:
        remedy = "Upgrade sbm." if version > FORMAT else "Write format = 1"
        raise ValueError(f"{place}format is {version}, but this sbm reads only {FORMAT}. {remedy}")


def _typed(
    table: dict[str, Any], place: str, types: dict[str, _Type], common: dict[str, Reader]
) -> tuple[str, dict[str, Any]]:
    """The type of a table, and its other values."""
    for key in table:
        if key in SETTINGS:
            raise ValueError(f"{place}.{key} is misplaced. Move it above the first [[heading]].")
    if "type" not in table:
        raise ValueError(f"{place}.type is missing. Choose from: {', '.join(types)}.")
    name = read.one_of(*types)(table["type"], f"{place}.type")
    _, required, optional = types[name]
    readers = {"type": read.text, **required, **optional, **common}
    values = read_table(table, f"{place}.", readers, required)
    del values["type"]
    return name, values


def _shape(value: Any, key: str) -> list[ShapeStep]:
    if isinstance(value, str):
        return [ShapeStep(key, "file", "add", {"path": read.path(value, key)})]
    steps = []
    for index, table in enumerate(read.tables(value, key)):
        place = f"{key}[{index}]"
        type_, arguments = _typed(table, place, _SHAPES, {"operation": read.one_of(*_OPERATIONS)})
        steps.append(ShapeStep(place, type_, arguments.pop("operation", "add"), arguments))
    if steps[0].operation != "add":
        raise ValueError(f'{key}[0].operation must be "add", since no shape comes before it.')
    return steps


def _boundary(value: Any, key: str) -> list[Boundary]:
    parts: list[Boundary] = []
    for index, table in enumerate(read.tables(value, key)):
        place = f"{key}[{index}]"
        type_, formulas = _typed(
            table, place, _CONDITIONS, {"name": read.text, "where": read.condition}
        )
        if type_ == "neumann" and not formulas.keys() & {"flux", "power"}:
            raise ValueError(f"{place}.flux is missing. Give it, or the total as power.")
        name = formulas.pop("name", f"boundary[{index}]")
        if any(part.name == name for part in parts):
            raise ValueError(f"{place}.name repeats {name!r}. Give each part its own name.")
        if parts and "where" not in parts[-1].formulas:
            raise ValueError(
                f"{key}[{index - 1}] has no where, so it leaves no boundary for those after it. "
                "Give it a where, or move it to the end."
            )
        parts.append(Boundary(name, type_, formulas, place))
    return parts
