"""Results as people read them, in the summary and on the page: with unit, error and place."""

from collections.abc import Mapping, Sequence
from copy import copy
from typing import Any, NamedTuple

import numpy as np

from sbm_core.backend import format_point

from .._estimate.estimate import Estimate
from .._output.fields import Unit
from .._problem.units import metres_of
from .._results.digits import format_number, format_place, format_with_error
from .._results.record import Record, Result, goal_results
from .._results.state import State

NEGLIGIBLE = 1e-5  # A smaller relative error is not shown.
_ROUND_OFF = 1e-7  # Of the largest of its kind. A smaller number is shown as zero.
_IN_ASCII = str.maketrans({"²": "^2", "³": "^3", "°": "", "\N{MICRO SIGN}": "u", "±": "+/-"})


class Figure(NamedTuple):
    """One result in words. The `amount` has its unit and its error.

    It may be worse `elsewhere`: at another time, in another case, or with other parameters. For
    comparing it, a scalar has its `number` in that `unit`; see `Result.worse`.
    """

    label: str
    amount: str
    place: str = ""
    caveat: str = ""
    elsewhere: str = ""
    number: float | None = None
    unit: str = ""
    worse: int = 0
    is_singular: bool = False
    is_goal: bool = False

    @property
    def severity(self) -> float:
        return -np.inf if self.number is None else self.worse * self.number


def _usual_units(state: State) -> dict[str, Unit]:
    """Areas and volumes follow the coordinates. Lengths, which may be tiny, are in mm at most."""
    name, metres = state.problem.length_unit, metres_of(state.problem)
    if name is None:
        return {}
    return {
        "m": Unit(name, metres) if metres < 1e-3 else Unit("mm", 1e-3),
        "m²": Unit(f"{name}²", metres**2),
        "m³": Unit(f"{name}³", metres**3),
        "Pa": Unit("MPa", 1e6),
    }


def _shown_errors(estimate: Estimate) -> dict[str, float]:
    shares = estimate.parts | estimate.asides
    return {label: estimate.absolute(label) * (x >= NEGLIGIBLE) for label, x in shares.items()}


class Wording:
    """Writes the results of a `state`, with errors if it has an `estimate`. All ranks use it alike.

    `units` replace the usual multiples of SI units. If it `is_ascii`, so are all but users' names.
    """

    def __init__(
        self,
        state: State,
        estimate: Estimate | None = None,
        units: Mapping[str, Unit] = {},
        *,
        is_ascii: bool = False,
    ) -> None:
        self.state, self._symbols = state, _IN_ASCII if is_ascii else {}
        self._units = _usual_units(state) | dict(units)
        self._goals = state.system.settings.goals
        self._errors = _shown_errors(estimate) if estimate else {}

    def of_group(self) -> "Wording":
        """Words a coupled problem, which has no goals, no errors and no units of the view."""
        other = copy(self)
        other._units, other._goals, other._errors = _usual_units(self.state), (), {}  # noqa: SLF001
        return other

    def unit(self, result: Result) -> Unit:
        plain = Unit(result.unit)
        is_point = result.style in ("point", "place")
        name, size = plain if is_point else self._units.get(result.unit, plain)
        return Unit(name.translate(self._symbols), size)

    def place(self, point: Sequence[float], *, with_unit: bool = True) -> str:
        size, unit = (
            self.state.system.layout.coarsest.longest_side,
            self.state.problem.length_unit,
        )
        return format_place(point, size, unit if with_unit else None)

    def amount(self, result: Result, *, with_unit: bool = True, with_error: bool = True) -> str:
        """Such as "159.8 ± 1.6 MPa". A table has the unit in its heading instead."""
        if isinstance(result.value, str | None):
            text = "none" if result.value is None else result.value
            return text.translate(self._symbols) if result.style == "data" else text
        (unit, size), error = self.unit(result), with_error and result.error_from(self._errors)
        if result.style == "point":
            text = format_point(result.value)
        elif result.style == "place":
            text = self.place(result.value, with_unit=False)
        elif not error or not np.isfinite(error):
            numbers = [format_number(x, result.style) if x else "0" for x in _entries(result, size)]
            text = _nested(numbers, np.shape(result.value))
        else:
            sign = "+" * result.style.startswith("+")
            numbers, margin = format_with_error(_entries(result, size), error / size, sign)
            text = _nested(numbers, np.shape(result.value))
            if with_unit and result.error_unit not in (None, result.unit):
                # Without the comma, the error's unit would seem to be that of the value.
                text, unit = f"{text} {unit}" if unit else f"{text},", result.error_unit or ""
            text += f" {'±'.translate(self._symbols)} {margin}"
        return f"{text} {unit}".rstrip() if with_unit else text

    def figure(self, result: Result, label: str = "") -> Figure:
        place = result.remark() if result.remark else ""
        if result.at and result.value is not None:
            point, _, words = result.at()
            place = f"{words} at {self.place(point)}".lstrip()
        (unit, size), value = self.unit(result), result.value
        return Figure(
            *(label or result.label, self.amount(result), place, caveat_of(result)),
            number=value / size if isinstance(value, float) else None,
            unit=unit,
            worse=next((goal.extreme[0] for goal in result.goals if goal.extreme), result.worse),
            is_singular=result.is_singular,
        )

    def details(self, record: Record) -> list[Figure]:
        """Writes the results outside the tables that are not in the `lead`."""
        labels = {figure.label for figure in self.lead(record)}
        others = (one for one in singles(record) if not one.is_headline)
        return [self.figure(one) for one in others if one.label not in labels]

    def lead(self, record: Record) -> list[Figure]:
        """Writes its case or time, the named goals, and then the headlines that add to those."""
        known = {label: (g, one) for g, one in goal_results(record) for label in g.labels}
        found: dict[str, Figure] = {}
        places: set[tuple[Any, ...]] = set()

        def add(result: Result, label: str, *, is_goal: bool = False) -> None:
            found.setdefault(label, self.figure(result, label)._replace(is_goal=is_goal))
            places.update([(result.value, result.at().point)] if result.at else [])

        for result in (one for one in singles(record) if one.key in ("case", "time")):
            add(result, result.label)
        for goal, result in map(known.__getitem__, self._goals):
            title = goal.title or goal.label
            is_single = result.label and any(result is entry for entry in record)
            add(result, result.label if is_single else title[0].upper() + title[1:], is_goal=True)
        for result in (one for one in singles(record) if one.is_headline):
            if not (result.at and (result.value, result.at().point) in places):
                add(result, result.label)
        return list(found.values())

    def leading(self) -> dict[str, Figure]:
        """By label, and with the headlines that a goal gives here, but may not elsewhere."""
        record = self.state.record()
        headlines = (self.figure(own) for own in singles(record) if own.is_headline)
        found = {own.label: own for own in self.lead(record)}
        return found | {own.label: own for own in headlines if own.label not in found}

    def error(self, result: Result) -> str:
        """Its error alone, with the unit."""
        (unit, size), error = self.unit(result), result.error_from(self._errors)
        unit = unit if result.error_unit is None else result.error_unit
        return f"{format_number(error / size, '.2g')} {unit}".rstrip() if error else "negligible"


def caveat_of(result: Result) -> str:
    return (result.caveat and result.caveat.value) or ""


def singles(record: Record) -> list[Result]:
    """Lists the results outside the tables that have a label, and something to say."""
    labelled = (one for one in record if isinstance(one, Result) and one.label)
    return [one for one in labelled if one.value is not None or caveat_of(one)]


def _entries(result: Result, size: float) -> list[float]:
    """The numbers of its value in multiples of `size`, without round-off."""
    values = np.ravel(np.abs(result.value) if result.is_unsigned else result.value)
    return np.where(np.abs(values) <= _ROUND_OFF * result.largest, 0, values / size).tolist()


def _nested(texts: Sequence[str], shape: tuple[int, ...]) -> str:
    """Puts the entries of a vector or of a matrix in brackets."""
    if not shape:
        return texts[0]
    step = len(texts) // shape[0]
    parts = (_nested(texts[i : i + step], shape[1:]) for i in range(0, len(texts), step))
    return f"({', '.join(parts)})"
