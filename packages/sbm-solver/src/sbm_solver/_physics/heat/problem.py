"""The heat problem, as users state it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar, Literal

from numpy.typing import ArrayLike

from sbm_core.backend import Field, as_positive
from sbm_geometry import Shape

from ..._problem.data import Placed, Probe, check_field
from ..._problem.material import HEAT_UNITS, Material
from ..._problem.problem import Problem, listed
from ..._problem.quantities import SIUnits, read_units
from .conditions import Condition, Contact, Neumann, Robin


@dataclass(frozen=True, init=False)
class Poisson(Problem):
    """-div(conductivity grad u) + reaction u = source, in `shape`.

    Each point of the true boundary takes the first condition of `boundary` whose `on` and `where`
    hold there; one without either holds everywhere. The rest of the boundary is insulated.

    `loads` are Neumann and Robin conditions that add up, with each other and with `boundary`.
    Among them, a Neumann condition `on` a patch also heats what another body covers of it.

    `materials` give named bodies their own data. Bodies that touch are in perfect contact, unless
    one of the `contacts` has a resistance. `probes` lists points at which to report u.

    With `length_unit`, all coordinates are in that unit, files that declare another are converted,
    and all other data and results are in SI units. A number may then carry its own, as in "5 W".
    Temperatures are in `temperature_unit`, "C" or "K". If all carry one, that is the first one's.
    """

    si_units: ClassVar[SIUnits] = {**HEAT_UNITS, "reaction": "W/(m^3 K)"}

    shape: Shape
    source: Field
    conductivity: Field
    reaction: Field
    boundary: tuple[Condition, ...]
    materials: tuple[Material, ...]
    contacts: tuple[Contact, ...]
    probes: tuple[tuple[float, ...], ...]
    length_unit: str | None
    loads: tuple[Neumann | Robin, ...]
    probe_bodies: tuple[str | None, ...]
    temperature_unit: str | None

    def __init__(
        self,
        shape: Shape,
        source: Field = 0.0,
        *,
        conductivity: Field = 1.0,
        reaction: Field = 0.0,
        boundary: Iterable[Placed] | Condition = (),
        materials: Iterable[Material] | Material = (),
        contacts: Iterable[Contact] | Contact = (),
        probes: Iterable[ArrayLike | Probe] = (),
        length_unit: str | None = None,
        loads: Iterable[Placed] | Neumann | Robin = (),
        temperature_unit: Literal["C", "K"] | None = None,
    ) -> None:
        vars(self).update(source=source, conductivity=conductivity, reaction=reaction)
        read_units(self)
        check_field(self.source, "source")
        check_field(self.reaction, "reaction")
        if not callable(self.conductivity):
            as_positive(self.conductivity, "conductivity")
        kinds = "Dirichlet(...), Neumann(...) or Robin(...) conditions"
        conditions = listed(boundary, Condition, f"boundary must list {kinds}")
        added = listed(loads, Condition, "loads must list Neumann(...) or Robin(...) conditions")
        self._state(shape, conditions, materials, probes, length_unit, added)
        vars(self).update(contacts=listed(contacts, Contact, "contacts must list Contact(...)"))
        self._check_bodies([name for c in self.contacts for name in (c.first, c.second)])
        self._convert_units(temperature_unit, {"contacts": "contact"})

    @property
    def names_bodies(self) -> bool:
        return super().names_bodies or bool(self.contacts)
