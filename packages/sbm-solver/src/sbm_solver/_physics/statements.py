"""Boundary conditions, materials and contacts, as users state them."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from numpy.typing import ArrayLike

from sbm_core.backend import Field, Floats, as_number, as_positive
from sbm_geometry.backend import Where

# One number or function for each axis, or a function that returns them all, as (dim, n).
Vector = Sequence[Field] | Floats | Callable[[Floats], ArrayLike]


def check_field(field: Field, name: str) -> None:
    if not callable(field):
        as_number(field, f"{name}, unless it is a function of position,")


def as_components(vector: object, name: str, *, may_skip: bool = False) -> Any:
    """A function as it is, or else a tuple. If it `may_skip`, some entries may be None."""
    if callable(vector):
        return vector
    if isinstance(vector, str) or not isinstance(vector, Iterable):
        raise TypeError(f"{name} must have one entry per axis, such as (0, 0, 1), got {vector!r}.")
    entries = tuple(vector)
    for entry in (entry for entry in entries if entry is not None or not may_skip):
        check_field(entry, f"Each entry of {name}")
    return tuple(e if e is None or callable(e) else float(e) for e in entries)


def check_elastic_constants(young: object, poisson: object, expansion: object) -> None:
    """Each may be None."""
    if young is not None:
        as_positive(young, "young")
    if poisson is not None and not -1 < as_number(poisson, "poisson") < 0.5:
        raise ValueError(
            f"poisson must lie between -1 and 0.5, without the ends, got {poisson}. For rubber, "
            "take 0.49."
        )
    if expansion is not None:
        as_number(expansion, "expansion")


def _check_name(name: object, what: str) -> None:
    if not isinstance(name, str):
        raise TypeError(f"{what} must be a name in quotes, got {name!r}.")


@dataclass(frozen=True, kw_only=True)
class Placed:
    """`on` names patches of the shape. `name` is for reports, and by default says which."""

    on: str | Sequence[str] | None = field(default=None, repr=False)
    name: str | None = field(default=None, repr=False)

    @property
    def patches(self) -> tuple[str, ...]:
        return (self.on,) if isinstance(self.on, str) else tuple(self.on or ())

    def _check_place(self, where: Where) -> None:
        if where is not None and not callable(where):
            hint = " To name a patch, use on=." if isinstance(where, str) else ""
            raise TypeError(
                "where must be a function of position such as lambda x: x[0] < 0, got "
                f"{where!r}.{hint}"
            )
        if self.name is not None:
            _check_name(self.name, "name")
        if self.on is None:
            return
        if not (isinstance(self.on, Sequence) and self.patches):
            raise TypeError(f"on must be the name of a patch, or a list of them, got {self.on!r}.")
        for patch in self.patches:
            _check_name(patch, "Each entry of on")
        on = self.on if isinstance(self.on, str) else self.patches
        vars(self).update(on=on, name=self.name or ", ".join(self.patches))


@dataclass(frozen=True)
class Dirichlet(Placed):
    """u = value"""

    value: Field
    where: Where = None

    def __post_init__(self) -> None:
        check_field(self.value, "value")
        self._check_place(self.where)


@dataclass(frozen=True)
class Neumann(Placed):
    """conductivity du/dn = flux, with the outward normal: a positive flux heats the part.

    In place of `flux`, `power` is the total, which is spread evenly over the region's area.
    """

    flux: Field | None = None
    where: Where = None
    _: KW_ONLY
    power: float | None = None

    def __post_init__(self) -> None:
        if (self.flux is None) == (self.power is None):
            raise TypeError("Neumann needs either flux, per area, or power, in total. Give one.")
        if self.flux is None:
            as_number(self.power, "power")
        else:
            check_field(self.flux, "flux")
        self._check_place(self.where)


@dataclass(frozen=True)
class Robin(Placed):
    """conductivity du/dn = coefficient (ambient - u)"""

    coefficient: Field
    ambient: Field = 0.0
    where: Where = None

    def __post_init__(self) -> None:
        check_field(self.coefficient, "coefficient")
        check_field(self.ambient, "ambient")
        self._check_place(self.where)
        if not callable(self.coefficient) and self.coefficient < 0:
            raise ValueError(f"coefficient must not be negative, got {self.coefficient}.")


Condition = Dirichlet | Neumann | Robin


@dataclass(frozen=True)
class Material:
    """The data of all bodies that have the name `body`. What is left out is the problem's.

    In place of `source`, `power` is the total, which is spread evenly over their volume. Heat
    problems and `Elasticity` each read their own data, so one list can serve both.
    """

    body: str
    conductivity: Field | None = None
    _: KW_ONLY
    source: Field | None = None
    power: float | None = None
    young: float | None = None
    poisson: float | None = None
    expansion: float | None = None
    body_force: Vector | None = None

    def __post_init__(self) -> None:
        _check_name(self.body, "body")
        check_elastic_constants(self.young, self.poisson, self.expansion)
        if self.body_force is not None:
            vars(self).update(body_force=as_components(self.body_force, "body_force"))
        if self.conductivity is not None and not callable(self.conductivity):
            as_positive(self.conductivity, "conductivity")
        if self.source is not None and self.power is not None:
            raise TypeError(
                "Material takes either source, per volume, or power, in total. Give one."
            )
        if self.source is not None:
            check_field(self.source, "source")
        if self.power is not None:
            as_number(self.power, "power")


@dataclass(frozen=True)
class Contact:
    """Where two bodies touch, u falls by `resistance` times the flux from one to the other."""

    first: str
    second: str
    resistance: float = 0.0

    def __post_init__(self) -> None:
        _check_name(self.first, "A body of a contact")
        _check_name(self.second, "A body of a contact")
        if as_number(self.resistance, "resistance") < 0:
            raise ValueError(f"resistance must not be negative, got {self.resistance}.")
