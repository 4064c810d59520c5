"""The boundary conditions and contacts of a heat problem, as users state them."""

from dataclasses import KW_ONLY, dataclass

from sbm_core.backend import Field, as_number
from sbm_geometry.backend import Where

from ..._problem.data import Placed, check_field, check_name


@dataclass(frozen=True)
class Dirichlet(Placed):
    """u = value"""

    value: Field
    where: Where = None

    def __post_init__(self) -> None:
        check_field(self.value, "value")
        super().__post_init__()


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
        super().__post_init__()


@dataclass(frozen=True)
class Robin(Placed):
    """conductivity du/dn = coefficient (ambient - u)"""

    coefficient: Field
    ambient: Field = 0.0
    where: Where = None

    def __post_init__(self) -> None:
        check_field(self.coefficient, "coefficient")
        check_field(self.ambient, "ambient")
        super().__post_init__()
        if not callable(self.coefficient) and self.coefficient < 0:
            raise ValueError(f"coefficient must not be negative, got {self.coefficient}.")


Condition = Dirichlet | Neumann | Robin


@dataclass(frozen=True)
class Contact:
    """Where two bodies touch, u falls by `resistance` times the flux from one to the other."""

    first: str
    second: str
    resistance: float = 0.0

    def __post_init__(self) -> None:
        check_name(self.first, "A body of a contact")
        check_name(self.second, "A body of a contact")
        if as_number(self.resistance, "resistance") < 0:
            raise ValueError(f"resistance must not be negative, got {self.resistance}.")
