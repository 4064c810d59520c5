"""The heat problem, as users state it."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sbm_core.backend import Field, as_coordinates, as_positive
from sbm_geometry import Shape
from sbm_geometry.backend import in_unit, metres_in, nearest_names, select_patches, unit_name

from .statements import Condition, Contact, Material, Placed, check_field


@dataclass(frozen=True, init=False)
class Poisson:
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
        if not isinstance(shape, Shape):
            raise TypeError(
                f"shape must be a Shape such as Ball(...) or load(path), got {shape!r}."
            )
        check_field(source, "source")
        check_field(reaction, "reaction")
        if not callable(conductivity):
            as_positive(conductivity, "conductivity")
        if length_unit is not None:
            metres = metres_in(length_unit)
            shape, length_unit = in_unit(shape, metres), unit_name(metres)
        kinds = "Dirichlet(...), Neumann(...) or Robin(...) conditions"
        vars(self).update(
            shape=shape,
            source=source,
            conductivity=conductivity,
            reaction=reaction,
            boundary=_listed(boundary, Condition, f"boundary must list {kinds}"),
            materials=_listed(materials, Material, "materials must list Material(...)"),
            contacts=_listed(contacts, Contact, "contacts must list Contact(...)"),
            probes=tuple(_as_probe(point, shape.dim) for point in probes),
            length_unit=length_unit,
        )
        self._check_names()

    def _check_names(self) -> None:
        shape = self.shape
        for condition in self.boundary:
            if condition.patches:
                select_patches(shape, condition.patches)
            elif condition.name is not None and condition.name in shape.patches:
                warnings.warn(
                    f"The condition named {condition.name!r} is not restricted to the patch of "
                    f'that name. If it should be, give it on="{condition.name}".',
                    stacklevel=3,
                )
        named = [material.body for material in self.materials]
        named += [name for contact in self.contacts for name in (contact.first, contact.second)]
        for name in (name for name in named if name not in shape.bodies):
            if not shape.bodies:
                raise ValueError(
                    f"There is no body {name!r}, since the shape has none with a name. Load a STEP "
                    "or 3MF file, or name the parts of the shape."
                )
            raise ValueError(f"There is no body {name!r}. {nearest_names(name, shape.bodies)}")


def _listed(given: object, kind: Any, demand: str) -> tuple[Any, ...]:
    items = tuple(given) if isinstance(given, Iterable) else (given,)
    for item in items:
        if not isinstance(item, kind):
            raise TypeError(f"{demand}, got {item!r}.")
    return items


def _as_probe(point: ArrayLike, dim: int) -> tuple[float, ...]:
    if np.shape(point) != (dim,):
        raise ValueError(f"probes must list points of {dim} coordinates each, got {point!r}.")
    return as_coordinates(point, "A probe")
