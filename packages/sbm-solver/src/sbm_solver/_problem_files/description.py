"""A problem file as it was read, and what a physics must say to be read from one."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from sbm_geometry import Shape

from .._problem.problem import Problem
from .._solution import BaseSolution
from .shape_tables import ShapeStep, build_shape
from .statement_tables import AnalysisTable, ConditionTable, MaterialTable, as_fields, with_tables
from .toml_tables import Reader, TableType


class Template(NamedTuple):
    """The lines that `sbm init` writes for one physics.

    `conditions` takes lines that select places, and one of them that no other body should hide.
    """

    title: str
    field: str
    data: list[str]
    material: list[str]
    conditions: Callable[[list[str], str], list[str]]


class Physics:
    """A physics as it is registered: its problem, its solution, and its part of a problem file.

    `data` and `lists` are arguments of its problem, by their keys in the file; `material_data` are
    those of `Material`. Each of the `analyses` is a table that makes an argument of `solve`. The
    file may also have the keys of the physics that this one `uses`.
    `meanings` has advice on the keys and types that users bring from other programs.
    """

    name: str
    problem_type: type[Any]
    solution_type: type[BaseSolution]
    template: Template
    conditions: Mapping[str, TableType] = {}
    data: Mapping[str, Reader] = {}
    material_data: Mapping[str, Reader] = {}
    lists: Mapping[str, Reader] = {}
    analyses: Mapping[str, TableType] = {}
    uses: tuple[str, ...] = ()
    meanings: Mapping[str, str] = {}

    def check(self, description: "Description", file: Path, flags: Collection[str]) -> None:
        """Refuses data that the solve would not use. Of the settings, `flags` came as flags."""

    def problem(self, description: "Description", shape: Shape, **more: Any) -> Problem:
        settings, dim = description.settings, shape.dim
        own = [part for part in description.boundary if part.physics == self.name]
        if loads := [part.condition(dim) for part in own if part.is_load]:
            more["loads"] = loads
        if "temperature_unit" in settings:
            more["temperature_unit"] = settings["temperature_unit"]
        return self.problem_type(
            shape,
            **as_fields({key: settings[key] for key in self.data if key in settings}, dim),
            boundary=[part.condition(dim) for part in own if not part.is_load],
            materials=[table.material(dim) for table in description.materials],
            probes=settings.get("probes", ()),
            length_unit=settings.get("length_unit"),
            **more,
        )


class Description(NamedTuple):
    """A problem that has been checked as far as is possible without reading its surfaces.

    `boundary` has the [[boundary]] tables, and then the [[load]] tables.
    """

    physics: Physics
    shape: list[ShapeStep]
    boundary: list[ConditionTable]
    settings: dict[str, Any]
    materials: Sequence[MaterialTable] = ()
    parameters: Mapping[str, float] = {}
    assumed: Sequence[str] = ()

    def stated(self, physics: Physics) -> list[str]:
        """The keys and tables that belong to that physics, unless its own has them too."""
        own = () if physics is self.physics else {*self.physics.data, *self.physics.material_data}
        found = [key for key in self.settings if key in physics.data and key not in own]
        for index, table in enumerate(self.materials):
            keys = (key for key in table.data if key in physics.material_data and key not in own)
            found += [f"material[{index}].{key}" for key in keys]
        found += [f"{p.position} ({p.type})" for p in self.boundary if p.physics == physics.name]
        found += [f"[{key}]" for key in physics.analyses if key in self.settings]
        return found + [f"{key}[0]" for key in physics.lists if key in self.settings]

    def with_tables(self) -> "Description":
        """What its bare tables are of depends on whether it is a transient."""
        resolved = partial(with_tables, is_transient="transient" in self.settings)
        return self._replace(
            settings=resolved(self.settings),
            boundary=[part._replace(data=resolved(part.data)) for part in self.boundary],
            materials=[table._replace(data=resolved(table.data)) for table in self.materials],
        )

    def analyses(self, dim: int) -> list[Any]:
        tables = (own for own in self.settings.values() if isinstance(own, AnalysisTable))
        return [table.analysis(dim) for table in tables]

    def problem(self, shape: Shape | None = None) -> Problem:
        """On the `shape` that it describes, if that is known already."""
        return self.physics.problem(self, shape or build_shape(self.shape, self.settings))

    @contextmanager
    def numbered_as_in_file(self) -> Iterator[None]:
        """The solver's errors count the conditions of each physics apart, and the file all."""
        in_file, counts = {}, Counter[tuple[str, str]]()
        for part in (part for part in self.boundary if part.place):
            key, kind = part.position.partition("[")[0], part.type.capitalize()
            in_file[f"{key}[{counts[part.physics, key]}] ({kind})"] = f"{part.position} ({kind})"
            counts[part.physics, key] += 1
        try:
            yield
        except ValueError as error:
            text = re.sub(r"\w+\[\d+\] \(\w+\)", lambda m: in_file.get(m[0], m[0]), str(error))
            error.args = (text,)
            raise
