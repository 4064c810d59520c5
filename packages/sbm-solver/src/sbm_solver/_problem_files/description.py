"""A problem file as it was read, and what a physics must say to be read from one."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from sbm_geometry import Shape

from .._problem.problem import Problem
from .._solution import BaseSolution
from .shape_tables import ShapeStep, build_shape
from .statement_tables import ConditionTable, MaterialTable, as_fields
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
    those of `Material`. The file may also have the keys of the physics that this one `uses`.
    """

    name: str
    problem_type: type[Any]
    solution_type: type[BaseSolution]
    template: Template
    conditions: Mapping[str, TableType] = {}
    data: Mapping[str, Reader] = {}
    material_data: Mapping[str, Reader] = {}
    lists: Mapping[str, Reader] = {}
    uses: tuple[str, ...] = ()

    def check(self, description: "Description", file: Path, flags: Collection[str]) -> None:
        """Refuses data that the solve would not use. Of the settings, `flags` came as flags."""

    def assumptions(self, description: "Description") -> list[str]:
        """What the file leaves to a default that may not be meant."""
        return []

    def problem(self, description: "Description", shape: Shape, **more: Any) -> Problem:
        settings, dim = description.settings, shape.dim
        return self.problem_type(
            shape,
            **as_fields({key: settings[key] for key in self.data if key in settings}, dim),
            boundary=[p.condition(dim) for p in description.boundary if p.physics == self.name],
            materials=[table.material(dim) for table in description.materials],
            probes=settings.get("probes", ()),
            length_unit=settings.get("length_unit"),
            **more,
        )


class Description(NamedTuple):
    """A problem that has been checked as far as is possible without reading its surfaces."""

    physics: Physics
    shape: list[ShapeStep]
    boundary: list[ConditionTable]
    settings: dict[str, Any]
    materials: Sequence[MaterialTable] = ()

    def stated(self, physics: Physics) -> list[str]:
        """The keys and tables that belong to that physics."""
        found = [key for key in self.settings if key in physics.data]
        for index, table in enumerate(self.materials):
            found += [f"material[{index}].{k}" for k in table.data if k in physics.material_data]
        for index, part in enumerate(self.boundary):
            found += [f"boundary[{index}] ({part.type})"] * (part.physics == physics.name)
        return found + [f"{key}[0]" for key in physics.lists if key in self.settings]

    def problem(self) -> Problem:
        return self.physics.problem(self, build_shape(self.shape, self.settings))

    @contextmanager
    def numbered_as_in_file(self) -> Iterator[None]:
        """The solver's errors count the conditions of each physics apart, and the file all."""
        in_file = {}
        for physics in {part.physics for part in self.boundary}:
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
