"""What all problems state alike: a shape with its unit, conditions, materials and probes."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from sbm_core.backend import as_coordinates, format_point
from sbm_geometry import Shape
from sbm_geometry.backend import in_unit, metres_in, nearest_names, select_patches, unit_name

from .data import Placed, Probe
from .material import Material
from .quantities import SIUnits, Typed, common_unit, in_si, restated, temperatures_of, typed
from .varying import Varying


class Problem:
    """`probe_bodies` has for each probe the name of its body, or None.

    Its data may imply an `analysis`, which `solve` then takes unless it is given another. If it has
    a `case`, only the loads of that act, and those without any.
    """

    si_units: ClassVar[SIUnits] = {}
    analysis: Any = None
    case: str | None = None

    shape: Shape
    boundary: tuple[Any, ...]
    loads: tuple[Any, ...]
    materials: tuple[Material, ...]
    probes: tuple[tuple[float, ...], ...]
    probe_bodies: tuple[str | None, ...]
    length_unit: str | None

    def _state(
        self,
        shape: Shape,
        boundary: tuple[Placed, ...],
        materials: Iterable[Material] | Material,
        probes: Iterable[ArrayLike | Probe],
        length_unit: str | None,
        loads: tuple[Placed, ...] = (),
    ) -> None:
        if not isinstance(shape, Shape):
            raise TypeError(
                f"shape must be a Shape such as Ball(...) or load(path), got {shape!r}."
            )
        if length_unit is not None:
            metres = metres_in(length_unit)
            shape, length_unit = in_unit(shape, metres), unit_name(metres)
        for number, load in (pair for pair in enumerate(loads) if not pair[1].is_load):
            raise TypeError(
                f"load[{number}] ({type(load).__name__}) holds the surface, so it cannot be added "
                "to others. Move it to boundary."
            )
        probes = [probes] if isinstance(probes, Probe) else list(probes)
        points = [one.point if isinstance(one, Probe) else one for one in probes]
        vars(self).update(
            shape=shape,
            boundary=boundary,
            loads=loads,
            materials=listed(materials, Material, "materials must list Material(...)"),
            probes=tuple(as_point(point, shape.dim, length_unit) for point in points),
            probe_bodies=tuple(one.body if isinstance(one, Probe) else None for one in probes),
            length_unit=length_unit,
        )
        for condition in self.conditions:
            if condition.patches:
                select_patches(shape, condition.patches)
            elif condition.name is not None and condition.name in shape.patches:
                warnings.warn(
                    f"The condition named {condition.name!r} is not restricted to the patch of "
                    f'that name. If it should be, give it on="{condition.name}".',
                    stacklevel=3,
                )
        for name in self.case_names:
            own = (c for c in self.conditions if c.case == name)
            if all(c.idle() == c for c in own):
                raise ValueError(
                    f"The case {name!r} has no load, since all that name it are zero. Give it one, "
                    "or leave it out."
                )
        self._check_bodies([m.body for m in self.materials] + [*filter(None, self.probe_bodies)])

    def _convert_units(
        self, temperature_unit: str | None, lists: Mapping[str, str] = {}, *others: Any
    ) -> None:
        """Call this last. `lists` names further attributes with statements, and one of those.

        The temperatures of `others` must be in the same unit.
        """
        lists = {"boundary": "boundary", "loads": "load", "materials": "material", **lists}
        every = self, *self.conditions, *others
        unit = common_unit(temperature_unit, [t for one in every for t in temperatures_of(one)])
        units = self.shape.dim, self.length_unit, unit
        vars(self).update(in_si(self, "", *units), temperature_unit=unit)
        for key, name in lists.items():
            vars(self)[key] = tuple(
                restated(one, in_si(one, f"{name}[{number}] ({type(one).__name__}): ", *units))
                for number, one in enumerate(getattr(self, key))
            )

    @property
    def conditions(self) -> tuple[Any, ...]:
        """Those of `boundary`, and then the `loads`. Results are in this order."""
        return self.boundary + self.loads

    @property
    def case_names(self) -> tuple[str, ...]:
        """In the order in which its loads name them."""
        return tuple(dict.fromkeys(c.case for c in self.conditions if c.case is not None))

    @cached_property
    def cases(self) -> dict[str, Self]:
        """The problem in each of them."""
        return {name: self.in_case(name) for name in self.case_names}

    def in_case(self, name: str) -> Self:
        return cast(Self, restated(self, {"case": name, "cases": {}}))

    def acts(self, condition: Placed) -> bool:
        return self.case is None or condition.case in (None, self.case)

    def acting(self) -> Self:
        """With the loads of other cases idle."""
        if self.case is None:
            return self
        lists = {"boundary": self.boundary, "loads": self.loads}
        own = {k: tuple(c if self.acts(c) else c.idle() for c in v) for k, v in lists.items()}
        return cast(Self, restated(self, own))

    @property
    def condition_places(self) -> list[str]:
        """Where each of the `conditions` was stated, such as "load[0]"."""
        lists = {"boundary": self.boundary, "load": self.loads}
        return [f"{key}[{number}]" for key, own in lists.items() for number in range(len(own))]

    @property
    def probe_labels(self) -> list[str]:
        """Such as "(1, 2, 3)" or "(1, 2, 3) in die"."""
        pairs = zip(self.probes, self.probe_bodies, strict=True)
        return [format_point(point) + (f" in {body}" if body else "") for point, body in pairs]

    @property
    def names_bodies(self) -> bool:
        """Whether some of its data are given for a body, which must then be told apart."""
        return bool(self.materials or self.loads) or any(self.probe_bodies)

    @property
    def has_functions(self) -> bool:
        """Whether some datum varies with the position."""

        def varies(datum: object) -> bool:
            if isinstance(datum, Problem | Placed | Material):
                return any(
                    varies(v) for key, v in vars(datum).items() if key not in ("shape", "where")
                )
            if isinstance(datum, Varying):
                return "x" in datum.names
            return any(map(varies, datum)) if isinstance(datum, tuple | list) else callable(datum)

        return varies(self)

    @property
    def needs_digits(self) -> bool:
        """Whether a loose solve may spoil a result, as it does across a contrast of materials."""
        return bool(self.materials)

    def _check_bodies(self, named: Sequence[str]) -> None:
        shape = self.shape
        for name in (name for name in named if name not in shape.bodies):
            if not shape.bodies:
                raise ValueError(
                    f"There is no body {name!r}, since the shape has none with a name. Load a STEP "
                    "or 3MF file, or name the parts of the shape."
                )
            raise ValueError(f"There is no body {name!r}. {nearest_names(name, shape.bodies)}")


def listed(given: object, kind: Any, demand: str) -> tuple[Any, ...]:
    items = tuple(given) if isinstance(given, Iterable) else (given,)
    for item in items:
        if not isinstance(item, kind):
            raise TypeError(f"{demand}, got {item!r}.")
    return items


def as_point(point: Any, dim: int, unit: str | None, name: str = "A probe") -> tuple[float, ...]:
    """Its coordinates may carry a unit."""
    if isinstance(given := typed(point, name), list):
        point = tuple(x.as_length(unit, name) if isinstance(x, Typed) else x for x in given)
    if np.shape(point) != (dim,):
        demand = f"probes must list points of {dim} coordinates each"
        demand = demand if name == "A probe" else f"{name} must have {dim} coordinates"
        raise ValueError(f"{demand}, got {point!r}.")
    return as_coordinates(point, name)
