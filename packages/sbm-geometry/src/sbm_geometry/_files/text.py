"""Text as editors and exporters save it, and the numbers and names in it."""

import codecs
import re
import unicodedata

import numpy as np

from sbm_core.backend import Floats, Ints

from .._meshes.contents import Contents, Face, Heap

EXPORT_AGAIN = "Export or copy the file again."
_LINES_PER_CHUNK = 2**16
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def plain_text(data: bytes) -> bytes:
    """The same as `cased_text`, in lower case. Every byte keeps its place."""
    return cased_text(data).lower()


def cased_text(data: bytes) -> bytes:
    """Text in which every line has a line feed before and after it.

    Keywords and numbers are ASCII, so the code page matters only to `as_name`.
    """
    encoding = next(
        (name for mark, name in BYTE_ORDER_MARKS.items() if data.startswith(mark)), None
    )
    if encoding is None and re.match(rb"(?:[\t-~]\0){3}|(?:\0[\t-~]){3}", data):
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    if encoding is not None:
        data = data.decode(encoding, errors="replace").encode()
    # Files that were joined have marks in the middle, and DOS programs end theirs with Ctrl-Z.
    data = data.replace(codecs.BOM_UTF8, b"").replace("\xa0".encode(), b" ").rstrip(b"\x1a\0")
    return b"\n" + data.replace(b"\r\n", b"\n").replace(b"\r", b"\n") + b"\n"


def as_text(data: bytes) -> str:
    """Files do not declare their code page. What is not UTF-8 is taken for Western Windows."""
    return re.sub(
        "[\udc80-\udcff]",
        lambda stray: stray[0].encode(errors="surrogateescape").decode("cp1252", "replace"),
        data.decode(errors="surrogateescape"),
    )


def as_name(text: bytes) -> str:
    name = unicodedata.normalize("NFC", as_text(text.strip(b"\0 \t")).strip())
    return name[1:-1] if len(name) > 1 and name[0] == name[-1] == '"' else name


def grouped(
    vertices: Floats, triangles: Ints, groups: list[tuple[tuple[str, ...], int]]
) -> Contents:
    """From the names and the number of triangles of each group, in the order of the triangles."""
    numbers: dict[tuple[str, ...], int] = {}
    labels = [numbers.setdefault(names, len(numbers)) if names else -1 for names, _ in groups]
    faces = np.repeat(labels, [count for _, count in groups])
    return Contents([Heap((), vertices, triangles, faces)], [Face(names) for names in numbers])


def line_error(text: bytes, line: bytes, problem: str) -> ValueError:
    """An error about the first line of `text` that ends with `line`, but for a comment."""
    found = re.search(re.escape(line) + rb"(?:#.*)?\n", text)
    if found is None:
        return ValueError(f"A line {problem}. {EXPORT_AGAIN}")
    number = text.count(b"\n", 0, found.end() - 1)
    whole = text[text.rfind(b"\n", 0, found.end() - 1) + 1 : found.end()].strip()
    return ValueError(
        f"Line {number}, {whole[:80].decode(errors='replace')!r}, {problem}. Correct the line, or "
        "export the file again."
    )


def numbers(text: bytes, lines: list[bytes], ignore: bytes = b"") -> tuple[Floats, Ints]:
    """All numbers in these lines of `text`, but for the pattern `ignore`, and each line's count."""
    values, counts = [np.empty(0)], [np.empty(0, dtype=np.int64)]
    for first in range(0, len(lines), _LINES_PER_CHUNK):
        block = b"\n".join([b"", *lines[first : first + _LINES_PER_CHUNK], b""])
        block = re.sub(ignore, b"", block) if ignore else block
        codes = np.frombuffer(block, dtype=np.uint8)
        is_blank = (codes == 32) | ((codes >= 9) & (codes <= 13))
        starts = np.flatnonzero(is_blank[:-1] & ~is_blank[1:])
        counts.append(np.diff(np.searchsorted(starts, np.flatnonzero(codes == 10))))
        words = block.split()
        try:
            values.append(np.array(words, dtype=np.float64))
        except ValueError:
            bad = next(i for i, word in enumerate(words) if not _is_number(word))
            line = lines[first + int(np.searchsorted(np.cumsum(counts[-1]), bad, side="right"))]
            word = words[bad][:40].decode(errors="replace")
            problem = f"has {word!r} in place of a number such as -1.5e3"
            raise line_error(text, line, problem) from None
    return np.concatenate(values), np.concatenate(counts)


def _is_number(word: bytes) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return True


def coordinates(text: bytes, lines: list[bytes], allowed_counts: tuple[int, ...]) -> Floats:
    """The first three numbers of each line, of shape (n, 3)."""
    values, counts = numbers(text, lines)
    wrong = np.flatnonzero(~np.isin(counts, allowed_counts))
    if wrong.size:
        problem = f"has {counts[wrong[0]]} numbers, but a vertex has 3 coordinates"
        raise line_error(text, lines[wrong[0]], problem)
    points = values[(np.cumsum(counts) - counts)[:, None] + np.arange(3)]
    if not np.isfinite(points).all():
        bad = np.argmin(np.isfinite(points).all(axis=1))
        raise line_error(text, lines[bad], "has a coordinate that is NaN or infinite")
    return points
