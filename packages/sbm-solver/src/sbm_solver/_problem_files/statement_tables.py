"""The [[boundary]], [[load]] and [[material]] tables, and the statements that they make."""

from collections.abc import Callable, Mapping
from typing import Any, Literal, NamedTuple

from .._problem.material import Material
from .._problem.quantities import Typed, typed
from .._problem.varying import Table
from . import toml_tables as read
from .expression import Expression
from .formula import Formula
from .toml_tables import Advice, Reader, TableType, blamed_on, read_table, read_typed

_FREE = "free"


class FormulaVector(NamedTuple):
    """`origin` is its key. An entry of None is free."""

    entries: list[Formula | float | None]
    origin: str

    def as_field(self, dim: int) -> tuple[Any, ...]:
        if len(self.entries) != dim:
            raise ValueError(
                f"{self.origin} has {len(self.entries)} entries, but the shape is {dim}D. Give one "
                "per axis."
            )
        return tuple(e.as_field(dim) if isinstance(e, Formula) else e for e in self.entries)


def vector_reader(*, may_be_free: bool = False) -> Reader:
    def entry(value: Any, key: str) -> Formula | float | None:
        if not (isinstance(value, str) and value.strip().lower() == _FREE):
            return read.datum(value, key)
        if not may_be_free:
            raise ValueError(f'{key} cannot be "{_FREE}", which is for displacements. Write 0.')
        return None

    def vector(value: Any, key: str) -> FormulaVector:
        if not isinstance(value, list):
            raise read.wrong(value, key, "a list with one entry per axis, such as [0, 0, 1]")
        return FormulaVector(read.list_of(entry)(value, key), key)

    return vector


class Pairs(NamedTuple):
    """A table that does not say what it is of. In a steady problem that can only be T."""

    rows: list[list[float]]
    origin: str
    in_transient: Literal["T", "t"]

    def table(self, *, is_transient: bool) -> Table:
        with blamed_on(self.origin):
            found = Table(self.rows, self.in_transient if is_transient else "T")
        found.is_of_assumed = is_transient or self.in_transient == "t"
        return found


def varying_reader(in_transient: Literal["T", "t"]) -> Reader:
    """Reads a datum that may depend on t and T: also as pairs, or as {T = pairs} or {t = pairs}."""
    pairs = read.list_of(read.list_of(read.number))

    def varying(value: Any, key: str) -> Any:
        if isinstance(value, list):
            return Pairs(pairs(value, key), key, in_transient)
        if isinstance(value, dict):
            if [*value] not in (["T"], ["t"]):
                raise read.wrong(value, key, "{T = [[20, 150], [100, 110]]}, or the same with t")
            ((of, rows),) = value.items()
            rows = pairs(rows, f"{key}.{of}")
            with blamed_on(key):
                return Table(rows, of)
        try:
            found = Expression(value, key) if isinstance(value, str) else None
        except ValueError:
            if isinstance(typed(value, key), Typed):
                return read.datum(value, key)
            raise
        return found if found and found.names - {"x"} else read.datum(value, key)

    return varying


def with_tables(data: Mapping[str, Any], *, is_transient: bool) -> dict[str, Any]:
    return {
        key: value.table(is_transient=is_transient) if isinstance(value, Pairs) else value
        for key, value in data.items()
    }


def as_fields(data: Mapping[str, Any], dim: int, place: str = "") -> dict[str, Any]:
    """The arguments that the data of a table stand for, on a shape of that dimension."""

    def argument(key: str, value: Any) -> Any:
        if isinstance(value, Expression):
            value.formula.in_dimension(dim)
        if key == "where":
            return value.in_dimension(dim)
        return value.as_field(dim) if isinstance(value, Formula | FormulaVector) else value

    fields = {key: argument(key, value) for key, value in data.items()}
    if isinstance(fields.get("power"), Formula):
        raise ValueError(
            f"{place}: power is a total, and cannot depend on x, y or z. Use flux or source."
        )
    return fields


class ConditionTable(NamedTuple):
    """`label` is its name in reports, which is the given `name` if there is one."""

    label: str
    type: str
    physics: str
    make: Callable[..., Any]
    data: dict[str, Any]
    place: str = ""
    on: list[str] | None = None
    name: str | None = None

    @property
    def position(self) -> str:
        """Its `place` without the file, such as "load[0]"."""
        return self.place.rpartition(" ")[2]

    @property
    def is_load(self) -> bool:
        return self.position.startswith("load")

    def condition(self, dim: int) -> Any:
        arguments = as_fields(self.data, dim, self.place)
        with blamed_on(self.place):
            return self.make(**arguments, on=self.on, name=self.name)


class MaterialTable(NamedTuple):
    body: str
    data: dict[str, Any]
    place: str

    def material(self, dim: int) -> Material:
        arguments = as_fields(self.data, dim, self.place)
        with blamed_on(self.place):
            return Material(self.body, **arguments)


class AnalysisTable(NamedTuple):
    make: Callable[..., Any]
    data: dict[str, Any]
    place: str

    def analysis(self, dim: int) -> Any:
        arguments = as_fields(self.data, dim, self.place)
        with blamed_on(self.place):
            return self.make(**arguments)


def read_analysis(kind: TableType, value: Any, key: str) -> AnalysisTable:
    if not isinstance(value, dict):
        raise read.wrong(value, key, "one table, under a heading in [single brackets]")
    data = read_table(value, f"{key}.", {**kind.required, **kind.optional}, kind.required)
    (found := AnalysisTable(kind.make, data, key)).analysis(3)
    return found


def read_conditions(
    known: Mapping[str, tuple[str, TableType]], advice: Advice, value: Any, key: str
) -> list[ConditionTable]:
    """Those of each physics are a list of their own. Each `known` type comes with its physics."""
    types = {name: table_type for name, (_, table_type) in known.items()}
    common: dict[str, Reader] = {"name": read.text, "on": read.names, "where": read.condition}
    common["case"] = read.text
    parts: list[ConditionTable] = []
    for index, table in enumerate(read.tables(value, key)):
        type_, data = read_typed(table, place := f"{key}[{index}]", types, common, advice)
        name, on = data.pop("name", None), data.pop("on", None)
        label, physics = name or ", ".join(on or [place.rpartition(" ")[2]]), known[type_][0]
        part = ConditionTable(label, type_, physics, types[type_].make, data, place, on, name)
        earlier = [other for other in parts if other.physics == part.physics]
        if name is not None and any(other.label == name for other in earlier):
            raise ValueError(f"{place}.name repeats {name!r}. Give each part its own name.")
        if not part.is_load:
            _refuse_hidden(part, earlier)
        elif not getattr(part.make, "is_load", False):
            raise ValueError(
                f"{place} has the type {type_!r}, which holds the surface, so it cannot be added "
                "to others. Make it a [[boundary]]."
            )
        # Left without a name, it would be shown under its number in its own list.
        parts.append(part if len(earlier) == index else part._replace(name=part.label))
    return parts


def _refuse_hidden(part: ConditionTable, earlier: list[ConditionTable]) -> None:
    """A point takes the first [[boundary]] that selects it."""
    if any(other.label == part.label for other in earlier):
        raise ValueError(
            f"{part.place} is on {part.label!r}, as an earlier condition is. A point takes only "
            "the first. Make each load a [[load]], which add up, or give each a where and a name."
        )
    if earlier and "where" not in earlier[-1].data and not earlier[-1].on:
        raise ValueError(
            f"{earlier[-1].place} has no where and no on, so it leaves no "
            "boundary for those after it. Give it one of them, or move it to the end."
        )


def read_materials(
    readers: Mapping[str, Reader], advice: Advice, value: Any, key: str
) -> list[MaterialTable]:
    found, readers = [], {"body": read.text, **readers}
    for index, table in enumerate(read.tables(value, key)):
        data = read_table(table, f"{key}[{index}].", readers, ["body"], advice)
        found.append(MaterialTable(data.pop("body"), data, f"{key}[{index}]"))
    return found
