"""The bodies that a problem tells apart, and the material of each."""

import re
import warnings
from collections import Counter
from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from sbm_core.backend import Floats, Touch, format_point
from sbm_geometry import Shape
from sbm_geometry.backend import Body, bodies_of, components

from .material import Material
from .problem import Problem

_UNNAMED = "the rest"
_MOST_LISTED = 8
_ON_THE_SURFACE = 1e-3  # Of the shape's size. Facets may miss a curved face by so much.
_NUDGES = _ON_THE_SURFACE * np.array([0.01, 0.1, 1])


class Bodies:
    """The `shapes` of a shape's bodies. Undivided, the whole shape is one body.

    Attributes:
        names: For programs: a name that no other body has, if there is one, such as "body 6".
        given_names: The name that somebody chose, which others may share, such as "via".
        titles: For people: the given name, told apart if it is shared, as in "via (body 6)".
    """

    def __init__(self, shape: Shape, *, is_divided: bool = True) -> None:
        self._bodies = bodies_of(shape) if is_divided else [Body((), shape)]
        self.shapes = [body.shape for body in self._bodies]
        counts = Counter(name for body in self._bodies for name in body.names)
        self.names = [
            next((name for name in names if counts[name] == 1), names[0] if names else _UNNAMED)
            for names, _ in self._bodies
        ]
        self.given_names = [
            name if is_given(name) else next(filter(is_given, body.names), name)
            for name, body in zip(self.names, self._bodies, strict=True)
        ]
        self.titles, seen = [], Counter[str]()
        for name, given in zip(self.names, self.given_names, strict=True):
            seen[given] += 1
            which = f"{seen[given]} of {counts[given]}" if name == given else name
            self.titles.append(f"{given} ({which})" if counts[given] > 1 else given)

    def __len__(self) -> int:
        return len(self._bodies)

    @property
    def divided(self) -> list[Shape]:
        """The shapes that each get unknowns of their own, if there are several."""
        return self.shapes if len(self) > 1 else []

    def named(self, name: str) -> list[int]:
        return [number for number, body in enumerate(self._bodies) if name in body.names]

    def words_for(self, body: int) -> str:
        """Says that something is in that body, unless there is no other."""
        return f"in {self.titles[body]}" if len(self) > 1 else ""

    def all_names(self, body: int) -> tuple[str, ...]:
        return self._bodies[body].names

    def by_name(self, bodies: Sequence[int], more: Collection[str] = ()) -> dict[str, list[int]]:
        """Groups the `bodies` under their given names, and under any `more` of their names."""
        groups: dict[str, list[int]] = {}
        wanted = {*(self.given_names[body] for body in bodies), *more}
        for body in bodies:
            for name in filter(wanted.__contains__, self.all_names(body) or [_UNNAMED]):
                groups.setdefault(name, []).append(body)
        return groups

    def materials(self, problem: Problem) -> list[Material | None]:
        """Lists each body's material, or None if it has none."""
        found: list[Material | None] = [None] * len(self)
        for material in problem.materials:
            for body in self.named(material.body):
                if (earlier := found[body]) is not None:
                    raise ValueError(
                        f"The body {self.titles[body]!r} has two materials, as {earlier.body!r} "
                        f"and as {material.body!r}. Give it one."
                    )
                found[body] = material
        return found

    def each(self, problem: Problem, key: str) -> list[Any]:
        """For each body the value that its material has for `key`, or else the problem's."""
        own = (getattr(material, key, None) for material in self.materials(problem))
        return [getattr(problem, key) if value is None else value for value in own]

    def check_probes(self, problem: Problem) -> None:
        reach = _ON_THE_SURFACE * size_of(problem.shape)
        x = np.reshape(problem.probes, (-1, problem.shape.dim)).T
        for probe in np.flatnonzero(self.levels(x).min(axis=0) > 0):
            if place := self.far_outside(x[:, [probe]], reach):
                raise ValueError(f"The probe at {place}. Check its coordinates and their unit.")
        self.probe_points(problem)

    def probe_points(self, problem: Problem) -> Floats:
        """The probes as columns. One that names its body is moved `within` it."""
        x = np.reshape(problem.probes, (-1, problem.shape.dim)).T.copy()
        for probe, name in (pair for pair in enumerate(problem.probe_bodies) if pair[1]):
            own = self.named(str(name))
            body = own[self.levels(x[:, [probe]])[own].argmin()]
            x[:, probe] = self.within(x[:, probe], body, size_of(problem.shape))
            if len(self) > 1 and self.levels(x[:, [probe]]).argmin() != body:
                raise ValueError(
                    f"The probe at {format_point(problem.probes[probe])} is not in {name!r}, but "
                    f"in {self.name_at(problem.probes[probe])!r}. Check its place or its body."
                )
        return x

    def within(self, point: Floats, body: int, size: float) -> Floats:
        """A point on a body of a shape of that size, moved so far that no other claims it."""
        steps = np.indices((3,) * len(point)).reshape(len(point), -1) - 1
        for length in size * _NUDGES if len(self) > 1 else ():
            near = point[:, None] + length * steps
            best = near[:, [self.shapes[body].level_set(near).argmin()]]
            if (levels := self.levels(best)).argmin() == body and levels[body] < 0:
                return best[:, 0]
        return point

    def levels(self, x: Floats) -> Floats:
        return np.array([shape.level_set(x) if x.size else [] for shape in self.shapes])

    def name_at(self, point: Sequence[float]) -> str:
        """The title of the body which the point is deepest in, or nearest to."""
        return self.titles[self.levels(np.transpose([point])).argmin()]

    def far_outside(self, x: Floats, reach: float) -> str | None:
        """Says so of the outermost of the points, if it is more than `reach` from any body."""
        levels = self.levels(x)
        if not x.size or levels[:, outermost := levels.min(axis=0).argmax()].min() <= 0:
            return None
        point, shape = x[:, outermost], self.shapes[levels[:, outermost].argmin()]
        text = f"{format_point(point)} is outside the shape"
        with suppress(RuntimeError, ValueError):  # Far from a level set, the search may fail.
            nearest = shape.closest_point(point[:, None])[:, 0]
            is_far = np.linalg.norm(nearest - point) > reach
            return f"{text}, whose nearest point is {format_point(nearest)}" if is_far else None
        return text

    def refuse_lost_materials(self, problem: Problem, volumes: Floats) -> None:
        for material in problem.materials:
            if not volumes[self.named(material.body)].sum() > 0:
                raise ValueError(
                    f"Nothing is left of the body {material.body!r} in the shape and the grid. "
                    "Check whether a later body covers it, or leave out its material."
                )

    def warn_of_lone_bodies(self, touches: Sequence[Touch], volumes: Floats, effect: str) -> None:
        """Also of groups that touch only each other. The largest of several counts as the part."""
        first, second = np.reshape([touch[:2] for touch in touches], (-1, 2)).T.astype(np.int64)
        groups, present = components(first, second, len(self)), np.flatnonzero(volumes > 0)
        sizes = np.bincount(groups[present], volumes[present])
        is_apart = (groups != sizes.argmax()) | (np.bincount(groups)[groups] == 1)
        if np.count_nonzero(sizes) > 1:
            warnings.warn(
                f"No other body touches {self.listing(present[is_apart[present]].tolist())}, so "
                f"{effect} there from the others. If it should be, close the gap in the CAD "
                "program.",
                stacklevel=4,
            )

    def listing(self, bodies: Sequence[int]) -> str:
        more = f" and {len(bodies) - _MOST_LISTED} more" if len(bodies) > _MOST_LISTED else ""
        return ", ".join(repr(self.titles[body]) for body in bodies[:_MOST_LISTED]) + more


def counted(name: str, count: int) -> str:
    """The title of all bodies of a name."""
    return f"{name} ({count} bodies)" if count > 1 else name


def size_of(shape: Shape) -> float:
    """The longest side of its box, of those that are finite."""
    box = np.array(shape.bounds)
    return float((box[1] - box[0])[np.isfinite(box).all(axis=0)].max(initial=0))


def is_given(name: str) -> bool:
    """Whether somebody chose the name, as opposed to a number that the file's order gives."""
    return not re.fullmatch(r"(face|body) \d+", name)
