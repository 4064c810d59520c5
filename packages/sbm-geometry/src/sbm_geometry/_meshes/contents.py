"""What a file holds, before any repair."""

from collections.abc import Sequence
from typing import NamedTuple

from sbm_core.backend import Floats, Ints

from .._surfaces.tangents import Tangents


class Face(NamedTuple):
    """`kind` is that of a CAD surface, such as "plane" or "cylinder". Faces may share a name."""

    names: tuple[str, ...]
    kind: str | None = None


class Heap(NamedTuple):
    """The triangles of one body, in place. Triangle i is on face `faces[i]`, or on none if -1.

    What the `voids` enclose is cut from the body.
    """

    names: tuple[str, ...]
    vertices: Floats
    triangles: Ints
    faces: Ints
    tangents: Tangents | None = None
    voids: Sequence["Heap"] = ()


class Contents(NamedTuple):
    """`metres` is the length of the coordinates' unit, if the file declares one.

    In a file that `fills_where_positive`, the winding of a shell says whether it is a cavity.
    """

    bodies: Sequence[Heap]
    faces: Sequence[Face] = ()
    metres: float | None = None
    fills_where_positive: bool = False
