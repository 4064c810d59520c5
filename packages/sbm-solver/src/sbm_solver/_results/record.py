"""Results, each declared once for the JSON, the summary, the page and the estimate."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, field
from difflib import get_close_matches
from functools import cached_property
from itertools import compress
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from sbm_core.backend import Bools, Floats, Ints, format_point

_ROUND_OFF = 1e-7  # Of the largest of its kind. A smaller entry of a vector is shown as zero.


class Doubt(NamedTuple):
    """What a solution itself tells of the error of a peak: the largest of the `errors`, at `point`.

    Each may be lessened by dividing one of the `elements` across its `axes`. One that
    `is_at_radius` is too wide for that. To that comes the error `of_facets`, which
    smaller cells make worse. An `obstacle` says why the peak has no limit.
    """

    elements: Ints
    errors: Floats
    axes: Bools
    is_at_radius: Bools
    point: tuple[float, ...]
    of_facets: float
    obstacle: str

    @property
    def error(self) -> float:
        return float(self.errors.max(initial=0)) + self.of_facets


@dataclass(frozen=True)
class Goal:
    """A value whose error is estimated, under its `label` in `error_parts`.

    The error is relative to the `scale` of that name, or if the value `is_own_scale` and is larger,
    to itself. A value that `is_given` is data. One that `is_optional` counts only if users name it.
    One that `is_slope` depends on the gradient at a point.

    `derivatives` takes a state on the same cells. It gives a vector for each entry of the value,
    whose product with a change of that state's u is the change of the entry. An `extreme` of u
    has a sign, the body that it is sought in or None, and the point at which it was found.

    A peak is not sought anew in other states: they are asked to `read` it at its place. It also has
    a `doubt`.
    """

    label: str
    scale: str
    is_own_scale: bool = False
    is_given: bool = False
    is_optional: bool = False
    is_slope: bool = False
    derivatives: Callable[[Any], Iterable[Floats]] | None = field(default=None, compare=False)
    extreme: tuple[int, int | None, tuple[float, ...]] | None = field(default=None, compare=False)
    read: Callable[[Any], float] | None = field(default=None, compare=False)
    doubt: Callable[[], Doubt] | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Result:
    """A number, a vector or a text; in a table, a column with one of those for each row.

    Attributes:
        key: Its name in the JSON and in templates. The JSON leaves out those that start with "_".
        label: Its name on the page, which leaves it out if that is empty.
        source: The value, or a function that finds it, which the estimate calls for goals.
        style: The format of its numbers, or "point" for coordinates.
        goals: One, or in a table one for each row, if its error is estimated.
        largest: The size of the largest of its kind, if that tells zeros from round-off.
        at: Finds the point where it has the value, which the JSON gives as KEY_point.
        line: Its label in the summary, and a template. By default it is shown as on the page.
        is_headline: Whether it stands at the top of the page.
        mark: What the view says at its point.
        caveat: A text, or None, that says why the value means little.
    """

    key: str
    label: str
    source: Any
    unit: str = ""
    style: str = ".6g"
    _: KW_ONLY
    goals: Sequence[Goal] = ()
    largest: float = 0.0
    at: Callable[[], tuple[float, ...]] | None = None
    line: tuple[str, str] | tuple[()] | None = None
    is_headline: bool = False
    mark: str = ""
    caveat: "Result | None" = None

    @cached_property
    def value(self) -> Any:
        found = self.source() if callable(self.source) else self.source
        return found.tolist() if isinstance(found, np.ndarray) else found

    def text(self, value: Any, size: float = 1.0, style: str = "") -> str:
        """Writes one of its values without the unit, in multiples of `size`."""
        if isinstance(value, str | None):
            return value or "none"
        if self.style == "point":
            return format_point(value)
        if isinstance(value, Sequence):
            return f"({', '.join(self.text(entry, size, style) for entry in value)})"
        is_zero = self.largest and abs(value) <= _ROUND_OFF * self.largest
        return "0" if is_zero else format(value / size, style or self.style)


class ResultTable(NamedTuple):
    """Rows such as bodies or probes. `line` is the label and the template of each in the summary.

    People are shown it only if it has `least` rows, and the summary only the first if it
    `is_abridged`. The page has the `totals` below it.
    """

    key: str
    title: str
    line: tuple[str, str]
    columns: Sequence[Result]
    totals: Sequence[Result] = ()
    least: int = 1
    is_abridged: bool = False

    def rows(self) -> list[tuple[Any, ...]]:
        return list(zip(*(column.value for column in self.columns), strict=True))

    def texts(self, write: Callable[[Result, Any], str]) -> list[list[str]]:
        """The rows that people are shown, from a function that writes a value of a column."""
        rows = self.rows()
        return [list(map(write, self.columns, row)) for row in rows if len(rows) >= self.least]


class ResultGroup(NamedTuple):
    """The results of a coupled problem, which the estimate does not read."""

    key: str
    title: str
    record: "Record"


Record: TypeAlias = Sequence[Result | ResultTable | ResultGroup]


def column(
    rows: Sequence[Any] | Callable[[], Sequence[Any]],
    key: str,
    label: str,
    *shown: str,
    **options: Any,
) -> Result:
    """The attribute `key` of each of the rows, or of those that a function finds on first use."""

    def values() -> list[Any]:
        return [getattr(row, key) for row in (rows() if callable(rows) else rows)]

    return Result(key, label, values, *shown, **options)


def probe_places(points: Sequence[tuple[float, ...]], unit: str) -> list[Result]:
    """The first columns of a table of probes. The view marks each by its number."""
    numbers = Result("_number", "Probe", range(1, len(points) + 1))
    return [numbers, Result("point", "Place", points, unit, "point")]


def as_json(record: Record) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for entry in (entry for entry in record if entry.key[0] != "_"):
        if isinstance(entry, ResultGroup):
            found[entry.key] = as_json(entry.record)
        elif isinstance(entry, ResultTable):
            kept = entry._replace(columns=[c for c in entry.columns if c.key[0] != "_"])
            keys = [column.key for column in kept.columns]
            found[entry.key] = [dict(zip(keys, row, strict=True)) for row in kept.rows()]
        else:
            found[entry.key] = entry.value
            found |= {f"{entry.key}_point": entry.at()} if entry.at else {}
            found |= as_json([entry.caveat] if entry.caveat else [])
    return found


def goal_values(record: Record, named: Collection[str] = ()) -> dict[Goal, Any]:
    """Of all goals but the optional ones that are not `named`."""
    found: dict[Goal, Any] = {}
    for result in _with_goals(record):
        is_wanted = [not goal.is_optional or goal.label in named for goal in result.goals]
        if any(is_wanted):
            values = [result.value] if any(result is entry for entry in record) else result.value
            found.update(compress(zip(result.goals, values, strict=True), is_wanted))
    return found


def check_goals(record: Record, named: Collection[str]) -> None:
    labels = list(dict.fromkeys(goal.label for one in _with_goals(record) for goal in one.goals))
    for label in (label for label in named if label not in labels):
        close = "".join(f" Did you mean {m!r}?" for m in get_close_matches(label, labels, 1))
        raise ValueError(
            f"There is no goal {label!r}.{close} The goals of this problem are "
            f"{', '.join(map(repr, labels))}."
        )


def _with_goals(record: Record) -> Iterator[Result]:
    for entry in record:
        results = entry.columns if isinstance(entry, ResultTable) else [entry]
        yield from (one for one in results if isinstance(one, Result) and one.goals)
