"""Problems and their boundary conditions, as users state them."""

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass

from sbm_core.backend import Field, Where, as_number, as_positive
from sbm_geometry import Shape


def _check_field(field: Field, name: str) -> None:
    if not callable(field):
        as_number(field, f"{name}, unless it is a function of position,")


def _check_where(where: Where) -> None:
    if where is not None and not callable(where):
        raise TypeError(
            f"where must be a function of position such as lambda x: x[0] < 0, got {where!r}."
        )


@dataclass(frozen=True)
class Dirichlet:
    """u = value"""

    value: Field
    where: Where = None

    def __post_init__(self) -> None:
        _check_field(self.value, "value")
        _check_where(self.where)


@dataclass(frozen=True)
class Neumann:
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
            _check_field(self.flux, "flux")
        _check_where(self.where)


@dataclass(frozen=True)
class Robin:
    """conductivity du/dn = coefficient (ambient - u)"""

    coefficient: Field
    ambient: Field = 0.0
    where: Where = None

    def __post_init__(self) -> None:
        _check_field(self.coefficient, "coefficient")
        _check_field(self.ambient, "ambient")
        _check_where(self.where)
        if not callable(self.coefficient) and self.coefficient < 0:
            raise ValueError(f"coefficient must not be negative, got {self.coefficient}.")


Condition = Dirichlet | Neumann | Robin


@dataclass(frozen=True, init=False)
class Poisson:
    """-div(conductivity grad u) + reaction u = source, in `shape`.

    Each point of the true boundary takes the first condition of `boundary` whose `where` holds
    there; one without `where` holds everywhere. The rest of the boundary is insulated.
    """

    shape: Shape
    source: Field
    conductivity: Field
    reaction: Field
    boundary: tuple[Condition, ...]

    def __init__(
        self,
        shape: Shape,
        source: Field = 0.0,
        *,
        conductivity: Field = 1.0,
        reaction: Field = 0.0,
        boundary: Iterable[Condition] | Condition = (),
    ) -> None:
        if not isinstance(shape, Shape):
            raise TypeError(
                f"shape must be a Shape such as Ball(...) or load(path), got {shape!r}."
            )
        _check_field(source, "source")
        _check_field(reaction, "reaction")
        if not callable(conductivity):
            as_positive(conductivity, "conductivity")
        conditions = tuple(boundary) if isinstance(boundary, Iterable) else (boundary,)
        for condition in conditions:
            if not isinstance(condition, Condition):
                raise TypeError(
                    "boundary must list Dirichlet(...), Neumann(...) or Robin(...) conditions, got "
                    f"{condition!r}."
                )
        vars(self).update(
            shape=shape,
            source=source,
            conductivity=conductivity,
            reaction=reaction,
            boundary=conditions,
        )
