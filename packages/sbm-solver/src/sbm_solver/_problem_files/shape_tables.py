"""The [[shape]] tables."""

import operator
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from sbm_geometry import Ball, Box, Cylinder, Polygon, Shape, Torus, load

from . import toml_tables as read
from .toml_tables import TableType, blamed_on, read_typed

_point = read.list_of(read.number)
read_points = read.list_of(_point)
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
    "polygon": TableType(Polygon, {"vertices": read_points}, {"holes": read.list_of(read_points)}),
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


def build_shape(steps: Sequence[ShapeStep], settings: Mapping[str, Any]) -> Shape:
    repairs = {k: v for k, v in settings.items() if k in ("allow_open", "weld_tolerance")}
    whole: Any = None
    for place, type_, operation, arguments, name in steps:
        with blamed_on(place):
            shape = _SHAPES[type_].make(**arguments, **(repairs if type_ == "file" else {}))
            shape = shape if name is None else shape.named(name)
            whole = shape if whole is None else _OPERATIONS[operation](whole, shape)
    return whole
