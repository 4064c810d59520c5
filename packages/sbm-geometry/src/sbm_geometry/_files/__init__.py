"""Surface and CAD files. Each reader gives a file's `Contents`, or raises `ValueError`."""

import os
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from .._meshes.contents import Contents, Face, Heap
from .._meshes.origin import Origin, prefixed
from .._shapes.assembly import mesh_of
from .._shapes.triangle_mesh import TriangleMesh, as_triangles, as_vertices
from ._three_mf.build import read_3mf
from .code_pages import check_names
from .obj import read_obj
from .packing import unpacked_bytes, unpacked_name
from .ply import read_ply
from .step import read_step
from .stl import read_stl
from .text import grouped

PathLike = str | os.PathLike[str]


def _read_ply(data: bytes) -> Contents:
    vertices, triangles = read_ply(data)
    return grouped(vertices, triangles, [((), len(triangles))])


_READERS: dict[str, Callable[[bytes], Contents]] = {
    ".stl": read_stl,
    ".obj": read_obj,
    ".ply": _read_ply,
    ".step": read_step,
    ".stp": read_step,
    ".3mf": read_3mf,
}


def load(
    path: PathLike | Sequence[PathLike],
    *,
    allow_open: bool = False,
    weld_tolerance: float | None = None,
) -> TriangleMesh:
    """The solid in a STEP, 3MF, STL, OBJ or PLY file, in the file's units. It may end in `.gz`.

    A list of files must together close one surface, of which each is a patch named by its stem.
    See `TriangleMesh` for the options.
    """
    if isinstance(path, str | os.PathLike):
        files = [Path(path)]
        contents, text = _read(files[0]), repr(str(files[0]))
    else:
        files = _as_files(path)
        contents, text = _joined(files), repr([str(file) for file in files])
    origin = Origin(f"load({text})", _stem(files[0]))
    with _blamed_on(*files):
        return mesh_of(contents, origin, allow_open=allow_open, weld_tolerance=weld_tolerance)


@contextmanager
def _blamed_on(*files: Path) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{', '.join(map(str, files))}: {error}") from None


def _stem(file: Path) -> str:
    """macOS stores accents apart from their letters, but nobody types them so."""
    return unicodedata.normalize("NFC", unpacked_name(file).stem)


def _as_files(paths: Sequence[PathLike]) -> list[Path]:
    if not isinstance(paths, Sequence) or isinstance(paths, bytes):
        raise TypeError(f"path must be a file's name or a list of them, got {paths!r}.")
    files = [Path(path) for path in paths]
    if not files:
        raise ValueError("The list of files is empty. Name at least one file.")
    seen = set()
    for file in files:
        if file.resolve() in seen:
            raise ValueError(f"{file} is listed twice. Name each file once.")
        seen.add(file.resolve())
    return files


def _read(file: Path) -> Contents:
    if file.is_dir():
        raise IsADirectoryError(
            f"{file} is a folder. Name a STEP, 3MF, STL, OBJ or PLY file in it."
        )
    if not file.is_file():
        raise FileNotFoundError(f"{file}: There is no such file. Check its name and folder.")
    with _blamed_on(file):
        suffix = unpacked_name(file).suffix
        if (reader := _READERS.get(suffix.lower())) is None:
            raise ValueError(
                f"The extension {suffix!r} is not known. Export the part as STEP, 3MF, STL, "
                "OBJ or PLY, with the extension .step, .stp, .3mf, .stl, .obj or .ply."
            )
        if not (data := unpacked_bytes(file)):
            raise ValueError("The file is empty. Export or copy it again.")
        contents = reader(data)
    if reader is not read_3mf:  # XML declares its encoding.
        check_names(contents, data)
    return contents


def _joined(files: list[Path]) -> Contents:
    """One heap of all triangles, whose faces are also named by their files."""
    faces: list[Face] = []
    vertices, triangles, labels, units, n_vertices = [], [], [], {}, 0
    rules = set()
    for file in files:
        contents, stem, first = _read(file), _stem(file), len(faces)
        if len(contents.bodies) > 1:
            raise ValueError(
                f"{file} has {len(contents.bodies)} bodies, but a list of files makes one "
                "surface. Load it by itself, and join the shapes with |."
            )
        if contents.metres is not None:
            units[contents.metres] = file
        faces.append(Face((stem,)))
        faces += [Face((stem, *prefixed(face.names, stem)), face.kind) for face in contents.faces]
        heap = contents.bodies[0]
        if heap.voids:
            raise ValueError(
                f"{file} has negative volumes, but a list of files makes one surface. Load it by "
                "itself, and join the shapes with |."
            )
        rules.add(contents.fills_where_positive)
        with _blamed_on(file):
            vertices.append(as_vertices(heap.vertices, 3, "vertices"))
            triangles.append(n_vertices + as_triangles(heap.triangles, len(heap.vertices)))
        labels.append(first + 1 + heap.faces)
        n_vertices += len(heap.vertices)
    if len(units) > 1:
        one, other, *_ = units.values()
        raise ValueError(f"{one} and {other} declare different units. Export them in the same.")
    heap = Heap((), np.vstack(vertices), np.vstack(triangles), np.concatenate(labels))
    return Contents([heap], faces, next(iter(units), None), all(rules))
