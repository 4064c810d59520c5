"""The supports and the surface loads of an elastic part, as users state them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from sbm_core.backend import Field, Floats, as_number
from sbm_geometry.backend import Where

from ..._problem.data import Placed, Vector, as_components, check_field
from ..._problem.quantities import SIUnits, Total, read_units, typed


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
    amounts = ("value",)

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
    amounts = ("value",)

    value: Field
    where: Where = None

    def __post_init__(self) -> None:
        read_units(self)
        check_field(self.value, "value")
        super().__post_init__()


@dataclass(frozen=True)
class TotalLoad(Placed):
    """Its `value` is a total. In 2D it is per thickness."""

    si_units: ClassVar[SIUnits] = {"value": Total("N")}
    is_load = reaches_covered = True
    amounts = ("value",)

    value: Sequence[float] | Floats
    where: Where = None

    @property
    def is_total(self) -> bool:
        return True

    def __post_init__(self) -> None:
        read_units(self)
        value = as_components(self.value, "value")
        if callable(value) or any(map(callable, value)):
            raise TypeError(
                f"A {type(self).__name__.lower()} is a total, and cannot depend on position. Use a "
                "traction."
            )
        vars(self).update(value=value)
        super().__post_init__()


@dataclass(frozen=True)
class Force(TotalLoad):
    """A total, which is spread evenly over the region's area. In 2D it is per thickness.

    If it acts `at` a point, its moment about the region's centroid is added, as a `Moment` is.
    """

    at: Sequence[float] | None = field(default=None, kw_only=True, repr=False)


@dataclass(frozen=True)
class Moment(TotalLoad):
    """A total, spread as tractions that grow with the way from the region's centroid.

    They stiffen nothing. In 2D it is one number, anticlockwise and per thickness.
    """

    si_units: ClassVar[SIUnits] = {"value": Total("N m")}

    value: Sequence[float] | Floats | float  # type: ignore[assignment]

    def __post_init__(self) -> None:
        if not callable(self.value) and np.ndim(value := typed(self.value, "value")) == 0:
            vars(self).update(value=(value,))
        super().__post_init__()


@dataclass(frozen=True)
class Bearing(TotalLoad):
    """The force of a pin in a bore, as a cosine pressure on the half that it pushes on."""

    reaches_covered = False


@dataclass(frozen=True)
class Spring(Placed):
    """A support that yields, with a `stiffness` in force per area and displacement.

    That is one number for all directions, or {"normal": ..., "tangential": ...}, each by default 0.
    """

    si_units: ClassVar[SIUnits] = {"stiffness": "Pa/m"}
    is_load = True

    stiffness: float | Mapping[str, float] | tuple[float, float]
    where: Where = None

    def __post_init__(self) -> None:
        given, keys = self.stiffness, ("normal", "tangential")
        if isinstance(given, Mapping):
            for key in given.keys() - keys:
                raise ValueError(f"stiffness has the key {key!r}. Give normal and tangential.")
            given = given.get(keys[0], 0.0), given.get(keys[1], 0.0)
        both = tuple(typed(given if isinstance(given, tuple) else (given, given), "stiffness"))
        sizes = [as_number(own, "stiffness") for own in both]
        if len(sizes) != 2 or min(sizes) < 0 or not max(sizes):
            raise ValueError(f"stiffness must be positive, got {self.stiffness!r}.")
        vars(self).update(stiffness=both)
        super().__post_init__()


@dataclass(frozen=True, kw_only=True)
class Spin:
    """A steady turn at `rpm` about an `axis` through a `point`, by default the origin.

    In 2D the axis is z, unless it is given. Its load is the centrifugal force.
    """

    rpm: float
    axis: Sequence[float] | None = None
    point: Sequence[float] | None = None

    def __post_init__(self) -> None:
        as_number(self.rpm, "rpm")
        if self.axis is not None:
            axis = tuple(
                as_number(x, "Each entry of axis") for x in as_components(self.axis, "axis")
            )
            if len(axis) not in (2, 3) or not any(axis):
                raise ValueError(f"axis must be a direction such as [0, 0, 1], got {self.axis!r}.")
            vars(self).update(axis=axis)


Constraint = Fixed | Sliding | Displacement
Support = Constraint | Spring
SurfaceLoad = Traction | Pressure | Force | Moment | Bearing
ElasticCondition = Support | SurfaceLoad
