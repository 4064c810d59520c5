"""The flags and the help. Both are a contract: add to them, but do not change their meaning."""

import gc
import json
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import click

from .._installation import installed_version
from .._physics import REGISTERED
from .job import Job, Stopped
from .messages import printable
from .step_reader import step_reader

_MOST_LISTED = 30
_PATH = click.Path(path_type=Path)
_json_flag = click.option(
    "--json", "as_json", is_flag=True, help="Print one JSON object in place of the summary."
)
_weld_flag = click.option(
    "--weld-tolerance", type=float, metavar="LENGTH", help="Close gaps in the surface up to this."
)


def _show_version(context: click.Context, flag: click.Parameter, is_given: bool) -> None:
    if is_given:
        click.echo(f"sbm {installed_version()}")
        context.exit()


@contextmanager
def _without_collections() -> Iterator[None]:
    """The first imports make many objects and no garbage, so looking for that is lost time."""
    if is_first := "numpy" not in sys.modules:
        gc.disable()
    try:
        yield
    finally:
        if is_first:
            gc.freeze()
            gc.enable()


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.option(
    "--version",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_show_version,
    help="Show the version and exit.",
)
def sbm() -> None:
    """Solve heat and elasticity problems on CAD parts, without meshing them.

    \b
    Examples:
      sbm inspect part.step
      sbm init part.step
      sbm solve part.stl --source 1 --dirichlet 0 --output u.vtu --plot u.png
      mpiexec -n 4 sbm solve problem.toml
    """


@sbm.command(short_help="Solve on a CAD or surface file, or as a problem file says.")
@click.argument("file", type=_PATH)
@click.option("--source", metavar="FORMULA", help="f, the heat made per volume.  [default: 0]")
@click.option("--conductivity", metavar="FORMULA", help="k.  [default: 1]")
@click.option("--reaction", metavar="FORMULA", help="c.  [default: 0]")
@click.option("--dirichlet", metavar="FORMULA", help="u on the whole boundary.  [default: 0]")
@click.option("--exact", metavar="FORMULA", help="A known solution, to report the L2 error.")
@click.option(
    "--length-unit", metavar="UNIT", help="Of coordinates: m, cm, mm, um, in or ft. All else is SI."
)
@click.option(
    "--tolerance",
    metavar="ERROR",
    help="Refine until the estimated error is below 0.01 or 1%, say.",
)
@click.option(
    "--goal",
    "goals",
    metavar="LABEL",
    multiple=True,
    help='A result that the tolerance is about, such as "max in die". It may be repeated.',
)
@click.option(
    "--sensitivity",
    "sensitivities",
    metavar="LABEL",
    multiple=True,
    help="A result to differentiate by the shape, face by face. It may be repeated.",
)
@click.option(
    "--set",
    "values",
    metavar="NAME=1,2,3",
    multiple=True,
    help="Values for one of the file's parameters. If repeated, all combinations are solved.",
)
@click.option("--max-unknowns", type=int, help="With --tolerance, give up at this size.")
@click.option("--no-estimate", is_flag=True, help="Do not estimate the error.")
@click.option(
    "--cells",
    type=int,
    help="Cells along the longest side.  [default: 64; 40 for elasticity; 128 in 2D]",
)
@click.option("--degree", type=int, help="Polynomial degree, from 1 to 8.  [default: 2]")
@click.option(
    "--kind", type=click.Choice(["cg", "dg"]), help="Continuous or DG elements.  [default: cg]"
)
@click.option(
    "--method",
    type=click.Choice(["auto", "sbm", "cutfem", "paper-cutfem"]),
    metavar="NAME",
    help="auto, sbm, cutfem or paper-cutfem.  [default: auto]",
)
@click.option("--threshold", type=float, help="SBM uses cells this much inside.  [default: 0.5]")
@click.option("--rtol", type=float, help="Relative residual to reach.  [default: 1e-8]")
@click.option("--max-iterations", type=int, help="Give up after so many.  [default: 200]")
@click.option("--allow-open", is_flag=True, help="Accept a surface with holes.")
@_weld_flag
@click.option(
    "--output",
    type=_PATH,
    metavar="FILE.vtu",
    help="Write the field for ParaView; a .pvd file has all times.",
)
@click.option(
    "--table", type=_PATH, metavar="FILE.csv", help="Write a row for each time, case or set."
)
@click.option("--plot", type=_PATH, metavar="FILE.png", help="Draw the field.")
@click.option("--report", type=_PATH, metavar="FILE.html", help="Write a page with a 3D view.")
@_json_flag
@click.pass_obj
def solve(job: Job, /, file: Path, as_json: bool, values: tuple[str, ...], **flags: Any) -> None:
    """Solve -div(k grad u) + c u = f, or linear elasticity, in the solid that FILE describes.

    FILE is a part (.step, .stp, .3mf, .stl, .obj, .ply, each also with .gz) or a problem file
    (.toml), whose values the flags override. A FORMULA is a number or an expression in x, y and z.

    \b
    Examples:
      sbm solve part.stl --source 1 --dirichlet 0 --cells 64 --degree 2 --output u.vtu --plot u.png
      sbm solve part.stl --source -2 --dirichlet "x^2" --exact "x^2" --json
      mpiexec -n 4 sbm solve problem.toml --cells 256

    \b
    A problem file for mixed conditions; boundary that none selects is insulated:
      format = 1
      shape = "part.stl"
      conductivity = 200
      [[boundary]]
      type = "dirichlet"    # or "neumann", with flux or power
      value = 100
      where = "z < 0.01"
      [[boundary]]
      type = "robin"
      coefficient = 5
      ambient = 20

    For stresses, a problem file says physics = "elasticity". `sbm init` writes one of either kind.
    """
    given = {key: v for key, v in flags.items() if v is not None and v is not False and v != ()}
    with ExitStack() as stack:
        with _without_collections():
            stack.enter_context(step_reader(file, is_alone=job.size == 1))
            from .solving import run
        report, text = run(file, given, job, values)
    click.echo(json.dumps(report, allow_nan=False) if as_json else text)
    if "failure" in report:
        raise (Stopped if job.is_interrupted else RuntimeError)(report["failure"])


@sbm.command(short_help="Check a part, list its bodies and patches, and suggest a grid.")
@click.argument("file", type=_PATH)
@_weld_flag
@click.option("--all", "in_full", is_flag=True, help="List every body and patch, however many.")
@click.option(
    "--report", "page", type=_PATH, metavar="FILE.html", help="Write a page that names each face."
)
@_json_flag
@click.pass_obj
def inspect(
    job: Job,
    /,
    file: Path,
    weld_tolerance: float | None,
    in_full: bool,
    page: Path | None,
    as_json: bool,
) -> None:
    """Say whether the surface in FILE is closed, measure it, and suggest a grid that resolves it.

    The bodies and patches that are listed are the names that a problem file can use. If FILE is a
    problem file (.toml), it is checked without a solve, and shown as it is understood.

    \b
    Examples:
      sbm inspect part.step --all
      sbm inspect scan.ply --json
      sbm inspect part.step --report part.html
      sbm inspect problem.toml --report problem.html
    """
    from .._report.page import report_path
    from .inspecting import inspect_part
    from .inspecting_problem import inspect_problem

    if job.rank == 0:
        look = inspect_problem if file.suffix.lower() == ".toml" else inspect_part
        page, most = page and report_path(page), None if in_full else _MOST_LISTED
        report, text = look(file, weld_tolerance, page, job.warnings, most)
        click.echo(json.dumps(report, allow_nan=False) if as_json else text)


@sbm.command(short_help="Write a problem file for a part, ready to edit.")
@click.argument("file", type=_PATH)
@click.option(
    "--output", type=_PATH, metavar="FILE.toml", help="Where to write.  [default: beside FILE]"
)
@click.option(
    "--physics",
    type=click.Choice(REGISTERED),
    default="heat",
    help="What to solve for.  [default: heat]",
)
@click.option("--force", is_flag=True, help="Replace the problem file if it exists.")
@_weld_flag
@click.pass_obj
def init(
    job: Job,
    /,
    file: Path,
    output: Path | None,
    physics: str,
    force: bool,
    weld_tolerance: float | None,
) -> None:
    """Write a commented problem file for the part in FILE, with its unit, bodies and patches.

    \b
    Examples:
      sbm init part.step
      sbm init part.step --output cases/hot.toml
      sbm init part.step --physics elasticity
    """
    from .first_problem import write_problem

    if job.rank == 0:
        written = write_problem(file, output, physics, weld_tolerance, force=force)
        click.echo(printable(f"Wrote {written}. Edit its data, and pass it to sbm solve."))
