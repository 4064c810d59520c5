"""The cards that give a solution's numbers. Under MPI all ranks make them together."""

from collections.abc import Iterator

from .._estimate.estimate import Estimate
from .._results.digits import percent
from .._results.record import Place, Record, Result, ResultGroup, ResultTable, goal_results
from .._results.state import State
from .markup import Table, card
from .statement import heading
from .wording import Figure, Wording, caveat_of, singles


def _cells(counts: tuple[int, ...]) -> str:
    return " \N{MULTIPLICATION SIGN} ".join(map(str, counts))


def _fact(figure: Figure) -> tuple[str, str]:
    label, amount, place, caveat, *_ = figure
    return label, f"{amount} {place}".rstrip() + (f". That is {caveat}." if caveat else "")


def headline_figures(record: Record, wording: Wording) -> list[Figure]:
    totals = [one for table in record if isinstance(table, ResultTable) for one in table.totals]
    return wording.lead([*record, *totals])


def result_marks(record: Record, wording: Wording) -> Iterator[tuple[str, Place]]:
    for one in reversed(singles(record)):
        if one.mark and one.at:
            amount = wording.amount(one, with_error=False)
            yield f"{one.mark} {amount}" + ", singular" * bool(caveat_of(one)), one.at()


def result_cards(record: Record, wording: Wording, title: str = "") -> str:
    """The `title` is that of a coupled problem."""
    facts = [_fact(figure) for figure in wording.lead(record) + wording.details(record)]
    found = card(title or "Results", [Table("", (), facts)])
    for table in (entry for entry in record if isinstance(entry, ResultTable) and entry.title):
        shown = table._replace(columns=[column for column in table.columns if column.label])
        columns = [heading(column.label, wording.unit(column).name) for column in shown.columns]
        rows = [[wording.amount(one, with_unit=False) for one in row] for row in shown.shown_rows()]
        totals = [_fact(wording.figure(one)) for one in table.totals]
        name = f"{title}: {table.title}" if title else table.title
        found += card(name, [Table("", columns, rows), Table("", (), totals)])
    groups = (entry for entry in record if isinstance(entry, ResultGroup))
    return found + "".join(result_cards(g.record, wording.of_group(), g.title) for g in groups)


def accuracy_card(solution: State, estimate: Estimate | None, wording: Wording) -> str:
    space, grid = solution.space, solution.system.layout.coarsest
    refined = "" if space.domain.is_uniform else " before refinement"
    plural = "s" * ((count := solution.iterations) != 1)
    facts = [
        ("Method", f"{solution.method}, {space.kind}, degree {space.degree}"),
        ("Grid", f"{_cells(grid.cells)} cells{refined}, {solution.n_dofs:,} unknowns"),
        ("Solve", f"{count} iteration{plural}, {sum(solution.timings.values()):.2f} s"),
    ]
    if goals := solution.system.settings.goals:
        facts.append(("Goals", "; ".join(goals)))
    if solution.tolerance is not None:
        facts.append(("Tolerance", percent(solution.tolerance)))
    parts: list[Table | str] = ["The error was not estimated."]
    if estimate:
        facts.append(("Estimated error", percent(estimate.error)))
        if estimate.point:
            facts.append(("It sits near", wording.place(estimate.point)))
        parts = [_parts(solution.record(), estimate, wording), solution.on_the_estimate]
    steps = [
        [_cells(cells), str(degree), f"{n_dofs:,}", f"{seconds:.2f}", percent(error)]
        for cells, degree, n_dofs, seconds, error in solution.steps
    ]
    columns = ["Cells", "Degree", "Unknowns", "Seconds", "Estimate"]
    return card("Accuracy", [Table("", (), facts), *parts, Table("Refinement", columns, steps)])


def _parts(record: Record, estimate: Estimate, wording: Wording) -> Table:
    """Lists the largest errors first, each under a title that can be named as a goal."""
    found: dict[str, tuple[float, Result]] = {}
    for goal, result in goal_results(record):
        if labels := [label for label in goal.labels if label in estimate.parts]:
            found[goal.title or goal.label] = estimate.parts[labels[0]], result
    rows = [
        [title, percent(share), wording.error(result)]
        for title, (share, result) in sorted(found.items(), key=lambda item: -item[1][0])
    ]
    return Table("Parts of the estimate", ["Of", "Error", "That is"], rows)
