"""The page of a solution, and its view in a notebook."""

from collections.abc import Callable, Sequence
from html import escape
from pathlib import Path

import numpy as np

from .._estimate.estimate import Estimate
from .._output.fields import Arrow, Fields, View
from .._output.files import from_first_rank, together, write_atomically
from .._output.meshes import (
    MOST_FACETS,
    BodyMesh,
    bodies_within,
    refined,
    with_cell_lines,
    with_short_creases,
)
from .._progress import progress_bar
from .._results.digits import percent
from .._results.record import Place
from .._results.state import State
from .colouring import Colouring, by_condition, by_material, by_patch
from .field import BodyValues, finest_step, sample_bodies
from .markup import card, headlines, notices
from .page import NO_PLOTLY, has_plotly, page
from .regions import divided_by_conditions
from .results import accuracy_card, headline_figures, result_cards, result_marks
from .scene import Scene
from .series import Overview
from .statement import problem_tables
from .wording import Figure, Wording

Point = tuple[float, ...]
Views = Sequence[tuple[State, View]]

_MOST_MARKED_PROBES = 20
_MOST_SHARING = 4  # So many views share the facets of one.


def write_page(
    file: Path,
    solution: State,
    views: Views,
    estimate: Estimate | None,
    warnings: Sequence[str],
    origin: str,
    series: Overview | None = None,
) -> Path:
    """Writes the page whole or not at all. Under MPI all ranks make this call together."""
    part, statement = solution.space.domain.part, solution.loads.statement
    record, wording = solution.full_record(), Wording(solution, estimate, views[0][1].fields.units)
    figures, results = headline_figures(record, wording), result_cards(record, wording)
    figures = series.lead(figures) if series else figures
    results += accuracy_card(solution, estimate, wording)
    if estimate:
        figures.append(Figure("Estimated error", percent(estimate.error)))
    scene, notes = _scene(solution, views, estimate.point if estimate else ())
    charts, over_time = (series.charts(), series.card()) if series else ([], "")
    messages = notices(warnings, [*solution.notes, *notes])
    with together(part):
        if scene is not None:
            scene.content["charts"], results = charts, over_time + results
            cards = card("Problem", problem_tables(statement))
            for name, coupled in statement.coupled().items():
                cards += card(f"{name.capitalize()} problem", problem_tables(coupled))
            top = {"headlines": headlines(figures), "notices": messages}
            content = page(file.stem, scene.content, **top, cards=results + cards + origin)
    write_atomically(part, {} if part.rank else {file: lambda stream: stream.write(content)})
    return file


def notebook_view(solution: State, views: Callable[[], Views]) -> str:
    """The view in a frame of its own, apart from other views and from the notebook's scripts.

    Under MPI all ranks make this call together, and only the first gets the view.
    """
    summary = f"<pre>{escape(repr(solution))}</pre>"
    if not from_first_rank(solution.space.domain.part, has_plotly):
        return f"{summary}<p>{escape(NO_PLOTLY)}</p>"
    scene, _ = _scene(solution, views())
    if scene is None:
        return summary
    return (
        f'{summary}<iframe title="The solution" sandbox="allow-scripts" '
        'style="width: 100%; height: 560px; border: 0" '
        f'srcdoc="{escape(page("Solution", scene.content).decode())}"></iframe>'
    )


def _marks(
    solution: State, fields: Fields, arrows: Sequence[Arrow], error_point: Point
) -> list[tuple[str, Place, list[float], Arrow | None]]:
    """Lists the marks' texts and places, and the values there if they move with the part."""
    marks = list(result_marks(solution.record(), Wording(solution, None, fields.units)))
    for number, point in enumerate(solution.problem.probes[:_MOST_MARKED_PROBES]):
        marks.append((f"probe {number + 1}", Place(point)))
    marks += [("largest error", Place(error_point))] if error_point else []
    if fields.motion is None:
        return [(text, place, [], None) for text, place in marks]
    # The place of the error is rough, and beyond the material the polynomials are wild.
    highs = np.array([max(scalar.high, -scalar.low) for scalar in fields.scalars])
    x = np.transpose([place.point for _, place in marks] + [arrow.point for arrow in arrows])
    if arrows:  # A force may act at a point far from the part.
        x[:, len(marks) :] = solution.problem.shape.closest_point(x[:, len(marks) :])
    marks += [(arrow.text, Place(arrow.point)) for arrow in arrows]
    values = fields.at(x).T.clip(-highs, highs).tolist()
    own = [*[None] * (len(marks) - len(arrows)), *arrows]
    return [(*mark, there, arrow) for mark, there, arrow in zip(marks, values, own, strict=True)]


def _show_fields(
    scene: Scene, fields: Fields, bodies: Sequence[BodyMesh], samples: Sequence[BodyValues]
) -> None:
    scalars = fields.scalars
    for scalar in scalars:
        scene.add_field(scalar, samples)
    if fields.motion is not None:
        scene.move(fields.motion)
        scalars = scalars[: -fields.space.dim]
    if fields.times:
        scene.content["times"] = [f"{time:.6g}" for time in fields.times]
        scene.colour_by_field(len(scalars) - 1)
        return
    areas = np.concatenate([np.linalg.norm(body.mesh.areas, axis=1) for body in bodies])
    for number, scalar in enumerate(scalars):
        pairs = zip(bodies, samples, strict=True)
        means = [some.on_surface[number, body.mesh.facets].mean(axis=1) for body, some in pairs]
        top = scalar.top_colour(np.concatenate(means), areas)
        scene.colour_by_field(number, top if top < scalar.high else None)


def _scene(
    solution: State, views: Views, error_point: Point = ()
) -> tuple[Scene | None, list[str]]:
    """Makes the views on the first rank, with notes on what they do not show."""
    space, part = solution.space, solution.space.domain.part
    scalars = [scalar for _, view in views for scalar in view.fields.scalars]
    if not np.isfinite([(scalar.low, scalar.high) for scalar in scalars]).all():
        raise ValueError("u is NaN or infinite. Choose units in which the data are closer to 1.")
    scene: Scene | None = None
    bodies: list[BodyMesh] = []
    notes: list[str] = []
    with progress_bar(space, "Making the page") as advance:
        with together(part):
            if not part.rank:
                bodies, notes = _meshes(solution, [view for _, view in views])
                scene, bodies, shared = _coloured(solution, bodies, views[0][1])
        advance(0.3)
        for number, (state, (name, fields, is_mode, arrows)) in enumerate(views):
            marks = [] if is_mode else _marks(state, fields, arrows, () if number else error_point)
            samples = sample_bodies(bodies, fields, len(views))
            advance(0.6 / len(views))
            if scene is None:
                continue
            _show_fields(scene, fields, bodies, samples)
            scene.content["colourings"] += shared
            for text, place, values, arrow in marks:
                scene.mark(text, place.point, values, place.body, arrow)
            if len(views) > 1 or is_mode:
                scene.close_view(name, is_mode=is_mode)
    if any(np.isnan(some.on_surface).any() for some in samples):
        notes.append(
            "Grey parts of the view are too thin for the shifted boundary method. Use "
            'method="cutfem", or more cells.'
        )
    return scene, notes


def _meshes(solution: State, views: Sequence[View]) -> tuple[list[BodyMesh], list[str]]:
    layout, step = solution.system.layout, finest_step(solution.system.layout)
    bodies, notes = bodies_within(solution.system.bodies, layout.coarsest)
    bodies = refined(bodies, step, MOST_FACETS // min(len(views), _MOST_SHARING))
    if views[0].fields.motion is not None:
        bodies = [with_short_creases(body, 2 * step) for body in bodies]
    return bodies, notes


def _coloured(
    solution: State, bodies: list[BodyMesh], view: View
) -> tuple[Scene, list[BodyMesh], list[Colouring]]:
    """With the colourings that need no solution. Conditions are among them if the part moves."""
    statement, domain = solution.loads.statement, solution.space.domain
    bodies, numbers, regions = (
        divided_by_conditions(bodies, statement) if view.fields.motion else (bodies, [], [])
    )
    scene = Scene(
        bodies := with_cell_lines(bodies, domain), statement.problem.length_unit, numbers, regions
    )
    found = [by_patch(scene.faces)] if any(face.names for face in scene.faces) else []
    if len(bodies) > 1:
        texts = statement.materials()
        found.append(by_material(bodies, [texts[body.number] for body in bodies]))
    return scene, bodies, found + ([by_condition(scene.faces, regions)] if regions else [])
