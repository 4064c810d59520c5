"""The cards that give a solution's numbers. Under MPI all ranks make them together."""

from collections.abc import Mapping, Sequence

from .._estimate.estimate import Estimate
from .._output.fields import Unit
from .._results.record import Record, Result, ResultGroup, ResultTable
from .._results.state import State
from .markup import Table, card
from .statement import heading, place

_BRIEF = ".5g"  # In headlines and marks.


def percent(share: float) -> str:
    return f"{100 * share:.2g}%" if share < 0.995 else f"{100 * share:,.0f}%"


def _cells(counts: tuple[int, ...]) -> str:
    return " \N{MULTIPLICATION SIGN} ".join(map(str, counts))


class ResultCards:
    """Writes results in the `units` that the view shows, and points in the `length_unit`."""

    def __init__(self, units: Mapping[str, Unit], length_unit: str | None) -> None:
        self._units, self._length_unit = units, length_unit

    def _unit(self, result: Result) -> Unit:
        plain = Unit(result.unit)
        return plain if result.style == "point" else self._units.get(result.unit, plain)

    def _text(self, result: Result, style: str = "") -> str:
        name, size = self._unit(result)
        return f"{result.text(result.value, size, style)} {name}".rstrip()

    def _fact(self, result: Result) -> tuple[str, str]:
        where = f" at {place(self._length_unit, result.at())}" if result.at else ""
        caveat = f". That is {_caveat(result)}." if _caveat(result) else ""
        return result.label, self._text(result) + where + caveat

    def headlines(self, record: Record) -> list[Sequence[str]]:
        found = (one for one in _single_results(record) if one.is_headline)
        return [(one.label, self._text(one, _BRIEF), _caveat(one)) for one in found]

    def marks(self, record: Record) -> list[tuple[str, tuple[float, ...]]]:
        return [
            (f"{one.mark} {self._text(one, _BRIEF)}" + ", singular" * bool(_caveat(one)), one.at())
            for one in _single_results(record)[::-1]
            if one.mark and one.at
        ]

    def cards(self, record: Record, title: str = "Results", prefix: str = "") -> str:
        facts = [self._fact(one) for one in record if isinstance(one, Result) and one.label]
        found = card(title, [Table("", (), facts)])
        for table in (entry for entry in record if isinstance(entry, ResultTable)):
            shown = table._replace(columns=[column for column in table.columns if column.label])
            columns = [heading(column.label, self._unit(column).name) for column in shown.columns]
            rows = shown.texts(lambda column, value: column.text(value, self._unit(column).size))
            parts = Table("", columns, rows), Table("", (), list(map(self._fact, table.totals)))
            found += card(prefix + table.title, parts)
        groups = (entry for entry in record if isinstance(entry, ResultGroup))
        plain = ResultCards({}, self._length_unit)
        return found + "".join(plain.cards(g.record, g.title, f"{g.title}: ") for g in groups)


def _single_results(record: Record) -> list[Result]:
    totals = [one for table in record if isinstance(table, ResultTable) for one in table.totals]
    return [one for one in record if isinstance(one, Result)] + totals


def _caveat(result: Result) -> str:
    return (result.caveat and result.caveat.value) or ""


def accuracy_card(solution: State, estimate: Estimate | None) -> str:
    space, grid = solution.space, solution.system.layout.coarsest
    refined = "" if space.domain.is_uniform else " before refinement"
    facts = [
        ("Method", f"{solution.method}, {space.kind}, degree {space.degree}"),
        ("Grid", f"{_cells(grid.cells)} cells{refined}, {solution.n_dofs:,} unknowns"),
        ("Solve", f"{solution.iterations} iterations, {sum(solution.timings.values()):.2f} s"),
    ]
    if goals := solution.system.settings.goals:
        facts.append(("Goals", "; ".join(goals)))
    if solution.tolerance is not None:
        facts.append(("Tolerance", percent(solution.tolerance)))
    parts: list[Table | str] = ["The error was not estimated."]
    if estimate:
        facts.append(("Estimated error", percent(estimate.error)))
        if estimate.point:
            facts.append(("It sits near", place(solution.problem.length_unit, estimate.point)))
        shares = [[label, percent(share)] for label, share in estimate.parts.items()]
        parts = [Table("Parts of the estimate", ["Of", "Error"], shares), solution.on_the_estimate]
    steps = [
        [_cells(cells), str(degree), f"{n_dofs:,}", f"{seconds:.2f}", percent(error)]
        for cells, degree, n_dofs, seconds, error in solution.steps
    ]
    columns = ["Cells", "Degree", "Unknowns", "Seconds", "Estimate"]
    return card("Accuracy", [Table("", (), facts), *parts, Table("Refinement", columns, steps)])
