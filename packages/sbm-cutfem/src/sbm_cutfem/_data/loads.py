"""Data of conditions and sources, which may differ by component and by body."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from sbm_core.backend import Bools, Field


class AlongNormal(NamedTuple):
    """A vector of this `size` along the outward normal."""

    size: Field


# Of a condition or a source: a tuple has one field for each component.
Data: TypeAlias = Field | tuple[Field, ...] | AlongNormal


def fields_of(data: Data) -> tuple[Field, ...]:
    return tuple(data) if isinstance(data, tuple) else (data,)


def is_zero(data: Data) -> bool:
    return all(field == 0 for field in fields_of(data))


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
