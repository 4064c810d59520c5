"""A heat problem per unit of its coordinates, and its materials and contacts, body by body."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from itertools import product
from typing import Any

from sbm_core.backend import Field, Floats, Touch

from ..._problem.bodies import Bodies
from ..._problem.units import metres_of, scaled
from .conditions import Contact
from .problem import Poisson


def per_unit(problem: Poisson) -> Poisson:
    """The same problem for a solver that takes the coordinates as they are."""
    metres, dim = metres_of(problem), problem.shape.dim
    if metres == 1:
        return problem
    powers = {"conductivity": dim - 2, "source": dim, "reaction": dim}
    powers |= {"flux": dim - 1, "coefficient": dim - 1, "resistance": 1 - dim}

    def changes(statement: object) -> dict[str, Any]:
        data = {name: getattr(statement, name, None) for name in powers}
        return {k: scaled(v, metres ** powers[k], k) for k, v in data.items() if v is not None}

    restated = copy(problem)
    vars(restated).update(changes(problem))
    for name in "boundary", "loads", "materials", "contacts":
        vars(restated)[name] = tuple(replace(one, **changes(one)) for one in getattr(problem, name))
    return restated


class Conductors:
    """A body's `sources` leave out its material's power until `spread_powers` is called."""

    def __init__(self, problem: Poisson, bodies: Bodies) -> None:
        self._problem, self.bodies, self.materials = problem, bodies, bodies.materials(problem)
        self.conductivities: list[Field] = bodies.each(problem, "conductivity")
        self.sources: list[Field] = bodies.each(problem, "source")
        self.resistances: dict[tuple[int, int], float] = {}
        for contact in problem.contacts:
            for pair in self._pairs(contact):
                if self.resistances.setdefault(pair, contact.resistance) != contact.resistance:
                    first, second = (bodies.names[body] for body in pair)
                    raise ValueError(
                        f"The contact of {first!r} and {second!r} has two resistances. Give it one."
                    )

    def _pairs(self, contact: Contact) -> set[tuple[int, int]]:
        pairs = product(self.bodies.named(contact.first), self.bodies.named(contact.second))
        return {(min(pair), max(pair)) for pair in pairs if pair[0] != pair[1]}

    def spread_powers(self, volumes: Floats) -> None:
        """Turns them into `sources`, from the bodies' volumes."""
        self.bodies.refuse_lost_materials(self._problem, volumes)
        for body, material in enumerate(self.materials):
            if material is not None and material.power is not None:
                volume = volumes[self.bodies.named(material.body)].sum()
                self.sources[body] = material.power / float(volume)

    def check_contacts(self, touches: Sequence[Touch]) -> None:
        found = {(touch.first, touch.second) for touch in touches}
        for contact in self._problem.contacts:
            if not found & self._pairs(contact):
                own = self.bodies.named(contact.first)
                near = {b for pair in found if set(pair) & set(own) for b in pair if b not in own}
                touched = self.bodies.listing(sorted(near)) or "nothing"
                raise ValueError(
                    f"{contact.first!r} and {contact.second!r} do not touch, so their contact has "
                    f"no effect. The former touches {touched}. "
                    "Check the names, or close the gap in the CAD program."
                )
