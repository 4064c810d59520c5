"""The [[shape]] tables."""

import operator
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, cast

from sbm_geometry import Ball, Box, Cylinder, Polygon, Shape, Torus, load
from sbm_geometry.backend import metres_in, unit_name

from .._problem.data import Probe
from .._problem.quantities import Typed
from . import toml_tables as read
from .toml_tables import TableType, blamed_on, read_table, read_typed

_point = read.list_of(read.length)
_points = read.list_of(_point)
_SHAPES = {
    "file": TableType(load, {"path": read.paths}),
    "ball": TableType(Ball, {"center": _point, "radius": read.length}),
    "box": TableType(Box, {"lower": _point, "upper": _point}),
    "cylinder": TableType(Cylinder, {"start": _point, "end": _point, "radius": read.length}),
    "torus": TableType(
        Torus,
        {"center": _point, "major_radius": read.length, "minor_radius": read.length},
        {"axis": _point},
    ),
    "polygon": TableType(Polygon, {"vertices": _points}, {"holes": read.list_of(_points)}),
}
_OPERATIONS = {"add": operator.or_, "subtract": operator.sub, "intersect": operator.and_}


class ShapeStep(NamedTuple):
    place: str
    type: str
    operation: str
    arguments: dict[str, Any]
    name: str | None = None


def read_shape(value: Any, key: str) -> list[ShapeStep]:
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


def read_point(value: Any, key: str) -> list[float]:
    return cast(list[float], _point(value, key))


def read_probe(value: Any, key: str) -> list[float] | Probe:
    if not isinstance(value, dict):
        return read_point(value, key)
    found = read_table(value, f"{key}.", {"point": _point, "body": read.text}, ["point"])
    return Probe(**found) if "body" in found else found["point"]


def _as_coordinates(value: Any, unit: str | None, key: str) -> Any:
    if isinstance(value, list):
        return [_as_coordinates(entry, unit, key) for entry in value]
    return value.as_length(unit, key) if isinstance(value, Typed) else value


def build_shape(steps: Sequence[ShapeStep], settings: Mapping[str, Any]) -> Shape:
    repairs = {k: v for k, v in settings.items() if k in ("allow_open", "weld_tolerance")}
    unit = unit_name(metres_in(settings["length_unit"])) if "length_unit" in settings else None
    whole: Any = None
    for place, type_, operation, arguments, name in steps:
        with blamed_on(place):
            given = {key: _as_coordinates(value, unit, key) for key, value in arguments.items()}
            shape = _SHAPES[type_].make(**given, **(repairs if type_ == "file" else {}))
            shape = shape if name is None else shape.named(name)
            whole = shape if whole is None else _OPERATIONS[operation](whole, shape)
    return whole
