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
from .messages import tell
from .problem_file import FORMULAS, Boundary, Description, ShapeStep, read_problem

T = TypeVar("T")

_SURFACE_SUFFIXES = (".step", ".stp", ".3mf", ".stl", ".obj", ".ply")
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
            f"{file} is neither a part ({', '.join(_SURFACE_SUFFIXES)}) nor a problem file "
            "(.toml). Export the part in one of those formats."
        )
    found = read_problem(file)
    boundary = found.boundary if value is None else fixed
    return found._replace(boundary=boundary, settings=found.settings | given)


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
    problem = Poisson(
        shape,
        boundary=conditions,
        materials=[table.material(shape.dim) for table in description.materials],
        contacts=description.contacts,
        probes=description.probes,
        length_unit=settings.get("length_unit"),
        **fields,
    )
    solution = solve(problem, comm=job.comm, **options)
    timings |= solution.timings
    for note in solution.notes if job.rank == 0 else ():
        tell("Note", note)

    def measure() -> dict[str, Any]:
        parts = zip(
            description.boundary, solution.fluxes, solution.areas, solution.means, strict=True
        )
        probes = zip(problem.probes, solution.probes, strict=True)
        return {
            "volume": solution.volume,
            "min": solution.min,
            "max": solution.max,
            **({} if exact is None else {"l2_error": solution.l2_error(exact)}),
            "fluxes": [
                {"name": part.label, "type": part.type, "flux": flux, "area": area, "mean": mean}
                for part, flux, area, mean in parts
            ],
            "bodies": [body._asdict() for body in solution.bodies] if shape.bodies else [],
            "contacts": [contact._asdict() for contact in solution.contacts],
            "probes": [{"point": point, "value": value} for point, value in probes],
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
        "length_unit": problem.length_unit,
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
