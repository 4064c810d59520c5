"""The picture that `Solution.plot` draws."""

import math
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from sbm_core.backend import Floats

from .._progress import progress_bar
from .fields import Deformation, Fields
from .files import PathLike, from_first_rank, writable_path, write_atomically
from .surface import true_surface
from .views import Projection, View, deformed_flat_view, flat_view, most_varied_cut

if TYPE_CHECKING:
    from .figure import Panel


def picture_path(path: PathLike) -> Path:
    """Raises unless a picture can be drawn and written there."""
    file = writable_path(path, (".png",))
    if find_spec("matplotlib") is None:
        raise ImportError("Pictures need matplotlib. Install it with: pip install matplotlib")
    return file


def plot(fields: Fields, path: PathLike) -> Path:
    part, grid = fields.space.domain.part, fields.layout.coarsest
    file = from_first_rank(part, partial(picture_path, path))
    scalar = fields.scalars[0]
    with progress_bar(fields.space, "Drawing") as advance:
        views = _views(fields) if fields.motion is None else _deformed(fields, fields.motion)
        advance(0.7)
        panels: list[Panel] = [(title, v, fields.at(v.points)[0]) for title, v in views.items()]
        advance(0.2)

        def draw(stream: BinaryIO) -> None:
            from .figure import figure_of

            figure, text = figure_of(panels, grid, scalar), {"Title": "; ".join(views) or None}
            figure.savefig(stream, format="png", bbox_inches="tight", metadata=text)

        write_atomically(part, {} if part.rank else {file: draw})
    return file


def _views(fields: Fields) -> dict[str, View]:
    shape, part, grid = fields.shape, fields.space.domain.part, fields.layout.coarsest
    if grid.dim == 2:
        return {"": from_first_rank(part, partial(flat_view, shape, grid))}
    cut = most_varied_cut(shape, grid, lambda x: fields.at(x)[0])
    scene = cache(lambda: Projection(shape, grid, true_surface(shape, grid)))
    digits = 2 - math.floor(math.log10(grid.upper[cut.axis] - grid.lower[cut.axis]))
    title = f"Cut at {'xyz'[cut.axis]} = {round(cut.position, digits) + 0:.10g}"
    return from_first_rank(part, lambda: {"Surface": scene().view(), title: scene().view(cut)})


def _deformed(fields: Fields, motion: Deformation) -> dict[str, View]:
    shape, part, grid = fields.shape, fields.space.domain.part, fields.layout.coarsest
    title = f"Deformation \N{MULTIPLICATION SIGN} {motion.factor:,.10g}"

    def shifts(x: Floats) -> Floats:
        return motion.factor * motion.length * fields.at(x)[-grid.dim :]

    if grid.dim == 2:
        flat = from_first_rank(part, partial(flat_view, shape, grid))
        view = partial(deformed_flat_view, flat, shifts(flat.points))
        return {title: from_first_rank(part, view)}
    rest = fields.fine_surface()
    moved = rest._replace(vertices=rest.vertices + shifts(rest.vertices.T).T)
    scene = partial(Projection, shape, grid, rest, moved)
    return {title: from_first_rank(part, lambda: scene().deformed_view(moved))}
