"""Results, each declared once for the JSON, the summary, the page and the estimate."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from difflib import get_close_matches
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from sbm_core.backend import Bools, Floats, Ints


class Place(NamedTuple):
    """Where a result has its value: the `point`, the number of its `body`, and both in `words`."""

    point: tuple[float, ...]
    body: int | None = None
    words: str = ""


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


@dataclass(eq=False)
class OwnField:
    """A mode `u` of unit energy, and what a `lower` degree makes of it.

    Load cases may share it, and so it keeps what the estimate has `found`.
    """

    u: Floats
    lower: Floats
    found: Any = None


@dataclass(frozen=True)
class Goal:
    """A value whose error is estimated, under its `label` in `error_parts`.

    The error is relative to the `scale` of that name, or if the value `is_own_scale` and is larger,
    to itself. A value that `is_given` is data. One that `is_optional` counts only if users name it.
    One that `is_slope` depends on the gradient at a point.

    `derivatives` takes a state on the same cells. It gives a vector for each entry of the value,
    whose product with a change of that state's u is the change of the entry. An `extreme` of u
    has a sign, the body that it is sought in or None, and the point at which it was found. If it is
    that of several bodies, the `runners_up` are the others' values and places. A mean lists the
    bodies that it is the `mean_in`.

    People are shown its `title`, if it has one. Users may also name it by any of its `aliases`.

    A peak is not sought anew in other states: they are asked to `read` it at its place. It also has
    a `doubt`. An eigenvalue has no derivatives but a `mode`, and changes by a factor times the
    energy of the error in that.
    """

    label: str
    scale: str
    is_own_scale: bool = False
    is_given: bool = False
    is_optional: bool = False
    is_slope: bool = False
    derivatives: Callable[[Any], Iterable[Floats]] | None = field(default=None, compare=False)
    extreme: tuple[int, int | None, tuple[float, ...]] | None = field(default=None, compare=False)
    runners_up: Sequence[tuple[float, Place]] = field(default=(), compare=False)
    title: str = field(default="", compare=False)
    aliases: Sequence[str] = field(default=(), compare=False)
    read: Callable[[Any], float] | None = field(default=None, compare=False)
    doubt: Callable[[], Doubt] | None = field(default=None, compare=False)
    mean_in: Sequence[int] = field(default=(), compare=False)
    mode: Callable[[], tuple[OwnField, float]] | None = field(default=None, compare=False)

    @property
    def labels(self) -> list[str]:
        return list(dict.fromkeys([*self.aliases, self.label]))


@dataclass(frozen=True)
class Result:
    """A number, a vector or a text; in a table, a column with one of those for each row.

    Attributes:
        key: Its name in the JSON and in templates. The JSON leaves out those that start with "_".
        label: Its name on the page, which leaves it out if that is empty.
        source: The value, or a function that finds it, which the estimate calls for goals.
        unit: Its SI unit. Output may show a multiple.
        style: The format of its numbers where no error decides that. Coordinates are a "point" if
            users gave them, and a "place" if they were computed. A text with units is "data".
        goals: One, or in a table one for each row, if its error is estimated.
        error: Derives its absolute error from those of the goals, by label, if its own is not
            among them. In a table it takes the row first, as does `at`.
        error_unit: The unit of its differences, if that is another.
        largest: The size of the largest of its kind, if that tells zeros from round-off.
        is_unsigned: Whether people are shown its size only, since words give its direction.
        at: Finds the place where it has the value, whose point the JSON gives as KEY_point.
        remark: Finds words to follow the value, if it has no place.
        is_headline: Whether it stands at the top of the summary and of the page.
        worse: 1 if a higher value is worse, and -1 if a lower one is. An extreme tells by itself.
        mark: What the view says at its point.
        caveat: A text, or None, that says why the value means little.
        may_be_singular: Whether such a text says that the model has no finite value there.
    """

    key: str
    label: str
    source: Any
    unit: str = ""
    style: str = ".5g"
    _: KW_ONLY
    goals: Sequence[Goal] = ()
    error: Callable[..., float | None] | None = None
    error_unit: str | None = None
    largest: float = 0.0
    is_unsigned: bool = False
    at: Callable[..., Place] | None = None
    remark: Callable[[], str] | None = None
    is_headline: bool = False
    worse: int = 0
    mark: str = ""
    caveat: "Result | None" = None
    may_be_singular: bool = False

    @cached_property
    def value(self) -> Any:
        found = self.source() if callable(self.source) else self.source
        return found.tolist() if isinstance(found, np.ndarray) else found

    @property
    def is_singular(self) -> bool:
        return bool(self.may_be_singular and self.caveat and self.caveat.value)

    def in_row(self, row: int) -> "Result":
        """One entry of a column, as a result of its own."""
        return replace(
            self,
            source=lambda: self.value[row],
            goals=self.goals[row : row + 1],
            error=self.error and partial(self.error, row),
            at=self.at and partial(self.at, row),
        )

    def error_from(self, errors: Mapping[str, float]) -> float | None:
        """Its absolute error, if those of the goals tell it."""
        labels = [label for goal in self.goals for label in goal.labels if label in errors]
        return errors[labels[0]] if labels else self.error and self.error(errors)


class ResultTable(NamedTuple):
    """Rows such as bodies or probes. The page leaves it out if it has no `title`.

    `line` is its label in the summary, if it is shown there, and the template of each row, in which
    tabs part the columns. People are shown it only if it has `least` rows, in the descending order
    of `ranks` if there are any, and in the summary `most` of them. The page has the `totals` below.
    """

    key: str
    title: str
    line: tuple[str, str] | None
    columns: Sequence[Result]
    totals: Sequence[Result] = ()
    least: int = 1
    most: int | None = None
    ranks: Callable[[], Sequence[Any]] | None = None

    def rows(self) -> list[tuple[Any, ...]]:
        return list(zip(*(column.value for column in self.columns), strict=True))

    def shown_rows(self) -> list[list[Result]]:
        order = list(range(len(self.columns[0].value)))
        if len(order) < self.least:
            return []
        if self.ranks:
            order.sort(key=self.ranks().__getitem__, reverse=True)
        return [[column.in_row(row) for column in self.columns] for row in order]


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
            found |= {f"{entry.key}_point": entry.at().point} if entry.at else {}
            found |= as_json([entry.caveat] if entry.caveat else [])
    return found


def goal_values(record: Record, named: Collection[str] = ()) -> dict[Goal, Any]:
    """Finds the values of the goals that are not optional, and of those that are `named`."""
    return {
        replace(goal, label=label): result.value
        for goal, result in goal_results(record)
        for label in goal.labels
        if label in named or (label == goal.label and not goal.is_optional)
    }


def check_goals(record: Record, named: Collection[str]) -> None:
    goals = [goal for goal, _ in goal_results(record)]
    known = [label for goal in goals for label in goal.labels]
    for label in (label for label in named if label not in known):
        close = "".join(f" Did you mean {m!r}?" for m in get_close_matches(label, known, 1))
        raise ValueError(
            f"There is no goal {label!r}.{close} The goals of this problem are "
            f"{', '.join(dict.fromkeys(repr(goal.title or goal.label) for goal in goals))}."
        )


def goal_results(record: Record) -> Iterator[tuple[Goal, Result]]:
    """Yields each goal with its result, which in a table is one entry of a column."""
    for entry in record:
        if isinstance(entry, Result):
            yield from ((goal, entry) for goal in entry.goals)
        for one in entry.columns if isinstance(entry, ResultTable) else ():
            yield from ((goal, one.in_row(row)) for row, goal in enumerate(one.goals))


def title_of(record: Record, label: str) -> str:
    """What people are shown for the label of a goal."""
    return next((g.title for g, _ in goal_results(record) if label in g.labels), "") or label
