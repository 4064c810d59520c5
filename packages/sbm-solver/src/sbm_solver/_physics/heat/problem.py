"""The heat problem, as users state it."""

from collections.abc import Iterable
from dataclasses import dataclass

from numpy.typing import ArrayLike

from sbm_core.backend import Field, as_positive
from sbm_geometry import Shape

from ..._problem.data import Placed, check_field
from ..._problem.material import Material
from ..._problem.problem import Problem, listed
from .conditions import Condition, Contact


@dataclass(frozen=True, init=False)
class Poisson(Problem):
    """-div(conductivity grad u) + reaction u = source, in `shape`.

    Each point of the true boundary takes the first condition of `boundary` whose `on` and `where`
    hold there; one without either holds everywhere. The rest of the boundary is insulated.

    `materials` give named bodies their own data. Bodies that touch are in perfect contact, unless
    one of the `contacts` has a resistance. `probes` lists points at which to report u.

    With `length_unit`, all coordinates are in that unit, files that declare another are converted,
    and all other data and results are in SI units.
    """

    shape: Shape
    source: Field
    conductivity: Field
    reaction: Field
    boundary: tuple[Condition, ...]
    materials: tuple[Material, ...]
    contacts: tuple[Contact, ...]
    probes: tuple[tuple[float, ...], ...]
    length_unit: str | None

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
        probes: Iterable[ArrayLike] = (),
        length_unit: str | None = None,
    ) -> None:
        check_field(source, "source")
        check_field(reaction, "reaction")
        if not callable(conductivity):
            as_positive(conductivity, "conductivity")
        kinds = "Dirichlet(...), Neumann(...) or Robin(...) conditions"
        conditions = listed(boundary, Condition, f"boundary must list {kinds}")
        self._state(shape, conditions, materials, probes, length_unit)
        vars(self).update(
            source=source,
            conductivity=conductivity,
            reaction=reaction,
            contacts=listed(contacts, Contact, "contacts must list Contact(...)"),
        )
        self._check_bodies([name for c in self.contacts for name in (c.first, c.second)])

    @property
    def names_bodies(self) -> bool:
        return bool(self.materials or self.contacts)
