"""The named sets of triangles in a 3MF file. They are read here, since lib3mf drops ranges."""

import io
import zipfile
from xml.etree import ElementTree

import numpy as np

from sbm_core.backend import Ints, ramps

from .archive import EXPORT_AGAIN

_SET = "{http://schemas.microsoft.com/3dmanufacturing/trianglesets/2021/07}triangleset"
_DAMAGED = f"The 3MF file is damaged: a set of triangles does not fit its mesh. {EXPORT_AGAIN}"


class TriangleSets:
    """Those of all objects in an archive."""

    def __init__(self, data: bytes) -> None:
        self._sets: dict[tuple[str, int], list[tuple[str, Ints]]] = {}
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            for member in archive.namelist():
                if member.lower().endswith(".model") and b"triangleset>" in archive.read(member):
                    self._read(member, archive.read(member))

    def __bool__(self) -> bool:
        return any(self._sets.values())

    def _read(self, member: str, text: bytes) -> None:
        try:
            for node in ElementTree.fromstring(text).iterfind(".//{*}object"):
                self._sets[member, int(node.attrib["id"])] = [
                    (own.get("name") or own.attrib["identifier"], _ranges(own))
                    for own in node.iter(_SET)
                ]
        except (ElementTree.ParseError, KeyError, ValueError, OverflowError):
            raise ValueError(_DAMAGED) from None

    def of(self, path: str, number: int, n_triangles: int) -> tuple[Ints, list[tuple[str, ...]]]:
        """A label for each triangle of an object, or -1, and the sets that each label names."""
        labels = np.zeros(n_triangles, np.int64)
        names: list[tuple[str, ...]] = [()]
        for name, (first, last) in self._sets.get((path.lstrip("/"), number), ()):
            if ((first < 0) | (last < first) | (last >= n_triangles)).any():
                raise ValueError(_DAMAGED)
            members = np.repeat(first, last - first + 1) + ramps(last - first + 1)
            earlier, which = np.unique(labels[members], return_inverse=True)
            labels[members] = len(names) + which
            names += [(*names[label], name) for label in earlier]
        return labels - 1, names[1:]


def _ranges(node: ElementTree.Element) -> Ints:
    """The first and the last triangle of each, of shape (2, n)."""
    ends = [(ref.attrib["index"],) * 2 for ref in node.iterfind("{*}ref")]
    ends += [(r.attrib["startindex"], r.attrib["endindex"]) for r in node.iterfind("{*}refrange")]
    return np.array(ends, dtype=np.int64).reshape(-1, 2).T
