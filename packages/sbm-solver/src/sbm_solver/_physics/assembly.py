"""A heat problem's materials and contacts, body by body."""

from collections.abc import Sequence
from itertools import product

from sbm_core.backend import Field, Floats, Touch

from .bodies import Bodies
from .heat import Poisson
from .statements import Contact


class Assembly(Bodies):
    _passed = "no heat is conducted"

    def __init__(self, problem: Poisson, *, is_divided: bool) -> None:
        super().__init__(problem, is_divided=is_divided)
        self._contacts = problem.contacts
        self.conductivities: list[Field] = [problem.conductivity] * len(self)
        self.sources: list[Field] = [problem.source] * len(self)
        for body, material in self.material_of.items():
            if material.conductivity is not None:
                self.conductivities[body] = material.conductivity
            if material.source is not None or material.power is not None:
                self.sources[body] = material.source or 0.0
        self.resistances: dict[tuple[int, int], float] = {}
        for contact in problem.contacts:
            for pair in self._pairs(contact):
                if self.resistances.setdefault(pair, contact.resistance) != contact.resistance:
                    first, second = (self.names[body] for body in pair)
                    raise ValueError(
                        f"The contact of {first!r} and {second!r} has two resistances. Give it one."
                    )

    def notes_on_defaults(self, stated: Poisson) -> list[str]:
        """With a unit, a conductivity of 1 is more often forgotten than meant."""
        given = {b for b, material in self.material_of.items() if material.conductivity is not None}
        left = sorted(set(range(len(self))) - given)
        if stated.length_unit is None or stated.conductivity != 1 or not left:
            return []
        whose = f" of {self._listed(left)}" if given else ""
        return [f"The conductivity{whose} is 1 W/(m K), the default. Set it, unless that is meant."]

    def _pairs(self, contact: Contact) -> set[tuple[int, int]]:
        pairs = product(self._named(contact.first), self._named(contact.second))
        return {(min(pair), max(pair)) for pair in pairs if pair[0] != pair[1]}

    def spread_powers(self, volumes: Floats) -> None:
        """Turns them into `sources`, from the bodies' volumes."""
        self.refuse_lost_materials(volumes)
        for material in self._problem.materials:
            bodies = self._named(material.body)
            for body in bodies if material.power is not None else ():
                self.sources[body] = (material.power or 0.0) / float(volumes[bodies].sum())

    def check_contacts(self, touches: Sequence[Touch]) -> None:
        found = {(touch.first, touch.second) for touch in touches}
        for contact in self._contacts:
            if not found & self._pairs(contact):
                own = self._named(contact.first)
                near = {b for pair in found if set(pair) & set(own) for b in pair if b not in own}
                raise ValueError(
                    f"{contact.first!r} and {contact.second!r} do not touch, so their contact has "
                    f"no effect. The former touches {self._listed(sorted(near)) or 'nothing'}. "
                    "Check the names, or close the gap in the CAD program."
                )
