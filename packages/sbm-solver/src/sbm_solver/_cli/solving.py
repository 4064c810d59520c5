"""`sbm solve`"""

import json
import warnings
from contextlib import nullcontext
from functools import partial
from itertools import takewhile
from pathlib import Path
from typing import Any

from sbm_geometry.backend import unpacked_name

from .._analyses.adaptive import ToleranceError
from .._linear.krylov import ConvergenceError
from .._output.files import writable_path
from .._output.plot import picture_path
from .._output.save import vtk_paths
from .._physics import all_physics
from .._physics.heat.conditions import Dirichlet
from .._problem_files.description import Description
from .._problem_files.shape_tables import ShapeStep
from .._problem_files.statement_tables import ConditionTable
from .._problem_files.toml_tables import datum, decoded, formula
from .._progress import Interrupted, Timings, timed
from .._report.origin import origin_card
from .._report.wording import Wording
from .._results.record import Record, Result, as_json, title_of
from .._solution import BaseSolution, series_of, write_report, write_results
from .._solve import solve
from .compilers import compilers
from .job import Job, Stopped
from .messages import tell
from .problem_file import read_problem
from .summary import summary

_SURFACE_SUFFIXES = (".step", ".stp", ".3mf", ".stl", ".obj", ".ply")
_SOLVER_KEYS = (
    *("cells", "degree", "tolerance", "goals", "max_unknowns"),
    *("kind", "method", "threshold", "rtol", "max_iterations"),
)
_OF_ESTIMATE = "error_estimate", "error_parts", "absolute_errors"
_ALARMING = 0.05


def _describe(file: Path, flags: dict[str, Any]) -> tuple[Description, list[str]]:
    """The problem of `file`, with the flags in place of its own values, and what is assumed."""
    heat, is_part = all_physics()["heat"], unpacked_name(file).suffix.lower() in _SURFACE_SUFFIXES
    readers = {**heat.data, "exact": formula, "dirichlet": datum}
    given = {
        key: readers[key](value, f"--{key}") if key in readers else value
        for key, value in flags.items()
    }
    value = {"value": given.get("dirichlet", 0.0)}
    fixed = [ConditionTable("boundary", "dirichlet", "heat", Dirichlet, value)]
    if is_part:
        zero = "" if "source" in flags else " Without --source, u is then 0 everywhere."
        assumed = [f"No --dirichlet is given, so u = 0 on the boundary.{zero}"]
        found = Description(heat, [ShapeStep("", "file", "add", {"path": file})], fixed, given)
        return found, assumed * ("dirichlet" not in flags)
    if file.suffix.lower() != ".toml":
        raise ValueError(
            f"{file} is neither a part ({', '.join(_SURFACE_SUFFIXES)}) nor a problem file "
            "(.toml). Export the part in one of those formats."
        )
    found = read_problem(file, given)
    found = found._replace(boundary=fixed) if "dirichlet" in flags else found
    return found, []


def run(file: Path, flags: dict[str, Any], job: Job) -> tuple[dict[str, Any], str]:
    """The report for JSON, and its summary for people.

    If the tolerance is not met, the report is that of the best answer, and has a `failure`.
    """
    description, assumptions = _describe(file, flags)
    # The file may be edited while the solve runs.
    origin = origin_card(file, _text_of(file), flags) if "report" in description.settings else ""
    kind = "uniform" if description.settings.get("tolerance") is None else "refined"
    with description.numbered_as_in_file(), compilers(kind) if job.size == 1 else nullcontext():
        return _run(description, assumptions, origin, job)


def _text_of(file: Path) -> str:
    return decoded(file) if file.suffix.lower() == ".toml" else ""


def _run(
    description: Description, assumptions: list[str], origin: str, job: Job
) -> tuple[dict[str, Any], str]:
    timings: Timings = {}
    settings, phase = description.settings, partial(timed, timings, rank=job.rank)
    _check_files(settings, job)
    with phase("reading"):
        problem = description.problem()
    exact = settings["exact"].as_field(problem.shape.dim) if "exact" in settings else None
    for note in assumptions if job.rank == 0 else ():
        tell("Note", note)
    options = {key: settings[key] for key in _SOLVER_KEYS if key in settings}
    try:
        solution = solve(
            problem, comm=job.comm, analysis=description.analyses(problem.shape.dim), **options
        )
    except ToleranceError as error:
        solution = error.solution
    except Interrupted as interrupt:
        if (solution := interrupt.solution) is None:
            raise Stopped(str(interrupt)) from None
        solution.failure, job.is_interrupted = str(interrupt), True
        # Other grids would take as long again.
        settings = settings | {"no_estimate": True}
    timings |= solution.timings
    if solution.steps:
        spent = sum(step.seconds for step in solution.steps)
        timings["refinement"] = spent - sum(solution.timings.values())
    for note in solution.notes if job.rank == 0 else ():
        tell("Note", note)

    labels = [p.label for p in description.boundary if p.physics == description.physics.name]
    for state in solution.states:
        state.loads.statement.condition_names = labels
    with phase("results"):
        norms = [] if exact is None else [solution.l2_error(exact)]
        _refuse_overflow(as_json(_record(solution, norms)))
    estimate, files = dict.fromkeys(_OF_ESTIMATE), []
    if solution.steps or not settings.get("no_estimate"):
        with phase("estimate"):
            estimate |= _estimate(solution)
    is_estimated = estimate["error_estimate"] is not None
    record = _record(solution, norms)  # Anew, since results may carry their errors.
    with phase("results"):
        each = {
            "transient": [_of_state(own, is_estimated) for own in solution.transient],
            "cases": [
                {"name": n} | _of_state(own, is_estimated) for n, own in solution.cases.items()
            ],
        }
        _refuse_overflow(each := {key: own for key, own in each.items() if own})
        series = series_of(solution, estimate=is_estimated, is_ascii=True)
    if "table" in settings:
        files.append(write_results(solution, settings["table"], estimate=is_estimated))
    if "output" in settings:
        with phase("output"):
            files += solution.save(settings["output"])
    if "plot" in settings:
        with phase("plot"):
            files.append(solution.plot(settings["plot"]))
    if "report" in settings:
        write = partial(write_report, estimate=is_estimated, origin=origin)
        with phase("report"):
            files.append(write(solution, settings["report"], warnings=job.warnings))
    report = {
        "physics": description.physics.name,
        "n_dofs": solution.n_dofs,
        "grid": solution.system.layout.coarsest.cells,
        "degree": solution.space.degree,
        "kind": solution.space.kind,
        "method": solution.method,
        "ranks": job.size,
        "iterations": solution.iterations,
        "residual": solution.residual,
        "length_unit": problem.length_unit,
        **as_json(record),
        **estimate,
        **each,
        "goals": solution.goals,
        "tolerance": solution.tolerance,
        "steps": [step._asdict() for step in solution.steps],
        "warnings": job.warnings,
        "notes": solution.notes,
        "timings": timings,
        "files": [str(path) for path in files],
        **({"failure": solution.failure} if solution.failure else {}),
    }
    errors = solution._estimate if is_estimated else None  # noqa: SLF001
    return report, summary(
        report, record, Wording(solution, errors, is_ascii=True), series.table() if series else None
    )


def _of_state(state: BaseSolution, is_estimated: bool) -> dict[str, Any]:
    errors = {key: getattr(state, key) if is_estimated else None for key in _OF_ESTIMATE}
    return as_json(state.full_record()) | errors


def _record(solution: BaseSolution, l2_errors: list[float]) -> Record:
    record = solution.full_record()
    count = len(list(takewhile(lambda entry: isinstance(entry, Result), record)))
    norms = [Result("l2_error", "L2 error", norm, style=".3e") for norm in l2_errors]
    return [*record[:count], *norms, *record[count:]]


def _check_files(settings: dict[str, Any], job: Job) -> None:
    if "table" in settings:
        writable_path(settings["table"], (".csv",))
    if "output" in settings and Path(settings["output"]).suffix.lower() == ".pvd":
        writable_path(settings["output"], (".pvd",))
    elif "output" in settings:
        _, pieces = vtk_paths(settings["output"], 3, job.size)
        writable_path(pieces[job.rank], (".vtu",))
    if "plot" in settings:
        picture_path(settings["plot"])
    if "report" in settings:
        from .._report.page import report_path  # Most runs need nothing of the pages.

        report_path(settings["report"])


def _estimate(solution: BaseSolution) -> dict[str, Any]:
    try:
        worst = max(solution.states, key=lambda state: state.error_estimate)
    except (ValueError, ConvergenceError) as error:
        warnings.warn(
            f"There is no estimate of the error: its own solve failed. {error}", stacklevel=1
        )
        return {}
    if (estimate := worst.error_estimate) > _ALARMING and not solution.steps:
        parts, place = worst.error_parts, Wording(worst).place(worst.error_point)
        title = title_of(worst.record(), max(worst.goals or parts, key=parts.__getitem__))
        title += worst.when
        warnings.warn(
            f"The estimated error is {100 * estimate:.3g}% ({title}), "
            f"and sits near {place}. Use --tolerance, or more cells.",
            stacklevel=1,
        )
    return {key: getattr(solution, key) for key in _OF_ESTIMATE}


def _refuse_overflow(results: dict[str, Any]) -> None:
    for key, value in results.items():
        try:
            json.dumps(value, allow_nan=False)
        except ValueError:
            raise ValueError(
                f"The result {key!r} is NaN or infinite. Choose units in which the data are "
                "closer to 1."
            ) from None
