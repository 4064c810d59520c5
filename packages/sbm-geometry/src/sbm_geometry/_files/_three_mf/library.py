"""Calls to lib3mf, which is imported only when a 3MF file is read."""

import ctypes
import re
import warnings
from typing import Any

import numpy as np

from sbm_core.backend import Floats, Ints

from .archive import EXPORT_AGAIN

# The library reads on after these, with a default or a part less.
_FATAL = re.compile(r"unit|coordinate|matrix|transform|component|item", re.I)
# Many sound files have faults in these, or attributes of their programs' own.
_HARMLESS = re.compile(
    r"attribute in namespace|metadata|uuid|thumbnail|attachment|extension"
    r"|color|material|textur|propert|no valid model resource",
    re.IGNORECASE,
)


def read_model(data: bytes, *, has_sets: bool) -> Any:
    """The library takes the ranges in sets of triangles for invalid elements."""
    import lib3mf

    model = lib3mf.get_wrapper().CreateModel()
    reader = model.QueryReader("3mf")
    buffer = (ctypes.c_uint8 * len(data)).from_buffer_copy(data)
    _call(reader, "reader_readfrombuffer", len(data), buffer)
    for fault in dict.fromkeys(reader.GetWarning(i)[1] for i in range(reader.GetWarningCount())):
        if _HARMLESS.search(fault) or (has_sets and fault.startswith("Invalid Element")):
            continue
        if _FATAL.search(fault):
            raise ValueError(f"The 3MF file is damaged: {fault.rstrip('.')}. {EXPORT_AGAIN}")
        warnings.warn(
            f"The 3MF file breaks its standard: {fault.rstrip('.')}. Check the part's shape.",
            stacklevel=2,
        )
    return model


def _call(instance: Any, function: str, *arguments: Any) -> None:
    """The C interface, since the Python methods make an object of each byte and each vertex."""
    wrapper, handle = instance._wrapper, instance._handle  # noqa: SLF001
    wrapper.checkError(instance, getattr(wrapper.lib, f"lib3mf_{function}")(handle, *arguments))


def arrays_of(mesh: Any) -> tuple[Floats, Ints]:
    from lib3mf import Position, Triangle

    vertices = (Position * mesh.GetVertexCount())()
    triangles = (Triangle * mesh.GetTriangleCount())()
    _call(mesh, "meshobject_getvertices", len(vertices), ctypes.c_uint64(), vertices)
    _call(mesh, "meshobject_gettriangleindices", len(triangles), ctypes.c_uint64(), triangles)
    return (
        np.frombuffer(vertices, np.float32).reshape(-1, 3).astype(np.float64),
        np.frombuffer(triangles, np.uint32).reshape(-1, 3).astype(np.int64),
    )


def matrix_of(transform: Any) -> Floats:
    """Shape (4, 4). As in the format, it multiplies a row (x, y, z, 1) from the right."""
    return np.column_stack([np.frombuffer(transform, np.float32).reshape(4, 3), (0, 0, 0, 1.0)])
