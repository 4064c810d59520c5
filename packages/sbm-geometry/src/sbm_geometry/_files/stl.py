"""STL, in text and binary form. Stored normals are ignored."""

import re
from itertools import pairwise

import numpy as np

from sbm_core.backend import Floats

from .._meshes.contents import Contents
from .._shapes.triangle_mesh import check_size
from .text import EXPORT_AGAIN, as_name, cased_text, coordinates, grouped, plain_text

_HEADER_BYTES = 84
_FACET = re.compile(rb"\n[ \t]*facet")
_RECORD = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])


def read_stl(data: bytes) -> Contents:
    """Binary headers often start with "solid" too, so the size and the content decide."""
    count = int.from_bytes(data[_HEADER_BYTES - 4 : _HEADER_BYTES], "little")
    fits = len(data) == _HEADER_BYTES + count * _RECORD.itemsize
    start = plain_text(data[:4096])
    keyword = rb"outer +loop\s+vertex" if b"\0" in start else rb"\n\s*(solid|facet)"
    is_text = not fits and re.search(keyword, start)
    if is_text:
        cased = cased_text(data)
        text = cased.lower()
        vertices = _from_text(text)
        groups = _solids(text, cased, len(vertices) // 3)
    else:
        vertices, groups = _from_binary(data, count, start), [((), count)]
    return grouped(vertices, np.arange(len(vertices)).reshape(-1, 3), groups)


def _solids(text: bytes, cased: bytes, n_facets: int) -> list[tuple[tuple[str, ...], int]]:
    """The name and the number of facets of each solid, and of each stretch between solids."""
    names: list[tuple[str, ...]] = [()]
    starts = [0]
    for found in re.finditer(rb"solid(?=\s)[^\n]*", text):
        before = text[text.rfind(b"\n", 0, found.start()) : found.start()].strip()
        if not before:
            name = as_name(cased[found.start() + len(b"solid") : found.end()])
            names.append((name,) if name else ())
            starts.append(found.start())
        elif before == b"end" and text.find(b"facet", found.end()) >= 0:
            names.append(())
            starts.append(found.start())
    counts = [len(_FACET.findall(text, *span)) for span in pairwise(starts)]
    return list(zip(names, [*counts, n_facets - sum(counts)], strict=True))


def _from_binary(data: bytes, count: int, start: bytes) -> Floats:
    if len(data) < _HEADER_BYTES or (b"\0" not in data[:4096] and start.isascii()):
        raise ValueError(
            "The file is no STL: it has neither the word 'solid' of the text form nor the header "
            f"of the binary form. {EXPORT_AGAIN}"
        )
    held = (len(data) - _HEADER_BYTES) // _RECORD.itemsize
    rest = data[_HEADER_BYTES + count * _RECORD.itemsize :]
    if count > held or len(rest.strip(b"\0 \r\n\x1a")) >= _RECORD.itemsize:
        raise ValueError(
            f"The header promises {count:,} triangles, but the file holds {held:,}. It is "
            f"{'truncated' if count > held else 'damaged'}, or no STL file. {EXPORT_AGAIN}"
        )
    check_size(count)
    return np.frombuffer(data, _RECORD, count, _HEADER_BYTES)["corners"].reshape(-1, 3)


def _from_text(text: bytes) -> Floats:
    if not re.search(
        rb"end ?solid", text[max(text.rfind(b"endloop"), text.rfind(b"\nsolid")) + 1 :]
    ):
        raise ValueError(f"The file is truncated: it does not end with 'endsolid'. {EXPORT_AGAIN}")
    vertices = coordinates(text, re.findall(rb"\n[ \t]*vertex([^\n]*)", text), (3,))
    n_facets = len(_FACET.findall(text))
    if len(vertices) != 3 * n_facets:
        raise ValueError(
            f"The file has {n_facets:,} facets but {len(vertices):,} vertices. Each facet needs "
            f"three, each on a line of its own. {EXPORT_AGAIN}"
        )
    return vertices
