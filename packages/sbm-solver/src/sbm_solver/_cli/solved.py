"""One solve of the command: from its description to its report and its files."""

import json
import warnings
from collections.abc import Mapping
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
from .._output.table import Row, write_table
from .._physics import all_physics
from .._physics.heat.conditions import Dirichlet
from .._problem_files.description import Description
from .._problem_files.shape_tables import ShapeStep
from .._problem_files.statement_tables import ConditionTable
from .._problem_files.toml_tables import datum, formula
from .._progress import Interrupted, Timings, timed
from .._report.series import Overview
from .._report.wording import Wording
from .._results.record import Record, Result, as_json, title_of
from .._solution import BaseSolution, rows_of, series_of, wordings_of, write_report
from .._solve import solve
from .job import Job, Stopped
from .messages import tell
from .problem_file import read_problem
from .summary import summary

_SURFACE_SUFFIXES = (".step", ".stp", ".3mf", ".stl", ".obj", ".ply")
_SOLVER_KEYS = (
    *("cells", "degree", "tolerance", "goals", "sensitivities", "max_unknowns"),
    *("kind", "method", "threshold", "rtol", "max_iterations"),
)
_OF_ESTIMATE = "error_estimate", "error_parts", "absolute_errors"
_ALARMING = 0.05


def describe(file: Path, flags: dict[str, Any], values: Mapping[str, float | None]) -> Description:
    """The problem of `file`, with the flags and the `values` of parameters in place of its own."""
    heat, is_part = all_physics()["heat"], unpacked_name(file).suffix.lower() in _SURFACE_SUFFIXES
    readers = {**heat.data, "exact": formula, "dirichlet": datum}
    given = {
        key: readers[key](value, f"--{key}") if key in readers else value
        for key, value in flags.items()
    }
    value = {"value": given.get("dirichlet", 0.0)}
    fixed = [ConditionTable("boundary", "dirichlet", "heat", Dirichlet, value)]
    if is_part:
        if values:
            raise ValueError("--set changes the parameters of a problem file, but this is a part.")
        zero = "" if "source" in flags else " Without --source, u is then 0 everywhere."
        assumed = [f"No --dirichlet is given, so u = 0 on the boundary.{zero}"]
        found = Description(heat, [ShapeStep("", "file", "add", {"path": file})], fixed, given)
        return found._replace(assumed=assumed * ("dirichlet" not in flags))
    if file.suffix.lower() != ".toml":
        raise ValueError(
            f"{file} is neither a part ({', '.join(_SURFACE_SUFFIXES)}) nor a problem file "
            "(.toml). Export the part in one of those formats."
        )
    found = read_problem(file, given, values)
    return found._replace(boundary=fixed) if "dirichlet" in flags else found


class Solved:
    """The solution of a description, and its results. It may start from one `before` it.

    If the tolerance is not met, the solution is the best that was found, and has a `failure`.
    """

    def __init__(
        self,
        description: Description,
        job: Job,
        before: "Solved | None" = None,
        *,
        is_one_of_many: bool = False,
    ) -> None:
        self._description, self._job, self._timings = description, job, Timings()
        self._phase = phase = partial(timed, self._timings, rank=job.rank)
        settings = description.settings
        is_alike = before is not None and before._description.shape == description.shape  # noqa: SLF001
        start = before.solution if before and is_alike else None
        with phase("reading"):
            problem = description.problem(start.problem.shape if start else None)
        dim = problem.shape.dim
        exact = settings["exact"].as_field(dim) if "exact" in settings else None
        for note in description.assumed if job.rank == 0 else ():
            tell("Note", note)
        options = {key: settings[key] for key in _SOLVER_KEYS if key in settings}
        options |= {"comm": job.comm, "start": start, "is_one_of_many": is_one_of_many}
        try:
            solution = solve(problem, analysis=description.analyses(dim), **options)
        except ToleranceError as error:
            solution = error.solution
        except KeyboardInterrupt as interrupt:
            if not (is_one_of_many or isinstance(interrupt, Interrupted)):
                raise
            if not isinstance(interrupt, Interrupted) or interrupt.solution is None:
                raise Stopped(str(interrupt)) from None
            solution = interrupt.solution
            solution.failure, job.is_interrupted = str(interrupt), True
            # Other grids would take as long again.
            settings = settings | {"no_estimate": True}
        self.solution: BaseSolution = solution
        self._timings |= solution.timings
        if solution.steps:
            spent = sum(step.seconds for step in solution.steps)
            self._timings["refinement"] = spent - sum(solution.timings.values())
        told = before.solution.notes if before else ()
        for note in (note for note in solution.notes if job.rank == 0 and note not in told):
            tell("Note", note)

        labels = [p.label for p in description.boundary if p.physics == description.physics.name]
        for state in solution.states:
            state.loads.statement.condition_names = labels
        with phase("results"):
            self._norms = [] if exact is None else [solution.l2_error(exact)]
            _refuse_overflow(as_json(_record(solution, self._norms)))
        self._errors = dict.fromkeys(_OF_ESTIMATE)
        if solution.steps or not settings.get("no_estimate"):
            with phase("estimate"):
                self._errors |= _estimate(solution)
        self._is_estimated = self._errors["error_estimate"] is not None
        self.estimate = solution._estimate if self._is_estimated else None  # noqa: SLF001
        self._record = _record(solution, self._norms)  # Anew, since results may carry their errors.

    def rows(self) -> list[Row]:
        return rows_of(self.solution, estimate=self._is_estimated)

    def wordings(self, *, is_ascii: bool) -> list[Wording]:
        return wordings_of(self.solution, self._is_estimated, is_ascii=is_ascii)

    def report(self) -> dict[str, Any]:
        solution, is_estimated = self.solution, self._is_estimated
        with self._phase("results"):
            each: dict[str, Any] = {
                "transient": [_of_state(own, is_estimated) for own in solution.transient],
                "cases": [
                    {"name": n} | _of_state(own, is_estimated) for n, own in solution.cases.items()
                ],
                "parameters": dict(self._description.parameters),
                "failure": solution.failure,
            }
            _refuse_overflow(each := {key: own for key, own in each.items() if own})
        return {
            "physics": self._description.physics.name,
            "n_dofs": solution.n_dofs,
            "grid": solution.system.layout.coarsest.cells,
            "degree": solution.space.degree,
            "kind": solution.space.kind,
            "method": solution.method,
            "ranks": self._job.size,
            "iterations": solution.iterations,
            "residual": solution.residual,
            "length_unit": solution.problem.length_unit,
            **as_json(self._record),
            **self._errors,
            **each,
            "goals": solution.goals,
            "tolerance": solution.tolerance,
            "steps": [step._asdict() for step in solution.steps],
            "warnings": self._job.warnings,
            "notes": solution.notes,
            "timings": self._timings,
        }

    def written(
        self,
        rows: list[Row],
        origin: str,
        in_summary: Overview | None = None,
        on_page: Overview | None = None,
    ) -> tuple[dict[str, Any], str]:
        """Writes the files that were asked for, and returns the report and its summary."""
        solution, settings, phase = self.solution, self._description.settings, self._phase
        report, files = self.report(), []
        if "table" in settings:
            files.append(write_table(solution.space.domain.part, rows, settings["table"]))
        if "output" in settings:
            with phase("output"):
                files += solution.save(settings["output"])
        if "plot" in settings:
            with phase("plot"):
                files.append(solution.plot(settings["plot"]))
        if "report" in settings:
            write = partial(
                write_report, estimate=self._is_estimated, origin=origin, overview=on_page
            )
            with phase("report"):
                files.append(write(solution, settings["report"], warnings=self._job.warnings))
        report["files"] = list(map(str, files))
        overview = in_summary or series_of(self.wordings(is_ascii=True))
        wording = Wording(solution, self.estimate, is_ascii=True)
        return report, summary(report, self._record, wording, overview)


def _of_state(state: BaseSolution, is_estimated: bool) -> dict[str, Any]:
    errors = {key: getattr(state, key) if is_estimated else None for key in _OF_ESTIMATE}
    return as_json(state.full_record()) | errors


def _record(solution: BaseSolution, l2_errors: list[float]) -> Record:
    record = solution.full_record()
    count = len(list(takewhile(lambda entry: isinstance(entry, Result), record)))
    norms = [Result("l2_error", "L2 error", norm, style=".3e") for norm in l2_errors]
    return [*record[:count], *norms, *record[count:]]


def check_files(settings: dict[str, Any], job: Job) -> None:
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
