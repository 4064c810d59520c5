"""The files that `Solution.save` writes."""

import warnings
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import BinaryIO

import numpy as np

from sbm_geometry import ThinPartWarning

from .._progress import progress_bar
from .fields import SavedFields
from .files import PathLike, together, writable_path, write_atomically
from .vtk_xml import fit_for_xml, write_pvd, write_pvtu, write_vtu


def vtk_paths(path: PathLike, dim: int, n_ranks: int) -> tuple[list[Path], list[Path]]:
    """The files to open, and the piece of each rank. Raises unless they can be written."""
    main = writable_path(path, (".vtu", ".pvtu"))
    pieces = [main]
    if n_ranks > 1 or main.suffix.lower() == ".pvtu":
        main = main.with_suffix(".pvtu")
        stem = fit_for_xml(main.stem)
        pieces = [main.with_name(f"{stem}_rank{rank}.vtu") for rank in range(n_ranks)]
    to_open = [main, main.with_name(f"{main.stem}_surface.vtu")] if dim == 3 else [main]
    for file in to_open:
        writable_path(file, (".vtu", ".pvtu"))
    return to_open, pieces


def save(fields: SavedFields, path: PathLike) -> list[Path]:
    space, part = fields.space, fields.space.domain.part
    writers: dict[Path, Callable[[BinaryIO], object]] = {}
    with progress_bar(space, "Saving") as advance:
        with together(part):
            to_open, pieces = vtk_paths(path, space.dim, part.size)
            own = writable_path(pieces[part.rank], (".vtu",))
            cells = fields.cells()
        if len(cells.points):  # meshio cannot read an empty piece.
            writers[own] = partial(write_vtu, cells)
        names = list(filter(None, part.collect(own.name if writers else "")))
        advance(0.3)
        surface = fields.surface() if space.dim == 3 else None
        advance(0.3)
        if part.rank == 0 and surface is not None:
            writers[to_open[1]] = partial(write_vtu, surface)
        if part.rank == 0 and to_open[0] != own:
            writers[to_open[0]] = partial(write_pvtu, names, cells)
        write_atomically(part, writers)
    if part.rank == 0 and surface and (n_lost := np.isnan(surface.arrays.get("u", 0)).sum()):
        warnings.warn(
            f"u is NaN at {n_lost:,} points of {to_open[1]}, which are on parts too thin for the "
            'shifted boundary method. Use method="cutfem", or more cells.',
            ThinPartWarning,
            stacklevel=3,
        )
    return to_open


def save_series(series: Iterable[tuple[float, SavedFields]], path: PathLike) -> list[Path]:
    """The files of each time are numbered. Those to open come last, and so list only whole ones."""
    main, written = Path(path), []
    for number, (time, fields) in enumerate(series):
        with together(part := fields.space.domain.part):
            writable_path(main, (".pvd",))
        own = main.with_name(f"{fit_for_xml(main.stem)}_{number:04d}.vtu")
        written.append([(time, file.name) for file in save(fields, own)])
    to_open = [main, main.with_name(f"{main.stem}_surface.pvd")][: len(written[0])]
    lists = zip(to_open, zip(*written, strict=True), strict=True)
    write_atomically(part, {} if part.rank else {f: partial(write_pvd, own) for f, own in lists})
    return to_open
