"""The tables of the loads and the reactions, the mass, and the arrows that show them."""

from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import numpy as np

from sbm_core.backend import Floats

from ...._output.fields import Arrow
from ...._problem.placement import labels_of
from ...._problem.units import Units, metres_of
from ...._results.record import Goal, Record, Result, ResultTable, column
from ..conditions import Moment
from ..reactions import Reaction
from ..state import ElasticState
from .derivatives import of_reaction

_MOST_FACES, _MOST_ARROWS = 12, 20


def mass_results(state: ElasticState) -> Record:
    units = Units(state.problem)
    center = "center_of_gravity", "Centre of gravity", lambda: state.center_of_gravity
    found = [
        Result("mass", "Mass", state.mass, units.total("kg"), ".4g"),
        Result(*center, units.coordinate, "place"),
    ]
    return found * (state.mass is not None)


def balance_tables(state: ElasticState) -> Record:
    problem, boundary, units = state.problem, state.loads.boundary, Units(state.problem)
    names, most = state.loads.statement.condition_names, np.abs(state.forces).max(initial=0)
    newtons, labels = units.total("N"), labels_of(problem)
    leverage = most * state.system.layout.coarsest.longest_side * metres_of(problem)

    def table(kind: str, numbers: list[int], goals: list[Goal], *totals: Result) -> ResultTable:
        types = [type(problem.conditions[number]).__name__.lower() for number in numbers]
        columns = [
            Result("name", "On", [names[number] for number in numbers]),
            Result("type", "Type", types),
            Result("force", "Force", state.forces[numbers], newtons, goals=goals, largest=most),
        ]
        line = kind, "{force} on {name} ({type})"
        return ResultTable(f"{kind.lower()}s", f"{kind}s", line, columns, totals)

    def imbalance() -> Floats:
        return state.forces.sum(axis=0) + state.total_body_force

    def moments(rows: Any) -> Result:
        return column(rows, "moment", "Moment", units.total("N m"), ".4g", largest=100 * leverage)

    @cache
    def faces() -> list[Reaction]:
        several = (own for own in state.supports if len(own.faces) > 1)
        return [f._replace(name=f"{f.name} of {own.name}") for own in several for f in own.faces]

    def each_face() -> list[list[dict[str, Any]]]:
        keys = Reaction._fields[:-1]
        return [[dict(zip(keys, f, strict=False)) for f in own.faces] for own in state.supports]

    # A spring has no dual problem of its own, and takes the error in energy.
    duals = {number: partial(of_reaction, number) for number in boundary.constraints}
    goal = partial(Goal, is_given=len(boundary.supports) == 1)  # Then the loads alone set it.
    goals = [
        goal(f"reaction at {labels[n]}", "force", True, derivatives=duals.get(n))
        for n in boundary.supports
    ]
    weight = Result("_body", "Body forces", lambda: state.total_body_force, newtons, largest=most)
    total = Result("_sum", "Sum of all forces", imbalance, newtons, "+.2g")
    loads = [
        n
        for n, c in enumerate(problem.conditions)
        if n not in boundary.supports and problem.acts(c)
    ]
    reactions = table("Reaction", boundary.supports, goals, total)
    about = column(lambda: state.supports, "point", "About", units.coordinate, "place")
    shares = [
        column(faces, "name", "Face"),
        column(faces, "force", "Force", newtons, largest=100 * most),
        moments(faces),
        column(faces, "point", "About", units.coordinate, "place"),
    ]
    return [
        table("Load", loads, [], *[weight] * state.loads.solids.has_body_forces),
        reactions._replace(
            line=("Reaction", "{force} on {name} ({type}), moment {moment}"),
            columns=[
                *reactions.columns,
                moments(lambda: state.supports),
                about,
                Result("faces", "", each_face),
            ],
        ),
        ResultTable(
            "_faces",
            "Reactions by face",
            ("By face", "{force}\ton {name}\tat {point}"),
            shares,
            most=_MOST_FACES,
        ),
    ]


def arrows(state: ElasticState) -> Iterator[Arrow]:
    """Each near the middle of its region."""
    statement, problem = state.loads.statement, state.problem
    for number, condition in enumerate(problem.conditions[:_MOST_ARROWS]):
        if not problem.acts(condition):
            continue
        (_, x, _, normals), at = (
            (region := state.system.rule_on(number)),
            getattr(condition, "at", None),
        )
        way = state.forces[number] * (number not in state.loads.boundary.supports)
        way *= np.linalg.norm(way) > 1e-6 * np.abs(state.forces).max()
        if is_moment := isinstance(condition, Moment):
            way = np.r_[np.zeros(3 - np.size(condition.value)), condition.value]
        distances, against = (
            np.linalg.norm(x - region.shares @ x, axis=1),
            -normals @ way[: x.shape[1]],
        )
        # In a bore it stands on the side that it pushes on.
        nearest = np.where(
            against >= against.max() - 0.01 * abs(against.max()), distances, np.inf
        ).argmin()
        text = f"{statement.condition_names[number]}: {type(condition).__name__.lower()}"
        direction, pushes = tuple(way.tolist()) * bool(way.any()), bool(against[nearest] > 0)
        yield Arrow(text, at or tuple(x[nearest].tolist()), direction, is_moment, pushes)
