"""The supports and the surface loads of an elastic part, as users state them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from sbm_core.backend import Field, Floats
from sbm_geometry.backend import Where

from ..._problem.data import Placed, Vector, as_components, check_field
from ..._problem.quantities import SIUnits, Total, read_units


@dataclass(frozen=True)
class Fixed(Placed):
    """The surface does not move."""

    where: Where = None

    @property
    def holds_all(self) -> bool:
        return True


@dataclass(frozen=True)
class Sliding(Placed):
    """The surface moves only along itself, without friction, as on a plane of symmetry."""

    where: Where = None


@dataclass(frozen=True)
class Displacement(Placed):
    """The surface moves by `value`. Along an axis whose entry is None it is free."""

    si_units: ClassVar[SIUnits] = {"value": "m"}

    value: Vector | Sequence[Field | None]
    where: Where = None

    @property
    def holds_all(self) -> bool:
        return callable(self.value) or all(entry is not None for entry in self.value)

    def __post_init__(self) -> None:
        read_units(self)
        value = as_components(self.value, "value", may_skip=True)
        if not callable(value) and all(entry is None for entry in value):
            raise ValueError("This Displacement holds nothing. Give at least one entry a number.")
        vars(self).update(value=value)
        super().__post_init__()


@dataclass(frozen=True)
class Traction(Placed):
    """A force per area."""

    si_units: ClassVar[SIUnits] = {"value": "Pa"}
    is_load = reaches_covered = True

    value: Vector
    where: Where = None

    def __post_init__(self) -> None:
        read_units(self)
        vars(self).update(value=as_components(self.value, "value"))
        super().__post_init__()


@dataclass(frozen=True)
class Pressure(Placed):
    """A force per area that pushes on the surface, or if it is negative pulls."""

    si_units: ClassVar[SIUnits] = {"value": "Pa"}
    is_load = True

    value: Field
    where: Where = None

    def __post_init__(self) -> None:
        read_units(self)
        check_field(self.value, "value")
        super().__post_init__()


@dataclass(frozen=True)
class Force(Placed):
    """A total, which is spread evenly over the region's area. In 2D it is per thickness."""

    si_units: ClassVar[SIUnits] = {"value": Total("N")}
    is_load = reaches_covered = True

    value: Sequence[float] | Floats
    where: Where = None

    @property
    def is_total(self) -> bool:
        return True

    def __post_init__(self) -> None:
        read_units(self)
        value = as_components(self.value, "value")
        if callable(value) or any(map(callable, value)):
            raise TypeError("A force is a total, and cannot depend on position. Use a traction.")
        vars(self).update(value=value)
        super().__post_init__()


Support = Fixed | Sliding | Displacement
SurfaceLoad = Traction | Pressure | Force
ElasticCondition = Support | SurfaceLoad
