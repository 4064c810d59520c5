"""The page of a solution, and its view in a notebook."""

from collections.abc import Sequence
from functools import partial
from html import escape
from pathlib import Path
from typing import cast

import numpy as np

from .._output.elastic import ElasticFields
from .._output.fields import Fields
from .._output.files import PathLike, from_first_rank, together, write_atomically
from .._output.meshes import Body, bodies_within, refined, with_short_creases
from .._physics.assembly import Assembly
from .._physics.heat import Poisson
from .._physics.solids import Solids
from .._progress import progress_bar
from .colouring import by_body, by_patch
from .elastic_results import elastic_marks, elastic_results
from .field import Samples, finest_step, sample_bodies
from .markup import card, headlines, notices
from .page import NO_PLOTLY, has_plotly, page, report_path
from .results import accuracy_card, heat_marks, heat_results, percent
from .scene import Scene
from .solved import Point, Solved, SolvedElasticity, SolvedHeat
from .statement import assembly_again, material_text, problem_tables

_MOST_MARKED_PROBES = 20


def write_report(
    solution: Solved, path: PathLike, *, estimate: bool = True, warnings: Sequence[str] = ()
) -> Path:
    """Writes the page whole or not at all. Under MPI all ranks make this call together.

    `warnings` are shown beside the solution's own.
    """
    part = solution.space.domain.part
    file = from_first_rank(part, partial(report_path, path))
    fields = solution._shown()  # noqa: SLF001
    if isinstance(fields, ElasticFields):
        figures, results, remark = elastic_results(cast(SolvedElasticity, solution), fields)
    else:
        figures, results, remark = heat_results(cast(SolvedHeat, solution))
    results += accuracy_card(solution, remark, estimate=estimate)
    if estimate:
        figures.append(("Estimated error", percent(solution.error_estimate)))
    assembly = _assembly(solution, fields)
    scene, notes = _scene(solution, fields, assembly, solution.error_point if estimate else ())
    messages = notices([*solution.warnings, *warnings], [*solution.notes, *notes])
    with together(part):
        if scene is not None:
            cards = _problem_cards(solution, assembly) + results
            content = page(
                file.stem,
                scene.content,
                headlines=headlines(figures),
                notices=messages,
                cards=cards,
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
    fields = solution._shown()  # noqa: SLF001
    scene, _ = _scene(solution, fields, _assembly(solution, fields))
    if scene is None:
        return summary
    return (
        f'{summary}<iframe title="The solution" sandbox="allow-scripts" '
        'style="width: 100%; height: 560px; border: 0" '
        f'srcdoc="{escape(page("Solution", scene.content).decode())}"></iframe>'
    )


def _assembly(solution: Solved, fields: Fields) -> Assembly | Solids:
    if isinstance(fields, ElasticFields):
        return fields.solids
    is_divided = len(cast(SolvedHeat, solution).bodies) > 1 or bool(solution.problem.materials)
    return assembly_again(solution.problem, is_divided=is_divided)


def _problem_cards(solution: Solved, assembly: Assembly | Solids) -> str:
    cards = card("Problem", problem_tables(solution.problem, assembly))
    if isinstance(heat := getattr(solution.problem, "temperature", None), Poisson):
        cards += card("Heat problem", problem_tables(heat, assembly_again(heat, is_divided=True)))
    return cards


def _marks(
    solution: Solved, fields: Fields, error_point: Point
) -> list[tuple[str, Point, list[float]]]:
    """Their texts and places, and the values there if they move."""
    if isinstance(fields, ElasticFields):
        marks = elastic_marks(cast(SolvedElasticity, solution), fields)
    else:
        marks = heat_marks(cast(SolvedHeat, solution))
    for number, point in enumerate(solution.problem.probes[:_MOST_MARKED_PROBES]):
        marks.append((f"probe {number + 1}", point))
    marks += [("largest error", error_point)] if error_point else []
    if fields.motion is None:
        return [(text, point, []) for text, point in marks]
    # The place of the error is rough, and beyond the material the polynomials are wild.
    highs = np.array([scalar.high for scalar in fields.scalars])
    values = fields.at(np.transpose([point for _, point in marks])).T.clip(-highs, highs)
    return [(*mark, there) for mark, there in zip(marks, values.tolist(), strict=True)]


def _show_fields(
    scene: Scene, fields: Fields, bodies: Sequence[Body], samples: Sequence[Samples]
) -> None:
    scalars = fields.scalars
    for scalar in scalars:
        scene.add_field(scalar, samples)
    if fields.motion is not None:
        scene.move(fields.motion)
        scalars = scalars[: -fields.space.dim]
    areas = np.concatenate([np.linalg.norm(body.mesh.areas, axis=1) for body in bodies])
    for number, scalar in enumerate(scalars):
        pairs = zip(bodies, samples, strict=True)
        means = [some.on_surface[number, body.mesh.facets].mean(axis=1) for body, some in pairs]
        top = scalar.top_colour(np.concatenate(means), areas)
        scene.colour_by_field(number, top if top < scalar.high else None)


def _scene(
    solution: Solved, fields: Fields, assembly: Assembly | Solids, error_point: Point = ()
) -> tuple[Scene | None, list[str]]:
    """On the first rank, with notes on what it does not show."""
    problem, space, part = solution.problem, solution.space, solution.space.domain.part
    if not np.isfinite([(scalar.low, scalar.high) for scalar in fields.scalars]).all():
        raise ValueError("u is NaN or infinite. Choose units in which the data are closer to 1.")
    marks = _marks(solution, fields, error_point)
    bodies: list[Body] = []
    notes: list[str] = []
    with progress_bar(space, "Making the page") as advance:
        with together(part):
            if not part.rank:
                bodies, notes = bodies_within(assembly, fields.layout.coarsest)
                bodies = refined(bodies, finest_step(fields.layout))
                if fields.motion is not None:
                    bodies = [
                        with_short_creases(body, 2 * finest_step(fields.layout)) for body in bodies
                    ]
        advance(0.3)
        samples = sample_bodies(bodies, fields)
        advance(0.6)
    if part.rank:
        return None, []
    scene = Scene(bodies, problem.length_unit)
    _show_fields(scene, fields, bodies, samples)
    if any(face.names for face in scene.faces):
        scene.content["colourings"].append(by_patch(scene.faces))
    if len(bodies) > 1:
        materials = [material_text(problem, assembly, body.number) for body in bodies]
        scene.content["colourings"].append(by_body("Material", materials))
    for mark in marks:
        scene.mark(*mark)
    if any(np.isnan(some.on_surface).any() for some in samples):
        notes.append(
            "Grey parts of the view are too thin for the shifted boundary method. Use "
            'method="cutfem", or more cells.'
        )
    return scene, notes
