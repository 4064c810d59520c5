"""A problem's materials and contacts, body by body."""

import warnings
from collections import Counter
from collections.abc import Sequence
from itertools import product

import numpy as np

from sbm_core.backend import Field, Floats, Materials, Touch, format_point
from sbm_geometry.backend import Body, bodies_of

from .heat import Poisson
from .statements import Contact, Material

_UNNAMED = "the rest"
_MOST_LISTED = 8
_ON_THE_SURFACE = 1e-3  # Of the shape's size. Facets may miss a curved face by so much.


class Assembly:
    """The bodies' `shapes`, `names` and data. Undivided, the whole shape is one body."""

    def __init__(self, problem: Poisson, *, is_divided: bool) -> None:
        self._problem = problem
        self._bodies = bodies_of(problem.shape) if is_divided else [Body((), problem.shape)]
        self.shapes = [body.shape for body in self._bodies]
        counts = Counter(name for body in self._bodies for name in body.names)
        self.names = [
            next((name for name in names if counts[name] == 1), names[0] if names else _UNNAMED)
            for names, _ in self._bodies
        ]
        self.conductivities: list[Field] = [problem.conductivity] * len(self)
        self.sources: list[Field] = [problem.source] * len(self)
        self.material_of: dict[int, Material] = {}
        self._give_materials()
        self._resistances: dict[tuple[int, int], float] = {}
        for contact in problem.contacts:
            for pair in self._pairs(contact):
                if self._resistances.setdefault(pair, contact.resistance) != contact.resistance:
                    first, second = (self.names[body] for body in pair)
                    raise ValueError(
                        f"The contact of {first!r} and {second!r} has two resistances. Give it one."
                    )
        self._check_probes()

    def __len__(self) -> int:
        return len(self._bodies)

    @property
    def materials(self) -> Materials:
        return Materials(self.conductivities, self._resistances)

    def _named(self, name: str) -> list[int]:
        return [number for number, body in enumerate(self._bodies) if name in body.names]

    def _pairs(self, contact: Contact) -> set[tuple[int, int]]:
        pairs = product(self._named(contact.first), self._named(contact.second))
        return {(min(pair), max(pair)) for pair in pairs if pair[0] != pair[1]}

    def _give_materials(self) -> None:
        taken = self.material_of
        for material in self._problem.materials:
            for body in self._named(material.body):
                if body in taken:
                    raise ValueError(
                        f"The body {self.names[body]!r} has two materials, as {taken[body].body!r} "
                        f"and as {material.body!r}. Give it one."
                    )
                taken[body] = material
                if material.conductivity is not None:
                    self.conductivities[body] = material.conductivity
                if material.source is not None or material.power is not None:
                    self.sources[body] = material.source or 0.0

    def _check_probes(self) -> None:
        if not self._problem.probes:
            return
        x, box = np.transpose(self._problem.probes), np.array(self._problem.shape.bounds)
        extent = (box[1] - box[0])[np.isfinite(box).all(axis=0)]
        levels = np.array([shape.level_set(x) for shape in self.shapes])
        for probe in np.flatnonzero(levels.min(axis=0) > 0):
            point = x[:, [probe]]
            nearest = self.shapes[levels[:, probe].argmin()].closest_point(point)
            if np.linalg.norm(nearest - point) > _ON_THE_SURFACE * extent.max(initial=0):
                raise ValueError(
                    f"The probe at {format_point(point[:, 0])} is outside the shape, whose nearest "
                    f"point is {format_point(nearest[:, 0])}. Check its coordinates and their unit."
                )

    def spread_powers(self, volumes: Floats) -> None:
        """Turns them into `sources`, from the bodies' volumes."""
        for material in self._problem.materials:
            bodies = self._named(material.body)
            if not volumes[bodies].sum() > 0:
                raise ValueError(
                    f"Nothing is left of the body {material.body!r} in the shape and the grid. "
                    "Check whether a later body covers it, or leave out its material."
                )
            for body in bodies if material.power is not None else ():
                self.sources[body] = (material.power or 0.0) / float(volumes[bodies].sum())

    def check_contacts(self, touches: Sequence[Touch], volumes: Floats, rank: int) -> None:
        found = {(touch.first, touch.second) for touch in touches}
        for contact in self._problem.contacts:
            if not found & self._pairs(contact):
                own = self._named(contact.first)
                near = {b for pair in found if set(pair) & set(own) for b in pair if b not in own}
                raise ValueError(
                    f"{contact.first!r} and {contact.second!r} do not touch, so their contact has "
                    f"no effect. The former touches {self._listed(sorted(near)) or 'nothing'}. "
                    "Check the names, or close the gap in the CAD program."
                )
        present = set(np.flatnonzero(volumes > 0).tolist())
        if rank == 0 and len(present) > 1 and (alone := sorted(present.difference(*found))):
            warnings.warn(
                f"No other body touches {self._listed(alone)}, so no heat is conducted there from "
                "the others. If it should be, close the gap in the CAD program.",
                stacklevel=4,
            )

    def _listed(self, bodies: Sequence[int]) -> str:
        more = f" and {len(bodies) - _MOST_LISTED} more" if len(bodies) > _MOST_LISTED else ""
        return ", ".join(repr(self.names[body]) for body in bodies[:_MOST_LISTED]) + more
