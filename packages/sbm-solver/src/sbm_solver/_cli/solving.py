"""`sbm solve`"""

import json
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from sbm_core.backend import Field

from .._output.plot import picture_path
from .._output.save import vtk_paths
from .._physics.heat import Poisson
from .._progress import notice_of_compiling
from .._solve import solve
from .formula import Formula
from .job import Job
from .messages import table, tell
from .problem_file import FORMULAS, Boundary, Description, ShapeStep, read_problem

T = TypeVar("T")

_SURFACE_SUFFIXES = (".stl", ".obj", ".ply")
_SOLVER_KEYS = ("cells", "degree", "kind", "method", "threshold", "rtol", "max_iterations")


def _describe(file: Path, flags: dict[str, Any]) -> Description:
    """The problem of `file`, with the flags in place of its own values."""
    given = {
        key: Formula(value, f"--{key}") if key in (*FORMULAS, "dirichlet") else value
        for key, value in flags.items()
    }
    value = given.pop("dirichlet", None)
    fixed = [Boundary("boundary", "dirichlet", {"value": value or Formula("0", "--dirichlet")})]
    if file.suffix.lower() in _SURFACE_SUFFIXES:
        return Description([ShapeStep("", "file", "add", {"path": file})], fixed, given)
    if file.suffix.lower() != ".toml":
        raise ValueError(
            f"{file} is neither a surface ({', '.join(_SURFACE_SUFFIXES)}) nor a problem file "
            "(.toml). Export the part in one of those formats."
        )
    shape, boundary, settings = read_problem(file)
    return Description(shape, boundary if value is None else fixed, settings | given)


def run(file: Path, flags: dict[str, Any], job: Job) -> dict[str, Any]:
    description, timings = _describe(file, flags), {}
    settings = description.settings
    if "output" in settings:
        vtk_paths(settings["output"], 3, job.size)
    if "plot" in settings:
        picture_path(settings["plot"])

    def timed(phase: str, task: Callable[[], T]) -> T:
        start = time.perf_counter()
        with notice_of_compiling(job.rank):
            result = task()
        timings[phase] = time.perf_counter() - start
        return result

    shape = timed("reading", description.build_shape)
    fields: dict[str, Field] = {
        key: value.as_field(shape.dim) for key, value in settings.items() if key in FORMULAS
    }
    exact = fields.pop("exact", None)
    conditions = [part.condition(shape.dim) for part in description.boundary]
    if job.rank == 0 and file.suffix.lower() != ".toml" and "dirichlet" not in flags:
        zero = "" if "source" in flags else " Without --source, u is then 0 everywhere."
        tell("Note", f"No --dirichlet is given, so u = 0 on the boundary.{zero}")
    options = {key: settings[key] for key in _SOLVER_KEYS if key in settings}
    solution = solve(Poisson(shape, boundary=conditions, **fields), comm=job.comm, **options)
    timings |= solution.timings
    for note in solution.notes if job.rank == 0 else ():
        tell("Note", note)

    def measure() -> dict[str, Any]:
        parts = zip(description.boundary, solution.fluxes, strict=True)
        return {
            "volume": solution.volume,
            "min": solution.min,
            "max": solution.max,
            **({} if exact is None else {"l2_error": solution.l2_error(exact)}),
            "fluxes": [{"name": part.name, "type": part.type, "flux": q} for part, q in parts],
        }

    files = []
    if "output" in settings:
        files += timed("output", lambda: solution.save(settings["output"]))
    if "plot" in settings:
        files.append(timed("plot", lambda: solution.plot(settings["plot"])))
    results = timed("results", measure)
    _refuse_overflow(results)
    return {
        "n_dofs": solution.n_dofs,
        "grid": solution.space.domain.grid.cells,
        "degree": solution.space.degree,
        "kind": solution.space.kind,
        "method": solution.method,
        "ranks": job.size,
        "iterations": solution.iterations,
        "residual": solution.residual,
        **results,
        "warnings": job.warnings,
        "notes": solution.notes,
        "timings": timings,
        "files": [str(path) for path in files],
    }


def _refuse_overflow(results: dict[str, Any]) -> None:
    for key, value in results.items():
        try:
            json.dumps(value, allow_nan=False)
        except ValueError:
            raise ValueError(
                f"The result {key!r} is NaN or infinite. Choose units in which the data are "
                "closer to 1."
            ) from None


def summary(report: dict[str, Any]) -> str:
    grid, timings = " x ".join(map(str, report["grid"])), report["timings"]
    ranks = f", {report['ranks']} ranks" if report["ranks"] > 1 else ""
    element = f"{report['method']}, {report['kind']}, degree {report['degree']}"
    slowest = sorted(timings, key=timings.get, reverse=True)[:3]
    phases = ", ".join(f"{phase} {timings[phase]:.2f}" for phase in slowest)
    rows = [
        ("Unknowns", f"{report['n_dofs']:,} ({element}, {grid} cells{ranks})"),
        ("Iterations", f"{report['iterations']}, relative residual {report['residual']:.1e}"),
        ("Volume" if len(report["grid"]) == 3 else "Area", f"{report['volume']:.6g}"),
        ("Range of u", f"{report['min']:.6g} to {report['max']:.6g}"),
        *([("L2 error", f"{report['l2_error']:.3e}")] if "l2_error" in report else []),
        *(("Flux in", f"{part['flux']:+.6g} through {part['name']}") for part in report["fluxes"]),
        ("Time", f"{sum(timings.values()):.2f} s, most in {phases}"),
        *(("Wrote", name) for name in report["files"]),
    ]
    return table(rows)
