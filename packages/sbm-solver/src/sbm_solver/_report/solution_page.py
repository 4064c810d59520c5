"""The page of a solution, and its view in a notebook."""

from collections.abc import Callable, Sequence
from html import escape
from pathlib import Path

import numpy as np

from .._estimate.estimate import Estimate
from .._output.fields import Fields
from .._output.files import from_first_rank, together, write_atomically
from .._output.meshes import BodyMesh, bodies_within, refined, with_cell_lines, with_short_creases
from .._progress import progress_bar
from .._results.digits import percent
from .._results.record import Place
from .._results.state import State
from .colouring import by_material, by_patch
from .field import BodyValues, finest_step, sample_bodies
from .markup import card, headlines, notices
from .page import NO_PLOTLY, has_plotly, page
from .results import accuracy_card, headline_figures, result_cards, result_marks
from .scene import Scene
from .series import Series
from .statement import problem_tables
from .wording import Figure, Wording

Point = tuple[float, ...]

_MOST_MARKED_PROBES = 20


def write_page(
    file: Path,
    solution: State,
    fields: Fields,
    estimate: Estimate | None,
    warnings: Sequence[str],
    origin: str,
    series: Series | None = None,
) -> Path:
    """Writes the page whole or not at all. Under MPI all ranks make this call together."""
    part, statement = solution.space.domain.part, solution.loads.statement
    record, wording = solution.full_record(), Wording(solution, estimate, fields.units)
    figures, results = headline_figures(record, wording), result_cards(record, wording)
    results += accuracy_card(solution, estimate, wording)
    if estimate:
        figures.append(Figure("Estimated error", percent(estimate.error)))
    scene, notes = _scene(solution, fields, estimate.point if estimate else ())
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


def notebook_view(solution: State, fields: Callable[[], Fields]) -> str:
    """The view in a frame of its own, apart from other views and from the notebook's scripts.

    Under MPI all ranks make this call together, and only the first gets the view.
    """
    summary = f"<pre>{escape(repr(solution))}</pre>"
    if not from_first_rank(solution.space.domain.part, has_plotly):
        return f"{summary}<p>{escape(NO_PLOTLY)}</p>"
    scene, _ = _scene(solution, fields())
    if scene is None:
        return summary
    return (
        f'{summary}<iframe title="The solution" sandbox="allow-scripts" '
        'style="width: 100%; height: 560px; border: 0" '
        f'srcdoc="{escape(page("Solution", scene.content).decode())}"></iframe>'
    )


def _marks(
    solution: State, fields: Fields, error_point: Point
) -> list[tuple[str, Place, list[float]]]:
    """Lists the marks' texts and places, and the values there if they move with the part."""
    marks = list(result_marks(solution.record(), Wording(solution, None, fields.units)))
    for number, point in enumerate(solution.problem.probes[:_MOST_MARKED_PROBES]):
        marks.append((f"probe {number + 1}", Place(point)))
    marks += [("largest error", Place(error_point))] if error_point else []
    if fields.motion is None:
        return [(text, place, []) for text, place in marks]
    # The place of the error is rough, and beyond the material the polynomials are wild.
    highs = np.array([max(scalar.high, -scalar.low) for scalar in fields.scalars])
    values = fields.at(np.transpose([place.point for _, place in marks])).T.clip(-highs, highs)
    return [(*mark, there) for mark, there in zip(marks, values.tolist(), strict=True)]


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
    solution: State, fields: Fields, error_point: Point = ()
) -> tuple[Scene | None, list[str]]:
    """Makes the view on the first rank, with notes on what it does not show."""
    problem, space, part = solution.problem, solution.space, solution.space.domain.part
    if not np.isfinite([(scalar.low, scalar.high) for scalar in fields.scalars]).all():
        raise ValueError("u is NaN or infinite. Choose units in which the data are closer to 1.")
    marks = _marks(solution, fields, error_point)
    bodies: list[BodyMesh] = []
    notes: list[str] = []
    with progress_bar(space, "Making the page") as advance:
        with together(part):
            if not part.rank:
                bodies, notes = bodies_within(solution.system.bodies, fields.layout.coarsest)
                bodies = refined(bodies, finest_step(fields.layout))
                if fields.motion is not None:
                    bodies = [
                        with_short_creases(body, 2 * finest_step(fields.layout)) for body in bodies
                    ]
                bodies = with_cell_lines(bodies, space.domain)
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
        texts = solution.loads.statement.materials()
        materials = [texts[body.number] for body in bodies]
        scene.content["colourings"].append(by_material(bodies, materials))
    for text, place, values in marks:
        scene.mark(text, place.point, values, place.body)
    if any(np.isnan(some.on_surface).any() for some in samples):
        notes.append(
            "Grey parts of the view are too thin for the shifted boundary method. Use "
            'method="cutfem", or more cells.'
        )
    return scene, notes
