"""VTK's XML formats for unstructured grids with arrays at their points."""

import math
import re
import zlib
from collections.abc import Sequence
from typing import BinaryIO, NamedTuple

import numpy as np

from sbm_core.backend import Floats, Ints

TRIANGLE, LAGRANGE_QUADRILATERAL, LAGRANGE_HEXAHEDRON = 5, 70, 72

_BLOCK_BYTES = 2**20
_ROLES = {1: "Scalars", 3: "Vectors", 6: "Tensors"}  # By the number of components
_TYPE_NAMES = {"<f8": "Float64", "<i4": "Int32", "<i8": "Int64", "u1": "UInt8"}
# meshio reads no later version. The order of a hexahedron's nodes depends on it.
_OPENING = (
    '<?xml version="1.0" encoding="UTF-8"?>\n<VTKFile type="{}" version="1.0" '
    'byte_order="LittleEndian" header_type="UInt64" compressor="vtkZLibDataCompressor">\n'
)


class Piece(NamedTuple):
    points: Floats  # (n_points, 3)
    arrays: dict[str, Floats]  # (n_points,) or (n_points, components)
    cell_to_points: Ints  # (n_cells, points per cell)
    cell_type: int


def _components(array: np.ndarray) -> int:
    return math.prod(array.shape[1:])


def _active(piece: Piece) -> str:
    """The first array of each kind is the one that filters and colours take unless told."""
    names = {_ROLES[_components(array)]: name for name, array in reversed(piece.arrays.items())}
    return " ".join(f'{role}="{name}"' for role, name in names.items())


def _compressed(array: np.ndarray, dtype: str) -> list[bytes]:
    data = np.ascontiguousarray(array, dtype=dtype).reshape(-1).view(np.uint8).data
    starts = range(0, len(data), _BLOCK_BYTES)
    blocks = [zlib.compress(data[start : start + _BLOCK_BYTES], 1) for start in starts]
    header = [len(blocks), _BLOCK_BYTES, len(data) % _BLOCK_BYTES, *map(len, blocks)]
    return [np.array(header, dtype="<u8").tobytes(), *blocks]


def write_vtu(piece: Piece, stream: BinaryIO) -> None:
    n_cells, per_cell = piece.cell_to_points.shape
    index = "<i4" if piece.cell_to_points.size < 2**31 else "<i8"
    arrays = {name: (array, "<f8") for name, array in piece.arrays.items()} | {
        "Points": (piece.points, "<f8"),
        "connectivity": (piece.cell_to_points.ravel(), index),
        "offsets": (per_cell * np.arange(1, n_cells + 1), index),
        "types": (np.full(n_cells, piece.cell_type), "u1"),
    }
    appended: list[bytes] = []
    tags = {}
    # meshio finds each tag by its offset, which it then changes. In this order it cannot mistake a
    # changed offset for the next one.
    for name, (array, dtype) in reversed(arrays.items()):
        components = f' NumberOfComponents="{_components(array)}"' * (array.ndim > 1)
        tags[name] = (
            f'<DataArray type="{_TYPE_NAMES[dtype]}" Name="{name}"{components} '
            f'format="appended" offset="{sum(map(len, appended))}"/>'
        )
        appended.extend(_compressed(array, dtype))
    lines = [
        "<UnstructuredGrid>",
        f'<Piece NumberOfPoints="{len(piece.points)}" NumberOfCells="{n_cells}">',
        f"<PointData {_active(piece)}>",
        *(tags[name] for name in piece.arrays),
        "</PointData>",
        f"<Points>{tags['Points']}</Points>",
        "<Cells>",
        *(tags[name] for name in ("connectivity", "offsets", "types")),
        "</Cells>",
        "</Piece>",
        "</UnstructuredGrid>",
        '<AppendedData encoding="raw">',
        "_",
    ]
    stream.write((_OPENING.format("UnstructuredGrid") + "\n".join(lines)).encode())
    stream.writelines(appended)
    stream.write(b"\n</AppendedData>\n</VTKFile>\n")


def fit_for_xml(name: str) -> str:
    """XML has no way to spell most control characters, nor bytes that are no text."""
    unfit = r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]"
    return re.sub(unfit, lambda found: f"%{ord(found[0]):02X}", name)


def write_pvd(files: Sequence[tuple[float, str]], stream: BinaryIO) -> None:
    """A series, from the time and the name of each file."""
    from xml.sax.saxutils import quoteattr  # Slow to import.

    sets = [f'<DataSet timestep="{time!r}" file={quoteattr(name)}/>' for time, name in files]
    lines = ["<Collection>", *sets, "</Collection>", "</VTKFile>\n"]
    stream.write((_OPENING.format("Collection") + "\n".join(lines)).encode())


def write_pvtu(piece_names: Sequence[str], example: Piece, stream: BinaryIO) -> None:
    from xml.sax.saxutils import quoteattr  # Slow to import.

    lines = [
        '<PUnstructuredGrid GhostLevel="0">',
        f"<PPointData {_active(example)}>",
        *(
            f'<PDataArray type="Float64" Name="{name}" NumberOfComponents="{_components(array)}"/>'
            for name, array in example.arrays.items()
        ),
        "</PPointData>",
        '<PPoints><PDataArray type="Float64" Name="Points" NumberOfComponents="3"/></PPoints>',
        *(f"<Piece Source={quoteattr(name)}/>" for name in piece_names),
        "</PUnstructuredGrid>",
        "</VTKFile>\n",
    ]
    stream.write((_OPENING.format("PUnstructuredGrid") + "\n".join(lines)).encode())
