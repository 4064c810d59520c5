"""Data that differ from body to body of a domain, and what passes between bodies."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from .._arrays import Bools, Field
from .laws import Law

Datum = TypeVar("Datum")


def by_bodies(fields: Sequence[Datum]) -> list[tuple[Bools, Datum]]:
    """From a field for each body to each different field, with the bodies that have it."""
    names = list(map(_name, fields))
    different = dict(zip(names, fields, strict=True))
    return [(np.array([other == name for other in names]), f) for name, f in different.items()]


def _name(field: object) -> object:
    if isinstance(field, tuple):
        return tuple(map(_name, field))
    return id(field) if callable(field) else str(field)


class Materials(NamedTuple):
    """`resistances` are those of the contacts that are not perfect, by two ascending bodies."""

    conductivities: Sequence[Field]
    resistances: Mapping[tuple[int, int], float]
    laws: Sequence[Law]


class Touch(NamedTuple):
    """Two ascending bodies, the area of their contact, and the heat from the first to the other."""

    first: int
    second: int
    area: float
    heat: float
