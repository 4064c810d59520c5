"""Boundary conditions, materials and contacts, as users state them."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field

from sbm_core.backend import Field, Where, as_number, as_positive


def check_field(field: Field, name: str) -> None:
    if not callable(field):
        as_number(field, f"{name}, unless it is a function of position,")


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

    In place of `source`, `power` is the total, which is spread evenly over their volume.
    """

    body: str
    conductivity: Field | None = None
    _: KW_ONLY
    source: Field | None = None
    power: float | None = None

    def __post_init__(self) -> None:
        _check_name(self.body, "body")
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
