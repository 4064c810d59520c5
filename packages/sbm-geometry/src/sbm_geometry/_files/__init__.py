"""Surface files. Each reader turns bytes into vertices and triangles, or raises `ValueError`."""

import os
from pathlib import Path

from sbm_core.backend import require_memory

from .._shapes.triangle_mesh import TriangleMesh
from .obj import read_obj
from .ply import read_ply
from .stl import read_stl

_READERS = {".stl": read_stl, ".obj": read_obj, ".ply": read_ply}
_MAX_BYTES = 2_000_000_000
_MEMORY_PER_BYTE = 6


def load(
    path: str | os.PathLike[str], *, allow_open: bool = False, weld_tolerance: float | None = None
) -> TriangleMesh:
    """The solid in an STL, OBJ or PLY file, in the file's units. See `TriangleMesh` for options."""
    file = Path(path)
    if file.is_dir():
        raise IsADirectoryError(f"{file} is a folder. Name an STL, OBJ or PLY file in it.")
    if not file.is_file():
        raise FileNotFoundError(f"{file}: There is no such file. Check its name and folder.")
    try:
        reader, size = _READERS.get(file.suffix.lower()), file.stat().st_size
        if reader is None:
            raise ValueError(
                f"The extension {file.suffix!r} is not known. Export the part as STL, OBJ or PLY, "
                "with the extension .stl, .obj or .ply."
            )
        if not size:
            raise ValueError("The file is empty. Export or copy it again.")
        remedy = "Export it in binary form, or with a coarser tolerance."
        if size > _MAX_BYTES:
            raise ValueError(f"The file has {size:,} bytes, over the limit of 2 GB. {remedy}")
        require_memory(_MEMORY_PER_BYTE * size, f"Reading {file}", remedy)
        vertices, triangles = reader(file.read_bytes())
        mesh = TriangleMesh(
            vertices, triangles, allow_open=allow_open, weld_tolerance=weld_tolerance
        )
    except ValueError as error:
        raise ValueError(f"{file}: {error}") from None
    mesh._description = f"load({str(file)!r})"  # noqa: SLF001
    return mesh
