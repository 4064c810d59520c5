"""A problem as it was understood, in tables."""

from collections.abc import Sequence
from typing import Any

from .._problem.statement import Statement, as_words
from .markup import Table


def heading(label: str, unit: str) -> str:
    return f"{label}, {unit}" if unit else label


def place(unit: str | None, point: Sequence[float]) -> str:
    """Writes a point without the round-off that would hide a zero."""
    noise = 1e-9 * max(map(abs, point), default=0)
    text = ", ".join(f"{x if abs(x) > noise else 0:.6g}" for x in point)
    return f"({text}) {unit or ''}".rstrip()


def _selection(condition: Any, otherwise: str) -> str:
    on = [f"on {', '.join(condition.patches)}"] if condition.patches else []
    where = [] if condition.where is None else [f"where {as_words(condition.where)}"]
    return ", ".join(on + where) or otherwise


def problem_tables(statement: Statement[Any], areas: Sequence[float] = ()) -> list[Table]:
    """`areas` are those of the conditions, and then of the rest of the boundary."""
    problem, units = statement.problem, statement.units
    (lower, upper), unit = problem.shape.bounds, problem.length_unit
    facts = [
        ("Shape", repr(problem.shape)),
        ("Bounds", f"{place(None, lower)} to {place(None, upper)}"),
        ("Unit", f"{unit} for coordinates; all else is SI" if unit else "none"),
    ]
    bodies = list(zip(statement.bodies.titles, statement.materials(), strict=True))
    if len(bodies) == 1:
        facts.append(("Material", bodies.pop()[1]))
    wholes = ["on the rest" if n else "everywhere" for n in range(len(problem.boundary))]
    places = [*map(_selection, problem.boundary, wholes)]
    places += [f"added {_selection(load, 'on all bare faces')}" for load in problem.loads]
    pairs = zip(places, problem.conditions, strict=True)
    places = [text + f", in the case {c.case}" * (c.case is not None) for text, c in pairs]
    rows = statement.condition_names, places, map(statement.condition, problem.conditions)
    conditions = [list(row) for row in zip(*rows, strict=True)]
    if all(c.patches or c.where is not None for c in problem.conditions):
        rest = "on the rest" if conditions else "everywhere"
        conditions.append([statement.rest, rest, statement.on_the_rest])
    for row, area in zip(conditions, areas, strict=False):
        row.append(f"{area:.3g}")
    measured = [heading(units.area_name, units.area)] if len(areas) else []
    probes = [
        [place(unit, point) + (f" in {body}" if body else "")]
        for point, body in zip(problem.probes, problem.probe_bodies, strict=True)
    ]
    return [
        Table("", (), facts + statement.facts()),
        Table("Bodies", ["Body", "Material"], bodies),
        Table(statement.title, ["Condition", "Holds", "Data", *measured], conditions),
        Table("Contacts", ["Contact", "Resistance"], statement.contacts()),
        Table("Probes", ["Probe"], probes),
    ]
