"""The files that `Solution.save` writes."""

import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import BinaryIO

import numpy as np

from sbm_core import Space
from sbm_core.backend import Floats
from sbm_geometry import Shape, ThinPartWarning

from .._progress import progress_bar
from .files import PathLike, from_first_rank, together, writable_path, write_atomically
from .lagrange import lagrange_cells
from .sampling import values_or_nan
from .surface import refined, true_surface
from .vtk_xml import TRIANGLE, Piece, write_pvtu, write_vtu


def vtk_paths(path: PathLike, dim: int, n_ranks: int) -> tuple[list[Path], list[Path]]:
    """The files to open, and the piece of each rank. Raises unless they can be written."""
    main = writable_path(path, (".vtu", ".pvtu"))
    pieces = [main]
    if n_ranks > 1 or main.suffix.lower() == ".pvtu":
        main = main.with_suffix(".pvtu")
        pieces = [main.with_name(f"{main.stem}_rank{rank}.vtu") for rank in range(n_ranks)]
    to_open = [main, main.with_name(f"{main.stem}_surface.vtu")] if dim == 3 else [main]
    for file in to_open:
        writable_path(file, (".vtu", ".pvtu"))
    return to_open, pieces


def save(shape: Shape, space: Space, u: Floats, path: PathLike) -> list[Path]:
    part = space.domain.part
    writers: dict[Path, Callable[[BinaryIO], object]] = {}
    with progress_bar(space, "Saving") as advance:
        with together(part):
            to_open, pieces = vtk_paths(path, space.dim, part.size)
            own = writable_path(pieces[part.rank], (".vtu",))
            writers[own] = partial(write_vtu, lagrange_cells(space, u))
        advance(0.3)
        surface = _on_surface(shape, space, u) if space.dim == 3 else None
        advance(0.3)
        if part.rank == 0 and surface is not None:
            writers[to_open[1]] = partial(write_vtu, surface)
        if part.rank == 0 and to_open[0] != own:
            writers[to_open[0]] = partial(write_pvtu, [piece.name for piece in pieces])
        write_atomically(part, writers)
    if part.rank == 0 and surface is not None and (n_lost := np.isnan(surface.values).sum()):
        warnings.warn(
            f"u is NaN at {n_lost:,} points of {to_open[1]}, which are on parts too thin for the "
            'shifted boundary method. Use method="cutfem", or more cells.',
            ThinPartWarning,
            stacklevel=3,
        )
    return to_open


def _on_surface(shape: Shape, space: Space, u: Floats) -> Piece:
    grid = space.domain.grid
    length = float(np.linalg.norm(grid.spacing))
    vertices, triangles = from_first_rank(
        space.domain.part, lambda: refined(true_surface(shape, grid), length)
    )
    return Piece(vertices, values_or_nan(space, u, vertices.T), triangles, TRIANGLE)
