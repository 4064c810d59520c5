"""The boundary conditions and contacts of a heat problem, as users state them."""

from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

from sbm_core.backend import Field, as_number
from sbm_geometry.backend import Where

from ..._problem.data import Placed, check_field, check_name, check_total
from ..._problem.quantities import NOT_GIVEN, TEMPERATURE, SIUnits, Total, read_units
from ..._problem.varying import Varying


@dataclass(frozen=True)
class Dirichlet(Placed):
    """u = value"""

    si_units: ClassVar[SIUnits] = {"value": TEMPERATURE}

    value: Field
    where: Where = None

    @property
    def holds_all(self) -> bool:
        return True

    def __post_init__(self) -> None:
        read_units(self)
        check_field(self.value, "value")
        super().__post_init__()


@dataclass(frozen=True)
class Neumann(Placed):
    """conductivity du/dn = flux, with the outward normal: a positive flux heats the part.

    In place of `flux`, `power` is the total, which is spread evenly over the region's area.
    """

    si_units: ClassVar[SIUnits] = {"flux": "W/m^2", "power": Total("W")}
    is_load = reaches_covered = True
    amounts = ("flux", "power")

    flux: Field | None = None
    where: Where = None
    _: KW_ONLY
    power: float | Varying | None = None

    @property
    def is_total(self) -> bool:
        return self.power is not None

    def __post_init__(self) -> None:
        read_units(self)
        if (self.flux is None) == (self.power is None):
            raise TypeError("Neumann needs either flux, per area, or power, in total. Give one.")
        if self.flux is None:
            check_total(self.power, "power")
        else:
            check_field(self.flux, "flux")
        super().__post_init__()


@dataclass(frozen=True)
class Robin(Placed):
    """conductivity du/dn = coefficient (ambient - u)"""

    si_units: ClassVar[SIUnits] = {"coefficient": "W/(m^2 K)", "ambient": TEMPERATURE}
    is_load = is_film = True
    amounts = ("coefficient",)

    coefficient: Field
    ambient: Field = NOT_GIVEN
    where: Where = None

    def __post_init__(self) -> None:
        read_units(self)
        check_field(self.coefficient, "coefficient")
        check_field(self.ambient, "ambient")
        super().__post_init__()
        if not callable(self.coefficient) and self.coefficient < 0:
            raise ValueError(f"coefficient must not be negative, got {self.coefficient}.")


@dataclass(frozen=True)
class Radiation(Placed):
    """conductivity du/dn = emissivity sigma (ambient^4 - u^4), in absolute temperatures.

    The surface sees only far surroundings, and none of itself.
    """

    si_units: ClassVar[SIUnits] = {"emissivity": "dimensionless", "ambient": TEMPERATURE}
    is_load = True
    amounts = ("emissivity",)

    emissivity: Field
    ambient: Field
    where: Where = None

    def __post_init__(self) -> None:
        read_units(self)
        check_field(self.emissivity, "emissivity")
        check_field(self.ambient, "ambient")
        super().__post_init__()
        if not callable(self.emissivity) and not 0 <= self.emissivity <= 1:
            raise ValueError(
                f"emissivity must lie between 0 and 1, got {self.emissivity:g}. Polished metal has "
                "about 0.05, and paint 0.9."
            )


Condition = Dirichlet | Neumann | Robin | Radiation
ABSOLUTE_ZERO = {"C": -273.15, "K": 0.0}


@dataclass(frozen=True)
class Contact:
    """Where two bodies touch, u falls by `resistance` times the flux from one to the other."""

    si_units: ClassVar[SIUnits] = {"resistance": "m^2 K/W"}

    first: str
    second: str
    resistance: float = 0.0

    def __post_init__(self) -> None:
        read_units(self)
        check_name(self.first, "A body of a contact")
        check_name(self.second, "A body of a contact")
        if as_number(self.resistance, "resistance") < 0:
            raise ValueError(f"resistance must not be negative, got {self.resistance}.")
