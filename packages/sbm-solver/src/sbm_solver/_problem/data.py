"""The checks of what users state, and the place of a condition."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self, cast

from numpy.typing import ArrayLike

from sbm_core.backend import Field, Floats, as_number

from .quantities import SIUnits, Typed, restated
from .varying import Varying

# One number or function for each axis, or a function that returns them all, as (dim, n).
Vector = Sequence[Field] | Floats | Callable[[Floats], ArrayLike]


def check_field(field: Field, name: str) -> None:
    if not callable(field):
        as_number(field, f"{name}, unless it is a function of position,")


def check_total(total: object, name: str) -> None:
    if not isinstance(total, Varying):
        as_number(total, name)
    elif "x" in total.names:
        raise ValueError(f"{name} is a total, and cannot depend on x, y or z. Use flux or source.")


def as_components(vector: object, name: str, *, may_skip: bool = False) -> Any:
    """A function as it is, or else a tuple. If it `may_skip`, some entries may be None."""
    if callable(vector):
        return vector
    if isinstance(vector, str) or not isinstance(vector, Iterable):
        raise TypeError(f"{name} must have one entry per axis, such as (0, 0, 1), got {vector!r}.")
    entries = tuple(vector)
    for entry in (entry for entry in entries if entry is not None or not may_skip):
        check_field(entry, f"Each entry of {name}")
    return tuple(
        e if e is None or callable(e) or isinstance(e, Typed) else float(e) for e in entries
    )


def check_name(name: object, what: str) -> None:
    if not isinstance(name, str):
        raise TypeError(f"{what} must be a name in quotes, got {name!r}.")


@dataclass(frozen=True, kw_only=True)
class Placed:
    """`on` names patches of the shape. `name` is for reports, and by default says which.

    A kind that `is_load` may stand among a problem's `loads`. One that `reaches_covered` faces does
    so there. One that `is_film` ties the field to an ambient. A load with a `case` acts only in
    that, and in the others its `amounts` are zero.
    """

    si_units: ClassVar[SIUnits] = {}
    is_load: ClassVar[bool] = False
    reaches_covered: ClassVar[bool] = False
    is_film: ClassVar[bool] = False
    amounts: ClassVar[tuple[str, ...]] = ()

    on: str | Sequence[str] | None = field(default=None, repr=False)
    name: str | None = field(default=None, repr=False)
    case: str | None = field(default=None, repr=False)

    @property
    def patches(self) -> tuple[str, ...]:
        return (self.on,) if isinstance(self.on, str) else tuple(self.on or ())

    @property
    def holds_all(self) -> bool:
        """Whether it gives the whole field, and so leaves nothing for a load to do."""
        return False

    @property
    def is_total(self) -> bool:
        """Whether its datum is spread over its area."""
        return False

    def idle(self) -> Self:
        """The same on the same place, without any effect."""
        given = {key: own for key in self.amounts if (own := getattr(self, key)) is not None}
        zeros = {k: (0.0,) * len(v) if isinstance(v, tuple) else 0.0 for k, v in given.items()}
        return cast(Self, restated(self, zeros))

    def __post_init__(self) -> None:
        if (where := getattr(self, "where", None)) is not None and not callable(where):
            hint = " To name a patch, use on=." if isinstance(where, str) else ""
            raise TypeError(
                "where must be a function of position such as lambda x: x[0] < 0, got "
                f"{where!r}.{hint}"
            )
        if self.name is not None:
            check_name(self.name, "name")
        if self.case is not None:
            check_name(self.case, "case")
            if not self.amounts:
                raise ValueError(
                    f"A {type(self).__name__} condition holds the part in all cases, so it cannot "
                    "have a case of its own. Leave that out, or solve two problems."
                )
        if self.on is None:
            return
        if not (isinstance(self.on, Sequence) and self.patches):
            raise TypeError(f"on must be the name of a patch, or a list of them, got {self.on!r}.")
        for patch in self.patches:
            check_name(patch, "Each entry of on")
        on = self.on if isinstance(self.on, str) else self.patches
        vars(self).update(on=on, name=self.name or ", ".join(self.patches))


@dataclass(frozen=True)
class Probe:
    """A point at which to report the solution, as it is in the `body` of that name.

    On a contact, a result may differ from one body to the other.
    """

    point: ArrayLike
    body: str

    def __post_init__(self) -> None:
        check_name(self.body, "The body of a probe")
