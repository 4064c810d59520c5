"""Wavefront OBJ. Only vertices and faces count; materials, normals and groups are ignored."""

import re

import numpy as np

from sbm_core.backend import Floats, Ints

from .polygon_faces import triangulated
from .text import coordinates, line_error, numbers, plain_text

# A weight or a colour may follow the coordinates.
_NUMBERS_PER_VERTEX = (3, 4, 6, 7)


def read_obj(data: bytes) -> tuple[Floats, Ints]:
    text = plain_text(data)
    if b"\\\n" in text:  # A backslash continues a line, but a comment may end in a Windows path.
        text = re.sub(rb"(?<=[ \t\d])\\\n(?=[ \t]*[-+.\d])", b" ", text)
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
    return vertices, triangulated(vertices, indices.astype(np.int64), counts)


def _lines(text: bytes, keyword: bytes) -> list[bytes]:
    return re.findall(rb"\n[ \t]*" + keyword + rb"(?=\s)([^\n#]*)", text)
