"""The cards of an elastic solution. Under MPI all ranks make them together."""

import numpy as np

from sbm_core.backend import Floats

from .._output.elastic import ElasticFields, Unit
from .._physics.supports import Support
from .markup import Table, card
from .results import Results
from .solved import Point, SolvedElasticity
from .statement import condition_names, heading, place, unit_of, volume_heading

_NOISE = 1e-7  # Of the largest in a table. The solver's tolerance would hide the zeros.


def elastic_marks(solution: SolvedElasticity, fields: ElasticFields) -> list[tuple[str, Point]]:
    stress = fields.stress_unit.text(solution.max_von_mises, 4)
    stress += ", singular" if solution.stress_caveat else ""
    moved = fields.length_unit.text(solution.max_displacement, 4)
    return [
        (f"max stress {stress}", solution.max_von_mises_point),
        (f"max displacement {moved}", solution.max_displacement_point),
    ]


def elastic_results(solution: SolvedElasticity, fields: ElasticFields) -> Results:
    stress = fields.stress_unit.text(solution.max_von_mises, 4)
    return Results(
        [
            ("Largest displacement", fields.length_unit.text(solution.max_displacement, 4)),
            ("Largest von Mises stress", stress, solution.stress_caveat or ""),
            ("Compliance", f"{solution.compliance:.4g} {unit_of(solution.problem, 'work')}"),
        ],
        _balance_card(solution) + _extremes_card(solution, fields),
        "The estimate covers the displacement, the compliance, the reactions and the probes. It "
        "does not cover the largest stress: put a probe where the stress matters.",
    )


def _texts(rows: Floats, style: str) -> list[list[str]]:
    rows = np.where(np.abs(rows) > _NOISE * np.abs(rows).max(initial=0), rows, 0)
    return [[format(value, style) if value else "0" for value in row] for row in rows.tolist()]


def _titled(label: str, unit: Unit) -> str:
    return f"{label}, {unit.name}" if unit.name else label


def _balance_card(solution: SolvedElasticity) -> str:
    problem, forces = solution.problem, solution.forces
    labels = [
        f"{'Reaction' if isinstance(condition, Support) else 'Load'} at {name}"
        for name, condition in zip(condition_names(problem), problem.boundary, strict=True)
    ]
    if solution.total_body_force.any():
        labels, forces = [*labels, "Body forces"], np.vstack([forces, solution.total_body_force])
    rows = [[label, *texts] for label, texts in zip(labels, _texts(forces, "+.6g"), strict=True)]
    rows.append(["Sum", *(f"{total:+.2g}" for total in forces.sum(axis=0))])
    columns = [heading(problem, axis, "force") for axis in "xyz"[: problem.shape.dim]]
    work = f"{solution.compliance:.6g} {unit_of(problem, 'work')}".rstrip()
    return card(
        "Balance of forces",
        [
            Table("", ["On the part", *columns], rows),
            f"The compliance, which is the work of the loads, is {work}.",
        ],
    )


def _extremes_card(solution: SolvedElasticity, fields: ElasticFields) -> str:
    problem, stress, length = solution.problem, fields.stress_unit, fields.length_unit
    moved = length.text(solution.max_displacement, 6)
    moved += f" at {place(problem, solution.max_displacement_point)}"
    peak = stress.text(solution.max_von_mises, 6)
    peak += f" at {place(problem, solution.max_von_mises_point)}"
    peak += f". That is {solution.stress_caveat}." if solution.stress_caveat else ""
    bodies = [
        [name, f"{high / stress.size:.6g}", f"{volume:.4g}"]
        for name, volume, high in solution.bodies
    ]
    columns = ["Body", _titled("Largest von Mises stress", stress), volume_heading(problem)]
    return card(
        "Extremes and probes" if problem.probes else "Extremes",
        [
            Table("", (), [("Displacement", moved), ("Von Mises stress", peak)]),
            *(_probe_tables(solution, fields) if problem.probes else []),
            Table("Bodies", columns, bodies if bodies[1:] else []),
        ],
    )


def _probe_tables(solution: SolvedElasticity, fields: ElasticFields) -> list[Table]:
    problem, stress, length = solution.problem, fields.stress_unit, fields.length_unit
    axes = "xyz"[: problem.shape.dim]
    pairs = [(i, (i + step) % len(axes)) for step in (0, 1) for i in range(len(axes))]
    pairs = list(dict.fromkeys((min(pair), max(pair)) for pair in pairs))
    entries = [solution.probe_stresses[:, i, j] for i, j in pairs]
    stresses = np.transpose([solution.von_mises(np.transpose(problem.probes)), *entries])
    moved = zip(problem.probes, _texts(solution.probes / length.size, ".6g"), strict=True)
    return [
        Table(
            "Displacements at the probes",
            ["Probe", "Place", *(_titled(axis, length) for axis in axes)],
            [[str(n), place(problem, point), *texts] for n, (point, texts) in enumerate(moved, 1)],
        ),
        Table(
            "Stresses at the probes",
            ["Probe", _titled("Von Mises", stress), *(axes[i] + axes[j] for i, j in pairs)],
            [[str(n), *texts] for n, texts in enumerate(_texts(stresses / stress.size, ".4g"), 1)],
        ),
    ]
