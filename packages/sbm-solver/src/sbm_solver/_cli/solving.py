"""`sbm solve`"""

import json
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from sbm_core.backend import Field, format_point
from sbm_geometry.backend import unpacked_name

from .._linear.krylov import ConvergenceError
from .._output.plot import picture_path
from .._output.save import vtk_paths
from .._physics.supports import Support
from .._progress import notice_of_compiling
from .._refinement import ToleranceError
from .._report import report_path, write_report
from .._results.elastic import ElasticSolution
from .._results.heat import Solution
from .._results.solution import BaseSolution
from .._solve import solve
from .job import Job
from .messages import tell
from .problems.formula import Formula
from .problems.physics import check_physics
from .problems.problem_file import FORMULAS, Description, ShapeStep, read_problem
from .problems.statement_tables import ConditionTable

T = TypeVar("T")

_SURFACE_SUFFIXES = (".step", ".stp", ".3mf", ".stl", ".obj", ".ply")
_SOLVER_KEYS = (
    *("cells", "degree", "tolerance", "max_unknowns"),
    *("kind", "method", "threshold", "rtol", "max_iterations"),
)
_ALARMING = 0.05


def _describe(file: Path, flags: dict[str, Any]) -> Description:
    """The problem of `file`, with the flags in place of its own values."""
    given = {
        key: Formula(value, f"--{key}") if key in (*FORMULAS, "dirichlet") else value
        for key, value in flags.items()
    }
    value = given.pop("dirichlet", None)
    fixed = [
        ConditionTable("boundary", "dirichlet", {"value": value or Formula("0", "--dirichlet")})
    ]
    if unpacked_name(file).suffix.lower() in _SURFACE_SUFFIXES:
        return Description([ShapeStep("", "file", "add", {"path": file})], fixed, given)
    if file.suffix.lower() != ".toml":
        raise ValueError(
            f"{file} is neither a part ({', '.join(_SURFACE_SUFFIXES)}) nor a problem file "
            "(.toml). Export the part in one of those formats."
        )
    found = read_problem(file)
    found = found._replace(settings=found.settings | given)
    check_physics(found, file, flags)
    return found if value is None else found._replace(boundary=fixed)


def run(file: Path, flags: dict[str, Any], job: Job) -> dict[str, Any]:
    """If the tolerance is not met, the report is that of the best answer, and has a `failure`."""
    description = _describe(file, flags)
    with description.numbered_as_in_file():
        return _run(description, _assumptions(description, file, flags), job)


def _assumptions(description: Description, file: Path, flags: dict[str, Any]) -> list[str]:
    if file.suffix.lower() != ".toml" and "dirichlet" not in flags:
        zero = "" if "source" in flags else " Without --source, u is then 0 everywhere."
        return [f"No --dirichlet is given, so u = 0 on the boundary.{zero}"]
    is_heated = description.physics == "elasticity" and description.stated("heat")
    if is_heated and "reference_temperature" not in description.settings:
        return ["No reference_temperature is given, so the part is free of stress at 0."]
    return []


def _run(description: Description, assumptions: list[str], job: Job) -> dict[str, Any]:
    timings: dict[str, float] = {}
    settings = description.settings
    _check_files(settings, job)

    def timed(phase: str, task: Callable[[], T]) -> T:
        start = time.perf_counter()
        with notice_of_compiling(job.rank):
            result = task()
        timings[phase] = time.perf_counter() - start
        return result

    problem = timed("reading", description.problem)
    exact = settings["exact"].as_field(problem.shape.dim) if "exact" in settings else None
    for note in assumptions if job.rank == 0 else ():
        tell("Note", note)
    options, failure = {key: settings[key] for key in _SOLVER_KEYS if key in settings}, {}
    try:
        solution: Any = solve(problem, comm=job.comm, **options)
    except ToleranceError as error:
        solution, failure = error.solution, {"failure": str(error)}
    timings |= solution.timings
    if solution.steps:
        spent = sum(step.seconds for step in solution.steps)
        timings["refinement"] = spent - sum(solution.timings.values())
    for note in solution.notes if job.rank == 0 else ():
        tell("Note", note)

    results = timed("results", lambda: _results(solution, description, exact))
    _refuse_overflow(results)
    estimate = dict.fromkeys(["error_estimate", "error_parts"])
    if solution.steps or not settings.get("no_estimate"):
        estimate |= timed("estimate", lambda: _estimate(solution))
    files = []
    if "output" in settings:
        files += timed("output", lambda: solution.save(settings["output"]))
    if "plot" in settings:
        files.append(timed("plot", lambda: solution.plot(settings["plot"])))
    if "report" in settings:
        has_estimate = estimate["error_estimate"] is not None
        write = partial(write_report, estimate=has_estimate, warnings=job.warnings)
        files.append(timed("report", lambda: write(solution, settings["report"])))
    return {
        "physics": description.physics,
        "n_dofs": solution.n_dofs,
        "grid": solution.space.domain.grid.cells,
        "degree": solution.space.degree,
        "kind": solution.space.kind,
        "method": solution.method,
        "ranks": job.size,
        "iterations": solution.iterations,
        "residual": solution.residual,
        "length_unit": problem.length_unit,
        **results,
        **estimate,
        "tolerance": solution.tolerance,
        "steps": [step._asdict() for step in solution.steps],
        "warnings": job.warnings,
        "notes": solution.notes,
        "timings": timings,
        "files": [str(path) for path in files],
        **failure,
    }


def _check_files(settings: dict[str, Any], job: Job) -> None:
    if "output" in settings:
        vtk_paths(settings["output"], 3, job.size)
    if "plot" in settings:
        picture_path(settings["plot"])
    if "report" in settings:
        report_path(settings["report"])


def _results(
    solution: Solution | ElasticSolution, description: Description, exact: Field | None
) -> dict[str, Any]:
    if isinstance(solution, Solution):
        return _heat_results(solution, description.boundary_of("heat"), exact)
    found = _elastic_results(solution, description.boundary_of("elasticity"))
    if solution.heat is not None:
        found["heat"] = _results(solution.heat, description, None)
    return found


def _elastic_results(solution: ElasticSolution, parts: list[ConditionTable]) -> dict[str, Any]:
    problem = solution.problem
    totals: dict[str, list[Any]] = {"reactions": [], "loads": []}
    for part, stated, force in zip(parts, problem.boundary, solution.forces.tolist(), strict=True):
        record = {"name": part.label, "type": part.type, "force": force}
        totals["reactions" if isinstance(stated, Support) else "loads"].append(record)
    probes = []
    if problem.probes:
        equivalent = solution.von_mises(np.transpose(problem.probes))
        found = (a.tolist() for a in (solution.probes, solution.probe_stresses, equivalent))
        keys = "point", "value", "stress", "von_mises"
        rows = zip(problem.probes, *found, strict=True)
        probes = [dict(zip(keys, row, strict=True)) for row in rows]
    return {
        "volume": solution.volume,
        "compliance": solution.compliance,
        **totals,
        "max_displacement": solution.max_displacement,
        "max_displacement_point": solution.max_displacement_point,
        "max_von_mises": solution.max_von_mises,
        "max_von_mises_point": solution.max_von_mises_point,
        "stress_caveat": solution.stress_caveat,
        "bodies": [body._asdict() for body in (solution.bodies if problem.shape.bodies else ())],
        "probes": probes,
    }


def _heat_results(
    solution: Solution, parts: list[ConditionTable], exact: Field | None
) -> dict[str, Any]:
    fluxes = zip(parts, solution.fluxes, solution.areas, solution.means, strict=True)
    probes = zip(solution.problem.probes, solution.probes, strict=True)
    bodies = solution.bodies if solution.problem.shape.bodies else ()
    return {
        "volume": solution.volume,
        "min": solution.min,
        "max": solution.max,
        "min_point": solution.min_point,
        "max_point": solution.max_point,
        **({} if exact is None else {"l2_error": solution.l2_error(exact)}),
        "fluxes": [
            {"name": part.label, "type": part.type, "flux": flux, "area": area, "mean": mean}
            for part, flux, area, mean in fluxes
        ],
        "bodies": [body._asdict() for body in bodies],
        "contacts": [contact._asdict() for contact in solution.contacts],
        "probes": [{"point": point, "value": value} for point, value in probes],
    }


def _estimate(solution: BaseSolution) -> dict[str, Any]:
    try:
        estimate, parts = solution.error_estimate, solution.error_parts
    except (ValueError, ConvergenceError) as error:
        warnings.warn(
            f"There is no estimate of the error: its own solve failed. {error}", stacklevel=1
        )
        return {}
    if estimate > _ALARMING and not solution.steps:
        warnings.warn(
            f"The estimated error is {100 * estimate:.3g}% ({max(parts, key=parts.__getitem__)}), "
            f"and sits near {format_point(solution.error_point)}. Use --tolerance, or more cells.",
            stacklevel=1,
        )
    return {"error_estimate": estimate, "error_parts": parts}


def _refuse_overflow(results: dict[str, Any]) -> None:
    for key, value in results.items():
        try:
            json.dumps(value, allow_nan=False)
        except ValueError:
            raise ValueError(
                f"The result {key!r} is NaN or infinite. Choose units in which the data are "
                "closer to 1."
            ) from None
