"""Numbers that carry their unit, such as "200 GPa". Pint is imported once there is one."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from copy import copy
from functools import cache
from typing import Any, NamedTuple, Self

TEMPERATURE = "a temperature"

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
# A power has one digit, and is not raised again, so that no text takes long.
_FACTOR = r"(?:[^\W\d]|°)+(?:(?:\^|\*\*)?-?\d)?(?![\d^])"
_QUANTITY = re.compile(rf"({_NUMBER})(?:\s+1(?=\s*/))?\s*((?:{_FACTOR}|[ /()·.]|\*(?!\*))+)")
_LONGEST = 40
_OF_FORMULAS = {"x", "y", "z", "e", "pi"}
_TYPOGRAPHY = str.maketrans(
    {"º": "°", "\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "⁻": "-", "⋅": "·"}
)


class Total(NamedTuple):
    """The unit of a total, which in 2D is per thickness."""

    unit: str


# The SI unit of each of a statement's attributes.
SIUnits = Mapping[str, str | Total]


class Typed(float):
    """The size in SI units of what was typed as `text`."""

    text: str
    quantity: Any

    def __new__(cls, text: str, quantity: Any) -> Self:
        self = super().__new__(cls, quantity.to_base_units().magnitude)
        self.text, self.quantity = text, quantity
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return typed, (self.text, "A number")

    def measured_in(self, unit: str, name: str, example: str = "") -> float:
        if not self.quantity.is_compatible_with(_spelt(unit)):
            raise ValueError(
                f"{name} is {self.text!r}, which has the wrong dimension. Give it in a unit such "
                f"as {example or unit}."
            )
        return float(self.quantity.to(_spelt(unit)).magnitude)

    def as_length(self, length_unit: str | None, name: str) -> float:
        """As a coordinate."""
        _require(length_unit, self, name)
        return self.measured_in(str(length_unit), name)


class Default(float):
    """A number that the user did not give."""


NOT_GIVEN = Default(0)


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def _spelt(unit: str) -> str:
    """As engineers write them: all after one slash is below it, as in W/m2K and J/kgK."""
    unit = re.sub(r"(?:° ?|\bdeg(?:rees?)? ?|\b)([CF])\b", r"deg\1", unit.strip())
    unit = re.sub(r"\b([kM]?N)(m?m)\b", r"\1 \2", unit)
    unit = re.sub(r"(?<=[^\W\d])(-?\d)", r"^\1 ", unit)
    unit = re.sub(r"(\d)(?=[^\W\d])", r"\1 ", re.sub("[·.]", " ", unit))
    above, *below = unit.split("/")
    below = [re.sub(r"\b(m|cm|mm|kg|g)(K|degC)\b", r"\1 \2", part) for part in below]
    return "/".join([above or "1", *([f"({below[0]})"] if len(below) == 1 else below)])


def _number_and_unit(text: str) -> tuple[str, str] | None:
    text = unicodedata.normalize("NFKC", text.translate(_TYPOGRAPHY)).strip()
    match = len(text) <= _LONGEST and _QUANTITY.fullmatch(text)
    if not match or re.fullmatch(_NUMBER, text):
        return None
    words = set(re.findall(r"[^\W\d]+", match[2]))
    return (match[1], match[2]) if words and words.isdisjoint(_OF_FORMULAS) else None


def typed(value: Any, name: str) -> Any:
    """Turns a text with a unit, or one of Pint's quantities, into a number; also in a sequence."""
    if isinstance(value, list | tuple):
        return [typed(entry, name) for entry in value]
    if hasattr(value, "to_base_units"):
        if getattr(value, "ndim", 0):
            return typed(list(value), name)
        return Typed(f"{value:~C}", value)
    if not (isinstance(value, str) and (parts := _number_and_unit(value))):
        return value
    number, unit = parts
    try:
        return Typed(value, _registry().Quantity(float(number), _registry().Unit(_spelt(unit))))
    except Exception:  # Pint's parser raises errors of many kinds.
        raise ValueError(
            f"{name} is {value!r}, but the unit {unit.strip()!r} is not known. Check its "
            'capitals and part its factors, as in "200 GPa" or "10 W/(m^2 K)".'
        ) from None


def read_units(statement: Any) -> None:
    """Makes numbers of those of its data that have a unit."""
    for key in statement.si_units:
        vars(statement)[key] = typed(getattr(statement, key), key)


def _require(length_unit: str | None, number: Typed, name: str) -> None:
    if length_unit is None:
        raise ValueError(
            f"{name} is {number.text!r}, but the coordinates have no unit. Set length_unit, as in "
            'length_unit = "mm".'
        )


def in_si(
    statement: Any, prefix: str, dim: int, length_unit: str | None, temperature_unit: str | None
) -> dict[str, Any]:
    """Those of its data that were typed, as plain numbers. Messages start with the `prefix`."""

    def converted(value: Any, unit: str | Total, name: str) -> Any:
        if isinstance(value, tuple):
            return tuple(converted(entry, unit, name) for entry in value)
        if not isinstance(value, Typed):
            return value
        if unit == TEMPERATURE:
            return value.measured_in(str(temperature_unit), name, "K or degC")
        _require(length_unit, value, name)
        if isinstance(unit, Total):
            unit = unit.unit if dim == 3 else f"{unit.unit}/m"
        is_per_thickness = unit.endswith("/m") and dim == 2
        value.measured_in(unit, name, f"{unit}, since 2D is per thickness" * is_per_thickness)
        return float(value)

    data = {key: getattr(statement, key) for key in statement.si_units}
    return {
        key: converted(value, statement.si_units[key], prefix + key)
        for key, value in data.items()
        if _has_unit(value)
    }


def _has_unit(value: Any) -> bool:
    return any(map(_has_unit, value)) if isinstance(value, tuple) else isinstance(value, Typed)


def restated(statement: Any, changes: Mapping[str, Any]) -> Any:
    if changes:
        vars(statement := copy(statement)).update(changes)
    return statement


def temperatures_of(statement: Any) -> Iterator[float | Callable[..., Any]]:
    found = (getattr(statement, k) for k, unit in statement.si_units.items() if unit == TEMPERATURE)
    return (one for one in found if callable(one) or isinstance(one, int | float))


def common_unit(given: str | None, temperatures: list[Any]) -> str | None:
    """The unit of all temperatures. If all of them carry one, it is that of the first."""
    if given not in (None, "C", "K"):
        raise ValueError(f'temperature_unit must be "C" or "K", got {given!r}.')
    with_units = [one for one in temperatures if isinstance(one, Typed)]
    if given or not with_units:
        return given
    if len(with_units) < len(temperatures):
        raise ValueError(
            f"The temperature {with_units[0].text!r} has a unit, but another has none or is left "
            'at 0. Give each its unit, or set temperature_unit = "C" or "K".'
        )
    return "K" if str(with_units[0].quantity.units) == "kelvin" else "C"
