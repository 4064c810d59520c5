"""The heat problem, as users state it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar, Literal

from numpy.typing import ArrayLike

from sbm_core.backend import Field
from sbm_geometry import Shape

from ..._problem.data import Placed, Probe, check_field
from ..._problem.material import HEAT_UNITS, Conductivity, Material, as_conductivity, check_capacity
from ..._problem.problem import Problem, listed
from ..._problem.quantities import SIUnits, read_units
from .conditions import Condition, Contact, Neumann, Radiation, Robin
from .data_checks import check_data


@dataclass(frozen=True, init=False)
class Poisson(Problem):
    """-div(conductivity grad u) + reaction u = source, in `shape`.

    Each point of the true boundary takes the first condition of `boundary` whose `on` and `where`
    hold there; one without either holds everywhere. The rest of the boundary is insulated.

    `loads` are Neumann, Robin and Radiation conditions that add up, with each other and with
    `boundary`. Among them, a Neumann condition `on` a patch also heats what another body covers.

    `conductivity` may be a number for each axis, or a symmetric matrix. Data that depend on the
    temperature or on the time are an `Expression`, a `Table` or a `Varying` function. A `Transient`
    needs `density` and `specific_heat`.

    `materials` give named bodies their own data. Bodies that touch are in perfect contact, unless
    one of the `contacts` has a resistance. `probes` lists points at which to report u.

    With `length_unit`, all coordinates are in that unit, files that declare another are converted,
    and all other data and results are in SI units. A number may then carry its own, as in "5 W".
    Temperatures are in `temperature_unit`, "C" or "K". If all carry one, that is the first one's.
    """

    si_units: ClassVar[SIUnits] = {**HEAT_UNITS, "reaction": "W/(m^3 K)"}

    shape: Shape
    source: Field
    conductivity: Conductivity
    reaction: Field
    boundary: tuple[Condition, ...]
    materials: tuple[Material, ...]
    contacts: tuple[Contact, ...]
    probes: tuple[tuple[float, ...], ...]
    length_unit: str | None
    loads: tuple[Neumann | Robin | Radiation, ...]
    probe_bodies: tuple[str | None, ...]
    temperature_unit: str | None
    density: float | None
    specific_heat: float | None

    def __init__(
        self,
        shape: Shape,
        source: Field = 0.0,
        *,
        conductivity: Conductivity = 1.0,
        reaction: Field = 0.0,
        boundary: Iterable[Placed] | Condition = (),
        materials: Iterable[Material] | Material = (),
        contacts: Iterable[Contact] | Contact = (),
        probes: Iterable[ArrayLike | Probe] = (),
        length_unit: str | None = None,
        loads: Iterable[Placed] | Neumann | Robin | Radiation = (),
        temperature_unit: Literal["C", "K"] | None = None,
        density: float | None = None,
        specific_heat: float | None = None,
    ) -> None:
        vars(self).update(density=density, specific_heat=specific_heat)
        vars(self).update(source=source, conductivity=conductivity, reaction=reaction)
        read_units(self)
        check_field(self.source, "source")
        check_field(self.reaction, "reaction")
        vars(self).update(conductivity=as_conductivity(self.conductivity))
        check_capacity(self.density, self.specific_heat)
        kinds = "Neumann(...), Robin(...) or Radiation(...) conditions"
        conditions = listed(boundary, Condition, f"boundary must list Dirichlet(...), {kinds}")
        added = listed(loads, Condition, f"loads must list {kinds}")
        self._state(shape, conditions, materials, probes, length_unit, added)
        vars(self).update(contacts=listed(contacts, Contact, "contacts must list Contact(...)"))
        self._check_bodies([name for c in self.contacts for name in (c.first, c.second)])
        self._convert_units(temperature_unit, {"contacts": "contact"})
        check_data(self)

    @property
    def names_bodies(self) -> bool:
        return super().names_bodies or bool(self.contacts)
