"""A heat problem per unit of its coordinates, and its materials and contacts, body by body."""

from collections.abc import Sequence
from itertools import product
from typing import Any, cast

import numpy as np

from sbm_core.backend import DIFFUSION, AnisotropicDiffusion, Field, Floats, Law, Touch

from ..._problem.bodies import Bodies
from ..._problem.material import as_matrix
from ..._problem.quantities import restated
from ..._problem.units import metres_of, scaled
from ..._problem.varying import Varying
from .conditions import Contact
from .problem import Poisson
from .responses import OperatingPoint, Response, response_of


def per_unit(problem: Poisson) -> Poisson:
    """The same problem for a solver that takes the coordinates as they are."""
    problem, metres, dim = problem.acting(), metres_of(problem), problem.shape.dim
    if metres == 1:
        return problem
    powers = {"conductivity": dim - 2, "source": dim, "reaction": dim}
    powers |= {"flux": dim - 1, "coefficient": dim - 1, "resistance": 1 - dim}

    def changes(statement: object) -> dict[str, Any]:
        data = {name: getattr(statement, name, None) for name in powers}
        return {k: in_units(v, metres ** powers[k], k) for k, v in data.items() if v is not None}

    def in_units(datum: Any, factor: float, name: str) -> Any:
        is_anisotropic = isinstance(datum, tuple)
        return (
            tuple(map(tuple, factor * as_matrix(datum)))
            if is_anisotropic
            else scaled(datum, factor, name)
        )

    lists = {
        name: tuple(restated(one, changes(one)) for one in getattr(problem, name))
        for name in ("boundary", "loads", "materials", "contacts")
    }
    return cast(Poisson, restated(problem, changes(problem) | lists))


def _modulus_and_law(conductivity: Any) -> tuple[Field, Law]:
    """The modulus of a matrix is the geometric mean, with which heat spreads from a small spot."""
    if not isinstance(conductivity, tuple):
        return conductivity, DIFFUSION
    matrix = as_matrix(conductivity)
    if np.array_equal(matrix, matrix[0, 0] * np.eye(len(matrix))):
        return float(matrix[0, 0]), DIFFUSION
    modulus = float(np.exp(np.linalg.slogdet(matrix)[1] / len(matrix)))
    shape = (matrix + matrix.T) / (2 * modulus)
    return modulus, AnisotropicDiffusion(tuple(map(tuple, shape.tolist())))


class Conductors:
    """A body's `sources` leave out its material's power until `spread_powers` is called.

    Data that respond are taken `about` an operating point. The rest of them at that `time` is among
    the `added_moduli` and the `added_sources`.
    """

    def __init__(
        self,
        problem: Poisson,
        bodies: Bodies,
        about: OperatingPoint | None = None,
        time: float = 0.0,
    ) -> None:
        self._problem, self.bodies, self.materials = problem, bodies, bodies.materials(problem)
        self._about, self._time = about, time
        self.conductivities: list[Field] = []
        self.laws: list[Law] = []
        self.sources: list[Field] = [0.0] * len(bodies)
        self.added_moduli: list[Response | None] = []
        self.added_sources: list[Response | None] = [None] * len(bodies)
        for body, given in enumerate(bodies.each(problem, "conductivity")):
            k, added = self._split(given, "conductivity", body)
            self.added_moduli.append(added)
            for own, part in zip(
                (self.conductivities, self.laws), _modulus_and_law(k), strict=True
            ):
                own.append(part)  # type: ignore[attr-defined]
        for body, given in enumerate(bodies.each(problem, "source")):
            self.sources[body], self.added_sources[body] = self._split(given, "source", body)
        self.resistances: dict[tuple[int, int], float] = {}
        for contact in problem.contacts:
            for pair in self._pairs(contact):
                if self.resistances.setdefault(pair, contact.resistance) != contact.resistance:
                    first, second = (bodies.names[body] for body in pair)
                    raise ValueError(
                        f"The contact of {first!r} and {second!r} has two resistances. Give it one."
                    )

    def _split(self, datum: Any, key: str, body: int) -> tuple[Any, Response | None]:
        if not isinstance(datum, Varying) or (about := self._about) is None:
            return datum, None
        unit = self._problem.temperature_unit
        time = about.time if key == "conductivity" else self._time
        fixed = response_of(datum, key, time, unit).at(about.of_body(body))
        return fixed, response_of(datum, key, self._time, unit).less(fixed)

    def _pairs(self, contact: Contact) -> set[tuple[int, int]]:
        pairs = product(self.bodies.named(contact.first), self.bodies.named(contact.second))
        return {(min(pair), max(pair)) for pair in pairs if pair[0] != pair[1]}

    def spread_powers(self, volumes: Floats) -> None:
        """Turns them into `sources`, from the bodies' volumes."""
        self.bodies.refuse_lost_materials(self._problem, volumes)
        for body, material in enumerate(self.materials):
            if material is not None and material.power is not None:
                volume = volumes[self.bodies.named(material.body)].sum()
                power = material.power
                source = (
                    power.times(1 / volume) if isinstance(power, Varying) else power / float(volume)
                )
                self.sources[body], self.added_sources[body] = self._split(source, "source", body)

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
