"""The picture that `Solution.plot` draws."""

import math
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from sbm_core import Space
from sbm_core.backend import Floats
from sbm_geometry import Shape

from .._progress import progress_bar
from .files import PathLike, from_first_rank, writable_path, write_atomically
from .sampling import values_or_nan
from .views import Scene, View, flat_view, telling_cut

if TYPE_CHECKING:
    from .figure import Panel


def picture_path(path: PathLike) -> Path:
    """Raises unless a picture can be drawn and written there."""
    file = writable_path(path, (".png",))
    if find_spec("matplotlib") is None:
        raise ImportError("Pictures need matplotlib. Install it with: pip install matplotlib")
    return file


def plot(
    shape: Shape, space: Space, u: Floats, limits: tuple[float, float], path: PathLike
) -> Path:
    part, grid = space.domain.part, space.domain.grid
    file = from_first_rank(part, partial(picture_path, path))
    field = partial(values_or_nan, space, u)
    views: dict[str, View] = {}
    with progress_bar(space, "Drawing") as advance:
        if space.dim == 2:
            views[""] = from_first_rank(part, partial(flat_view, shape, grid))
        else:
            cut = telling_cut(shape, grid, field)
            scene = cache(partial(Scene, shape, grid))
            views["Surface"] = from_first_rank(part, lambda: scene().view())
            advance(0.4)
            digits = 2 - math.floor(math.log10(grid.upper[cut.axis] - grid.lower[cut.axis]))
            title = f"Cut at {'xyz'[cut.axis]} = {round(cut.position, digits) + 0:.10g}"
            views[title] = from_first_rank(part, lambda: scene().view(cut))
        advance(0.3)
        panels: list[Panel] = [(title, view, field(view.points)) for title, view in views.items()]
        advance(0.2)

        def draw(stream: BinaryIO) -> None:
            from .figure import figure_of

            figure_of(panels, grid, limits).savefig(stream, format="png", bbox_inches="tight")

        write_atomically(part, {} if part.rank else {file: draw})
    return file
