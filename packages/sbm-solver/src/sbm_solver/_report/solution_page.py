"""The page of a solution, and its view in a notebook."""

from collections.abc import Sequence
from functools import partial
from html import escape
from pathlib import Path

import numpy as np

from .._output.files import PathLike, from_first_rank, together, write_atomically
from .._physics.assembly import Assembly
from .._progress import progress_bar
from .colouring import by_body, by_patch
from .field import finest_step, sample_bodies
from .markup import card, notices
from .meshes import Body, assembly_of, bodies_within, refined
from .page import NO_PLOTLY, has_plotly, page, report_path
from .results import accuracy_card, balance_card, extremes_card, key_figures
from .scene import Scene
from .solved import Solved
from .statement import material_text, problem_tables

_MOST_MARKED_PROBES = 20


def write_report(
    solution: Solved, path: PathLike, *, estimate: bool = True, warnings: Sequence[str] = ()
) -> Path:
    """Writes the page whole or not at all. Under MPI all ranks make this call together.

    `warnings` are shown beside the solution's own.
    """
    part = solution.space.domain.part
    file = from_first_rank(part, partial(report_path, path))
    figures = key_figures(solution, estimate=estimate)
    results = balance_card(solution) + extremes_card(solution)
    results += accuracy_card(solution, estimate=estimate)
    error_point = solution.error_point if estimate else ()
    assembly = _assembly(solution)
    scene, notes = _scene(solution, assembly)
    messages = notices([*solution.warnings, *warnings], [*solution.notes, *notes])
    with together(part):
        if scene is not None:
            scene.mark("largest error", error_point)
            cards = card("Problem", problem_tables(solution.problem, assembly)) + results
            content = page(
                file.stem, scene.content, headlines=figures, notices=messages, cards=cards
            )
    write_atomically(part, {} if part.rank else {file: lambda stream: stream.write(content)})
    return file


def notebook_view(solution: Solved) -> str:
    """The view in a frame of its own, apart from other views and from the notebook's scripts.

    Under MPI all ranks make this call together, and only the first gets the view.
    """
    summary = f"<pre>{escape(repr(solution))}</pre>"
    if not from_first_rank(solution.space.domain.part, has_plotly):
        return f"{summary}<p>{escape(NO_PLOTLY)}</p>"
    scene, _ = _scene(solution, _assembly(solution))
    if scene is None:
        return summary
    return (
        f'{summary}<iframe title="The solution" sandbox="allow-scripts" '
        'style="width: 100%; height: 560px; border: 0" '
        f'srcdoc="{escape(page("Solution", scene.content).decode())}"></iframe>'
    )


def _assembly(solution: Solved) -> Assembly:
    problem = solution.problem
    return assembly_of(problem, is_divided=len(solution.bodies) > 1 or bool(problem.materials))


def _scene(solution: Solved, assembly: Assembly) -> tuple[Scene | None, list[str]]:
    """On the first rank, with notes on what it does not show."""
    problem, space, part = solution.problem, solution.space, solution.space.domain.part
    low, high = solution.min, solution.max
    marks = [(f"max {high:.5g}", solution.max_point), (f"min {low:.5g}", solution.min_point)]
    for number, point in enumerate(problem.probes[:_MOST_MARKED_PROBES]):
        marks.append((f"probe {number + 1}", point))
    if not np.isfinite([low, high]).all():
        raise ValueError("u is NaN or infinite. Choose units in which the data are closer to 1.")
    bodies: list[Body] = []
    notes: list[str] = []
    with progress_bar(space, "Making the page") as advance:
        with together(part):
            if not part.rank:
                bodies, notes = bodies_within(assembly, space.domain.grid)
                bodies = refined(bodies, finest_step(space))
        advance(0.3)
        samples = sample_bodies(bodies, space, solution.u)
        advance(0.6)
    if part.rank:
        return None, []
    scene = Scene(bodies, problem.length_unit)
    scene.show_field(samples, low, high)
    if any(face.names for face in scene.faces):
        scene.content["colourings"].append(by_patch(scene.faces))
    if len(bodies) > 1:
        materials = [material_text(problem, assembly, body.number) for body in bodies]
        scene.content["colourings"].append(by_body("Material", materials))
    for text, point in marks:
        scene.mark(text, point)
    if any(np.isnan(some.on_surface).any() for some in samples):
        notes.append(
            "Grey parts of the view are too thin for the shifted boundary method. Use "
            'method="cutfem", or more cells.'
        )
    return scene, notes
