"""VTK's XML formats for unstructured grids with arrays at their points."""

import math
import zlib
from collections.abc import Sequence
from typing import BinaryIO, NamedTuple

import numpy as np

from sbm_core.backend import Floats, Ints

TRIANGLE, LAGRANGE_QUADRILATERAL, LAGRANGE_HEXAHEDRON = 5, 70, 72

_BLOCK_BYTES = 2**20
_ROLES = {1: "Scalars", 3: "Vectors", 6: "Tensors"}  # By the number of components
_TYPE_NAMES = {"<f8": "Float64", "<i4": "Int32", "<i8": "Int64", "u1": "UInt8"}
# Readers permute the nodes of Lagrange hexahedra in files of a version before 2.1.
_OPENING = (
    '<?xml version="1.0" encoding="UTF-8"?>\n<VTKFile type="{}" version="2.2" '
    'byte_order="LittleEndian" header_type="UInt64" compressor="vtkZLibDataCompressor">\n'
)


class Piece(NamedTuple):
    points: Floats  # (n_points, 3)
    arrays: dict[str, Floats]  # (n_points,) or (n_points, components)
    cell_to_points: Ints  # (n_cells, points per cell)
    cell_type: int


def _components(array: Floats) -> int:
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
    appended: list[bytes] = []

    def data_array(name: str, array: np.ndarray, dtype: str, components: int = 1) -> str:
        offset = sum(map(len, appended))
        appended.extend(_compressed(array, dtype))
        return (
            f'<DataArray type="{_TYPE_NAMES[dtype]}" Name="{name}" '
            f'NumberOfComponents="{components}" format="appended" offset="{offset}"/>'
        )

    n_cells, per_cell = piece.cell_to_points.shape
    index = "<i4" if piece.cell_to_points.size < 2**31 else "<i8"
    lines = [
        "<UnstructuredGrid>",
        f'<Piece NumberOfPoints="{len(piece.points)}" NumberOfCells="{n_cells}">',
        f"<PointData {_active(piece)}>",
        *(data_array(name, a, "<f8", _components(a)) for name, a in piece.arrays.items()),
        "</PointData>",
        f"<Points>{data_array('Points', piece.points, '<f8', 3)}</Points>",
        "<Cells>",
        data_array("connectivity", piece.cell_to_points, index),
        data_array("offsets", per_cell * np.arange(1, n_cells + 1), index),
        data_array("types", np.full(n_cells, piece.cell_type), "u1"),
        "</Cells>",
        "</Piece>",
        "</UnstructuredGrid>",
        '<AppendedData encoding="raw">',
        "_",
    ]
    stream.write((_OPENING.format("UnstructuredGrid") + "\n".join(lines)).encode())
    stream.writelines(appended)
    stream.write(b"\n</AppendedData>\n</VTKFile>\n")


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
