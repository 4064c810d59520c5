"""PLY, in text and binary form. Only the positions of vertices and the faces' indices count."""

import re
from typing import Any, NamedTuple

import numpy as np

from sbm_core.backend import Floats, Ints, jit, ramps

from .polygon_faces import triangulated
from .text import EXPORT_AGAIN, line_error, numbers, plain_text

_CODES = ("i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8")
_OLD_NAMES = ("char", "uchar", "short", "ushort", "int", "uint", "float", "double")
_TYPES = dict(zip(_OLD_NAMES, _CODES, strict=True)) | {
    np.dtype(code).name: code for code in (*_CODES, "i8", "u8")
}
_BYTE_ORDERS = {"ascii": "=", "binary_little_endian": "<", "binary_big_endian": ">"}
_INDEX_NAMES = ("vertex_indices", "vertex_index")


class _Property(NamedTuple):
    name: str
    item: np.dtype[Any]
    length: np.dtype[Any] | None  # The type of the number that leads a list.


class _Element(NamedTuple):
    name: str
    n_rows: int
    properties: list[_Property]

    def truncated(self) -> ValueError:
        return ValueError(
            f"The header promises {self.n_rows:,} of the element {self.name!r}, but the file holds "
            f"fewer. It is truncated. {EXPORT_AGAIN}"
        )


# For an element and a property: all its values, and how many each row has.
_Columns = dict[tuple[str, str], tuple[np.ndarray, Ints]]


def read_ply(data: bytes) -> tuple[Floats, Ints]:
    end = re.search(rb"[\r\n][ \t]*end_header[ \t]*(?:\r\n|\n|\r)", data)
    if end and re.search(rb"(?i)[\r\n][ \t]*format[ \t]+binary", data[: end.end()]):
        columns = _from_binary(data[end.end() :], _header(plain_text(data[: end.start()])))
    else:
        text = plain_text(data)
        header, *body = re.split(rb"\n[ \t]*end_header[ \t]*\n", text, maxsplit=1)
        if not body:
            raise ValueError(
                f"The file has no 'end_header': it is truncated, or no PLY file. {EXPORT_AGAIN}"
            )
        columns = _from_text(text, re.findall(rb"\S[^\n]*", body[0]), _header(header + b"\n"))

    axes = [columns.get(("vertex", axis)) for axis in "xyz"]
    faces = [columns[key] for name in _INDEX_NAMES if (key := ("face", name)) in columns]
    if not faces or any(axis is None or (axis[1] != 1).any() for axis in axes):
        raise ValueError(
            "The file needs vertices with x, y and z, and faces with vertex_indices. Export a "
            "surface, not a cloud of points."
        )
    vertices, (indices, counts) = np.column_stack([axis[0] for axis in axes if axis]), faces[0]
    if (counts < 3).any():
        raise ValueError(f"Face {np.argmax(counts < 3)} has fewer than 3 vertices. {EXPORT_AGAIN}")
    valid = (indices >= 0) & (indices < len(vertices)) & (indices == np.floor(indices))
    if not valid.all():
        bad = np.argmin(valid)
        raise ValueError(
            f"Face {np.searchsorted(np.cumsum(counts), bad, 'right')} names vertex "
            f"{indices[bad]:.15g}, out of range for {len(vertices)} vertices. {EXPORT_AGAIN}"
        )
    return vertices, triangulated(vertices, indices.astype(np.int64), counts)


def _header(text: bytes) -> list[_Element]:
    if text.split(maxsplit=1)[:1] != [b"ply"]:
        raise ValueError(f"The file is no PLY: it does not start with 'ply'. {EXPORT_AGAIN}")
    elements: list[_Element] = []
    order = "="
    for line in re.findall(rb"\n[ \t]*((?:format|element|property)\s[^\n]*)", text):
        match line.decode("latin-1").split():
            case ["format", name, _] if name in _BYTE_ORDERS:
                order = _BYTE_ORDERS[name]
            case ["element", name, count] if count.isdecimal():
                elements.append(_Element(name, int(count), []))
            case ["property", item, name] if elements and item in _TYPES:
                elements[-1].properties.append(
                    _Property(name, np.dtype(order + _TYPES[item]), None)
                )
            case ["property", "list", length, item, name] if (
                elements and item in _TYPES and _TYPES.get(length, "f")[0] != "f"
            ):
                types = np.dtype(order + _TYPES[item]), np.dtype(order + _TYPES[length])
                elements[-1].properties.append(_Property(name, *types))
            case _:
                raise line_error(text, line, "is not valid in a PLY header")
    return [element for element in elements if element.properties]


def _from_text(text: bytes, lines: list[bytes], elements: list[_Element]) -> _Columns:
    columns: _Columns = {}
    for element in elements:
        if element.n_rows > len(lines):
            raise element.truncated()
        rows, lines = lines[: element.n_rows], lines[element.n_rows :]
        values, n_numbers = numbers(text, rows)
        stop = np.cumsum(n_numbers)
        at = stop - n_numbers
        for name, _, length in element.properties:
            counts = np.ones_like(at)
            if length is not None:
                stated = np.nan_to_num(values[np.minimum(at, stop - 1)])
                counts, at = np.clip(stated, 0, n_numbers).astype(np.int64), at + 1
            items = np.repeat(at, counts) + ramps(counts)
            columns[element.name, name] = np.take(values, items, mode="clip"), counts
            at = at + counts
        # Some programs add colours to faces without saying so. On a vertex, what is not declared
        # might come before the coordinates.
        is_wrong = at > stop if element.name == "face" else at != stop
        if is_wrong.any():
            problem = f"is not a {element.name} as the header describes and counts them"
            raise line_error(text, b"\n" + rows[np.argmax(is_wrong)], problem)
    if extra := [line for line in lines if line[:1].isdigit()]:
        raise line_error(text, extra[0], "is beyond what the header counts")
    return columns


def _from_binary(body: bytes, elements: list[_Element]) -> _Columns:
    def read(dtype: np.dtype[Any], offsets: Ints) -> np.ndarray:
        n_offsets = max(len(body) - dtype.itemsize + 1, 0)
        return np.ndarray(n_offsets, dtype, body, strides=1)[offsets]

    columns: _Columns = {}
    start = 0
    for element in elements:
        sizes = [
            (p.length.itemsize if p.length else 0, p.item.itemsize) for p in element.properties
        ]
        if element.n_rows * sum(lead or item for lead, item in sizes) > len(body) - start:
            raise element.truncated()
        is_big = any(p.length is not None and p.length.str[0] == ">" for p in element.properties)
        at = np.empty(element.n_rows, dtype=np.int64)
        start = _find_rows(np.frombuffer(body, np.uint8), start, np.array(sizes), is_big, at)
        if start > len(body):
            raise element.truncated()
        for name, item, length in element.properties:
            counts = np.ones_like(at)
            if length is not None:
                unsigned = np.dtype(length.str.replace("i", "u"))
                counts, at = read(unsigned, at).astype(np.int64), at + length.itemsize
            if name in ("x", "y", "z", *_INDEX_NAMES):
                offsets = np.repeat(at, counts) + item.itemsize * ramps(counts)
                columns[element.name, name] = read(item, offsets), counts
            at = at + item.itemsize * counts
    if body[start:].strip(b"\0 \r\n\x1a"):
        raise ValueError(f"The file holds more than its header counts. {EXPORT_AGAIN}")
    return columns


@jit
def _find_rows(body: Ints, at: int, sizes: Ints, is_big_endian: bool, starts: Ints) -> int:
    """Fill in where each row starts. Returns the end, which is beyond a truncated body."""
    for row in range(len(starts)):
        starts[row] = at
        for column in range(len(sizes)):
            lead, count = sizes[column, 0], 0
            if at + lead > len(body):
                return len(body) + 1
            for byte in range(lead):
                digit = body[at + (byte if is_big_endian else lead - 1 - byte)]
                count = min(256 * count + digit, len(body))
            at += lead + sizes[column, 1] * (count if lead else 1)
    return at
