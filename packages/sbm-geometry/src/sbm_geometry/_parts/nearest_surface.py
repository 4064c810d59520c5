"""A walk through a shape's tree that finds whose surface a point of the boundary is on."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sbm_core.backend import Bools, Floats

from .._shapes.assembly import Assembly
from .._shapes.shape import Combination, Moved, Named, Shape
from .._shapes.triangle_mesh import TriangleMesh
from .._surfaces.family import Surfaces
from .._vectors import columns, norm

_MARGIN = 0.05  # Of an operand's size. Points further from its box are not searched for.


class Reading(NamedTuple):
    """At each point: a shape's level set, about how far its surface is, and if that is chosen."""

    level: Floats
    distance: Floats
    chosen: Bools


class SurfaceSearch(NamedTuple):
    """Surfaces within `tie` of each other coincide. A point that `is_curved` is on no flat one."""

    wanted: frozenset[str]
    tie: float
    is_curved: bool = False
    depth: int = 0  # How many unions the walk has entered.

    def chosen_faces(self, mesh: TriangleMesh) -> Bools:
        """For each face of the file, and at the end for the triangles without one."""
        origin, faces = mesh._origin, mesh._faces
        chosen = np.zeros(len(origin.faces) + 1, dtype=bool)
        chosen[faces] = [not self.wanted.isdisjoint(origin.face_names(face)) for face in faces]
        return chosen

    def read(self, shape: Shape, x: Floats) -> Reading:
        if isinstance(shape, Moved):
            return self.read(shape._operands[0], shape.motion.undo(x))
        if isinstance(shape, Named):
            reading = self.read(shape._operands[0], x)
            return reading._replace(chosen=reading.chosen | (shape.name in self.wanted))
        inner = self._replace(depth=self.depth + 1)
        if isinstance(shape, Assembly):
            return self._of_union((inner._read_near(part, x), False) for part in shape.members)
        if isinstance(shape, Combination) and shape.patches:
            reading = self._of_union(inner._as_union(shape, x))
            return reading if shape.operator == "|" else reading._replace(level=-reading.level)

        families = shape.region.families
        if isinstance(shape, TriangleMesh):
            point, facet, _ = shape._surface.closest(x)
            # The sign is dear, and sways the choice only by the distance of a union within a union.
            is_inside = self.depth > 1 and shape._surface.inside(x)
            level = norm(x - point) * np.where(is_inside, -1, 1)
            chosen = self.chosen_faces(shape)[shape._surface.faces[facet]]
        else:
            levels = (_about_distance(family, x) for family in families)
            level = shape.region.fold(levels, np.minimum, np.negative)
            chosen = np.zeros(len(level), dtype=bool)
        is_ruled_out = self.is_curved and all(family.is_flat for family in families)
        return Reading(level, np.abs(level) + (np.inf if is_ruled_out else 0), chosen)

    def _read_near(self, shape: Shape, x: Floats) -> Reading:
        """Far from a shape, the distance to its box will do."""
        lower, upper = shape._box
        level = norm(x - np.clip(x, lower, upper))
        distance, chosen = level.copy(), np.zeros(len(level), dtype=bool)
        if (near := np.flatnonzero(level <= _MARGIN * (upper - lower).max() + self.tie)).size:
            level[near], distance[near], chosen[near] = self.read(shape, columns(x, near))
        return Reading(level, distance, chosen)

    def _as_union(self, shape: Combination, x: Floats) -> Iterator[tuple[Reading, bool]]:
        """The operands by De Morgan's laws, and whether each takes its overlap with the others."""
        takes = [shape.operator == "|" and bool(part.bodies) for part in shape._operands]
        for index in sorted(range(len(takes)), key=takes.__getitem__):
            reading = self._read_near(shape._operands[index], x)
            if shape.operator == "&" or (shape.operator == "-" and not index):
                reading = reading._replace(level=-reading.level)
            yield reading, takes[index]

    def _of_union(self, operands: Iterator[tuple[Reading, bool]]) -> Reading:
        """Where surfaces coincide all count, unless the later takes the overlap."""
        (least, nearest, chosen), _ = next(operands)
        for (level, distance, new), takes in operands:
            wins, ties = distance < nearest - self.tie, distance <= nearest + self.tie
            chosen = np.where(ties if takes else wins, new, chosen | (ties & new))
            least, nearest = np.minimum(least, level), np.minimum(nearest, distance)
        # An operand's surface that is buried in the union is no nearer than the union's own.
        return Reading(least, np.maximum(nearest, np.abs(least)), chosen)


def _about_distance(family: Surfaces, x: Floats) -> Floats:
    value, member = family.lowest(x)
    if family.is_distance:
        return value
    with np.errstate(over="ignore"):
        return value / np.maximum(norm(family.gradient(x, member)), 1e-300)
