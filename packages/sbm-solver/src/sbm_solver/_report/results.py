"""The cards that give a solution's numbers. Under MPI all ranks make them together."""

from collections.abc import Sequence
from typing import NamedTuple

from .markup import Table, card
from .solved import Point, Solved, SolvedHeat
from .statement import area_heading, condition_names, heading, place, unit_of, volume_heading


class Results(NamedTuple):
    """What one physics puts on a page: headlines, markup, and what its estimate means."""

    figures: list[Sequence[str]]
    cards: str
    on_the_estimate: str


def percent(share: float) -> str:
    return f"{100 * share:.2g}%" if share < 0.995 else f"{100 * share:,.0f}%"


def _cells(counts: tuple[int, ...]) -> str:
    return " \N{MULTIPLICATION SIGN} ".join(map(str, counts))


def heat_marks(solution: SolvedHeat) -> list[tuple[str, Point]]:
    return [
        (f"max {solution.max:.5g}", solution.max_point),
        (f"min {solution.min:.5g}", solution.min_point),
    ]


def heat_results(solution: SolvedHeat) -> Results:
    heat = sum(max(flux, 0) for flux in [*solution.fluxes, solution.heat_made])
    return Results(
        [
            ("Greatest u", f"{solution.max:.5g}"),
            ("Least u", f"{solution.min:.5g}"),
            ("Heat passing", f"{heat:.4g} {unit_of(solution.problem, 'power')}"),
        ],
        _balance_card(solution) + _extremes_card(solution),
        "Extremes and probes are relative to the span of u with its ambients. Each flux is "
        "relative to itself, or if it is less to 5% of all that flows.",
    )


def _balance_card(solution: SolvedHeat) -> str:
    problem = solution.problem
    parts = zip(
        condition_names(problem), solution.fluxes, solution.areas, solution.means, strict=True
    )
    rows = [
        [f"Through {name}", f"{flux:+.6g}", f"{area:.4g}", f"{mean:.6g}"]
        for name, flux, area, mean in parts
    ]
    has_reaction = callable(problem.reaction) or problem.reaction != 0
    made = "Sources less reaction" if has_reaction else "Sources"
    rows.append([made, f"{solution.heat_made:+.6g}", "", ""])
    rows.append(["Sum", f"{sum(solution.fluxes) + solution.heat_made:+.2g}", "", ""])
    contacts = [
        [*between[:: 1 if heat >= 0 else -1], f"{abs(heat):.6g}", f"{area:.4g}"]
        for between, area, heat in solution.contacts
    ]
    area = area_heading(problem)
    return card(
        "Balance of heat",
        [
            Table("", ["", heading(problem, "Heat in", "power"), area, "Mean u"], rows),
            Table("Contacts", ["From", "To", heading(problem, "Heat", "power"), area], contacts),
        ],
    )


def _extremes_card(solution: SolvedHeat) -> str:
    problem = solution.problem
    values = [
        ("Greatest", solution.max, solution.max_point),
        ("Least", solution.min, solution.min_point),
    ]
    for number, (value, point) in enumerate(zip(solution.probes, problem.probes, strict=True)):
        values.append((f"Probe {number + 1}", value, point))
    rows = [[label, f"{value:.6g}", place(problem, point)] for label, value, point in values]
    bodies = [
        [name, f"{low:.6g}", f"{high:.6g}", f"{volume:.4g}"]
        for name, volume, low, high in solution.bodies
    ]
    size = volume_heading(problem)
    return card(
        "Extremes and probes" if problem.probes else "Extremes",
        [
            Table("", ["", "u", "Place"], rows),
            Table("Bodies", ["Body", "Least", "Greatest", size], bodies if bodies[1:] else []),
        ],
    )


def accuracy_card(solution: Solved, on_the_estimate: str, *, estimate: bool) -> str:
    space = solution.space
    facts = [
        ("Method", f"{solution.method}, {space.kind}, degree {space.degree}"),
        ("Grid", f"{_cells(space.domain.grid.cells)} cells, {solution.n_dofs:,} unknowns"),
        ("Solve", f"{solution.iterations} iterations, {sum(solution.timings.values()):.2f} s"),
    ]
    if solution.tolerance is not None:
        facts.append(("Tolerance", percent(solution.tolerance)))
    parts: list[Table | str] = ["The error was not estimated."]
    if estimate:
        facts.append(("Estimated error", percent(solution.error_estimate)))
        if solution.error_point:
            facts.append(("It sits near", place(solution.problem, solution.error_point)))
        shares = [[label, percent(share)] for label, share in solution.error_parts.items()]
        parts = [Table("Parts of the estimate", ["Of", "Error"], shares), on_the_estimate]
    steps = [
        [_cells(cells), str(degree), f"{n_dofs:,}", f"{seconds:.2f}", percent(error)]
        for cells, degree, n_dofs, seconds, error in solution.steps
    ]
    columns = ["Cells", "Degree", "Unknowns", "Seconds", "Estimate"]
    return card("Accuracy", [Table("", (), facts), *parts, Table("Refinement", columns, steps)])
