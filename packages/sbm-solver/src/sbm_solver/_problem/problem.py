"""What all problems state alike: a shape with its unit, conditions, materials and probes."""

import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sbm_core.backend import as_coordinates
from sbm_geometry import Shape
from sbm_geometry.backend import in_unit, metres_in, nearest_names, select_patches, unit_name

from .data import Placed
from .material import Material


class Problem:
    shape: Shape
    boundary: tuple[Any, ...]
    materials: tuple[Material, ...]
    probes: tuple[tuple[float, ...], ...]
    length_unit: str | None

    def _state(
        self,
        shape: Shape,
        boundary: tuple[Placed, ...],
        materials: Iterable[Material] | Material,
        probes: Iterable[ArrayLike],
        length_unit: str | None,
    ) -> None:
        if not isinstance(shape, Shape):
            raise TypeError(
                f"shape must be a Shape such as Ball(...) or load(path), got {shape!r}."
            )
        if length_unit is not None:
            metres = metres_in(length_unit)
            shape, length_unit = in_unit(shape, metres), unit_name(metres)
        vars(self).update(
            shape=shape,
            boundary=boundary,
            materials=listed(materials, Material, "materials must list Material(...)"),
            probes=tuple(_as_probe(point, shape.dim) for point in probes),
            length_unit=length_unit,
        )
        for condition in boundary:
            if condition.patches:
                select_patches(shape, condition.patches)
            elif condition.name is not None and condition.name in shape.patches:
                warnings.warn(
                    f"The condition named {condition.name!r} is not restricted to the patch of "
                    f'that name. If it should be, give it on="{condition.name}".',
                    stacklevel=3,
                )
        self._check_bodies([material.body for material in self.materials])

    @property
    def names_bodies(self) -> bool:
        """Whether some of its data are given for a body, which must then be told apart."""
        return bool(self.materials)

    @property
    def has_functions(self) -> bool:
        """Whether some datum varies with the position."""

        def varies(datum: object) -> bool:
            if isinstance(datum, Problem | Placed | Material):
                return any(
                    varies(v) for key, v in vars(datum).items() if key not in ("shape", "where")
                )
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


def _as_probe(point: ArrayLike, dim: int) -> tuple[float, ...]:
    if np.shape(point) != (dim,):
        raise ValueError(f"probes must list points of {dim} coordinates each, got {point!r}.")
    return as_coordinates(point, "A probe")
