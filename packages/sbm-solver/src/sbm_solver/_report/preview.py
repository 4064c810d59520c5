"""The pages of a part and of a problem, before any solve."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any
from warnings import catch_warnings, filterwarnings, warn

import numpy as np

from sbm_core.backend import Part
from sbm_cutfem.backend import Coverage, Start, tree_domain
from sbm_geometry import Shape
from sbm_geometry.backend import declared_units, unit_name

from .._output.files import PathLike, write_atomically
from .._output.meshes import bodies_within
from .._problem.bodies import Bodies
from .._problem.findings import findings
from .._problem.placement import regions_of
from .._problem.statement import Statement
from .._problem.units import metres_of
from .._system.sizing import grid_around
from .colouring import by_body, by_condition, by_material, by_patch
from .markup import Table, card, notices
from .page import page, report_path
from .regions import divided_by_conditions
from .scene import Scene
from .statement import problem_tables

_CELLS, _SAG = 4, 4e-4  # As for the first step to a tolerance of 1%.


def write_part_page(
    shape: Shape, path: PathLike, title: str, tables: Sequence[Table], warnings: Sequence[str]
) -> Path:
    """The part by patch, and a card for each table."""
    with catch_warnings():  # The inspection has warned of overlaps.
        filterwarnings("ignore", "Bodies of .* overlap")
        divided = Bodies(shape)
    bodies, notes = bodies_within(divided, grid_around(shape, None))
    scene = Scene(bodies, next(map(unit_name, declared_units(shape)), None))
    scene.content["colourings"].append(by_patch(scene.faces))
    if len(bodies) > 1:
        scene.content["colourings"].append(by_body("Body", [b.given_name for b in bodies]))
    if not shape.patches:
        notes.append("This file names no faces. Point at one, and use its coordinates in a where.")
    cards = "".join(card(table.title or "Part", [table._replace(title="")]) for table in tables)
    return _write(path, page(title, scene.content, notices=notices(warnings, notes), cards=cards))


class Preview:
    """A problem, and where its conditions hold, found as a solve would find it.

    `areas` are those of the conditions, and then of the rest of the boundary.
    """

    def __init__(self, statement: Statement[Any]) -> None:
        self._statement, problem, bodies = statement, statement.problem, statement.bodies
        bodies.check_probes(problem)
        self._materials, self.notes = statement.materials(), statement.notes()
        regions, start = regions_of(problem), Start(grid_around(problem.shape, _CELLS), True, _SAG)
        domain = tree_domain(problem.shape, bodies.divided, regions, start, None)
        coverage = Coverage(domain, *domain.surfaces(regions))
        self.areas = coverage.areas() * metres_of(problem) ** (problem.shape.dim - 1)
        present = np.unique(domain.pieces.bodies) if problem.shape.bodies else ()
        self.body_names = [bodies.names[body] for body in present]
        self.tables = problem_tables(statement, self.areas.tolist())
        for name, area in zip(statement.condition_names, self.areas, strict=False):
            if not area:
                warn(
                    f"The condition {name!r} seems to hold nowhere, unless on a very small spot. "
                    "Check its on and where, and whether an earlier condition or a contact takes "
                    "its place.",
                    stacklevel=2,
                )
        for text, is_warning in findings(statement, coverage):
            if is_warning:
                warn(text, stacklevel=2)
            else:
                self.notes.append(text)

    def write(self, path: PathLike, title: str, warnings: Sequence[str], origin: str = "") -> Path:
        statement, problem = self._statement, self._statement.problem
        bodies, notes = bodies_within(statement.bodies, grid_around(problem.shape, None))
        bodies, numbers, regions = divided_by_conditions(bodies, statement)
        materials = [self._materials[body.number] for body in bodies]
        scene = Scene(bodies, problem.length_unit, numbers, regions)
        scene.describe_bodies("material", materials)
        scene.content["colourings"] += [
            by_condition(scene.faces, regions),
            by_material(bodies, materials),
            *([by_patch(scene.faces)] if problem.shape.patches else []),
        ]
        for number, point in enumerate(problem.probes):
            scene.mark(f"probe {number + 1}", point)
        messages = notices(warnings, [*self.notes, *notes])
        cards = card("Problem", self.tables) + origin
        return _write(path, page(title, scene.content, notices=messages, cards=cards))


def _write(path: PathLike, content: bytes) -> Path:
    file = report_path(path)
    write_atomically(Part(), {file: lambda stream: stream.write(content)})
    return file
