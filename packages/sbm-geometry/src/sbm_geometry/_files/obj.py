"""Wavefront OBJ. Vertices, faces, groups and objects count; materials and normals are ignored."""

import re
from itertools import pairwise

import numpy as np

from sbm_core.backend import Ints

from .._meshes.contents import Contents
from .polygon_faces import triangulated
from .text import as_name, cased_text, coordinates, grouped, line_error, numbers

# A weight or a colour may follow the coordinates.
_NUMBERS_PER_VERTEX = (3, 4, 6, 7)


def read_obj(data: bytes) -> Contents:
    cased = cased_text(data)
    if b"\\\n" in cased:  # A backslash continues a line, but a comment may end in a Windows path.
        cased = re.sub(rb"(?<=[ \t\d])\\\n(?=[ \t]*[-+.\d])", b" ", cased)
    text = cased.lower()
    vertices = coordinates(text, _lines(text, b"v"), _NUMBERS_PER_VERTEX)
    faces = _lines(text, b"f")
    values, counts = numbers(text, faces, ignore=rb"/\S*")
    if (counts < 3).any():
        raise line_error(text, faces[np.argmax(counts < 3)], "has fewer than 3 vertices")

    indices = values - 1
    if (values < 0).any():  # These count back from the last vertex so far.
        kinds = np.frombuffer(b"".join(re.findall(rb"\n[ \t]*([vf])(?=\s)", text)), dtype="S1")
        so_far = np.cumsum(kinds == b"v")[kinds == b"f"]
        indices = np.where(values < 0, values + np.repeat(so_far, counts), indices)
    valid = (indices >= 0) & (indices < len(vertices)) & (indices == np.floor(indices))
    if not valid.all():
        bad = np.argmin(valid)
        problem = f"names vertex {values[bad]:.15g}, out of range for {len(vertices)} vertices"
        raise line_error(text, faces[np.searchsorted(np.cumsum(counts), bad, "right")], problem)
    triangles = triangulated(vertices, indices.astype(np.int64), counts)
    return grouped(vertices, triangles, _groups(text, cased, counts - 2))


def _groups(text: bytes, cased: bytes, n_triangles: Ints) -> list[tuple[tuple[str, ...], int]]:
    """The names and the number of triangles of each run of faces, from those of each face."""
    names: list[tuple[str, ...]] = [()]
    starts, whole = [0], ""
    for found in re.finditer(rb"\n[ \t]*([go])(?=\s)([^\n]*)", text):
        name = as_name(re.split(rb"\s#", cased[found.start(2) : found.end(2)])[0])
        if found[1] == b"o":
            whole, groups = name, []
        else:  # The format lists several groups on a line, but exporters also write "g Top face".
            groups = [name, *name.split()]
        names.append(tuple(dict.fromkeys(filter(None, [*groups, whole]))))
        starts.append(found.start())
    n_faces = [len(_lines(text[start:stop], b"f")) for start, stop in pairwise(starts)]
    firsts = np.cumsum([0, *n_faces, len(n_triangles) - sum(n_faces)])
    counts = np.diff(np.append(0, np.cumsum(n_triangles))[firsts])
    return list(zip(names, counts.tolist(), strict=True))


def _lines(text: bytes, keyword: bytes) -> list[bytes]:
    return re.findall(rb"\n[ \t]*" + keyword + rb"(?=\s)([^\n#]*)", text)
