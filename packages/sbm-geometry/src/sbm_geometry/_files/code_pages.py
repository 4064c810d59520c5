"""Noticing names that were written in another code page than the one they were read in."""

import re
import warnings

from .._meshes.contents import Contents

_LIKELY = {"GBK": "gbk", "Shift-JIS": "cp932", "Windows-1251": "cp1251"}
_UNDEFINED = rb"[\x81\x8d\x8f\x90\x9d]"  # In Windows-1252.
# A Western word has one or two accented letters in a row, beside a plain one. Signs come singly.
_WESTERN = re.compile(
    r"(?<=[A-Za-z])[À-ÿŠŒŽšœž]{1,2}(?![^\0-\x7f])|(?<![^\0-\x7f])[À-ÿŠŒŽšœž]{1,2}(?=[A-Za-z])"
    r"|(?<![^\0-\x7f])[À-ÿ°±²³µ¼½¾§©®\u2013\u2014\u2019\u2122](?![^\0-\x7f])"
)


def check_names(contents: Contents, data: bytes) -> None:
    """Warns once if names that are not UTF-8 in the text do not look like Windows-1252 either."""
    names = [name for body in contents.bodies for name in body.names]
    names += [name for face in contents.faces for name in face.names]
    for name in dict.fromkeys(name for name in names if not name.isascii()):
        if not _WESTERN.sub("", name).isascii() and (raw := _guessed_from(name, data)):
            warnings.warn(
                f"The name {name!r} looks garbled. The file is not UTF-8 and does not say what it "
                f"is, so it was read as Windows-1252.{_readings(raw)} Convert the file to UTF-8, "
                "with iconv or an editor, or export it so.",
                stacklevel=2,
            )
            return


def _guessed_from(name: str, data: bytes) -> bytes | None:
    """The bytes of the name, unless they are UTF-8. Some of them may have passed for it."""
    if name.encode() in data:
        return None
    found = re.search(b"".join(map(_spellings, name)), data)
    return found[0] if found else None


def _spellings(letter: str) -> bytes:
    if letter == "\ufffd":
        return _UNDEFINED
    ways = {letter.encode(), letter.encode("cp1252", "ignore")} - {b""}
    return b"(?:%b)" % b"|".join(map(re.escape, ways))


def _readings(raw: bytes) -> str:
    found = []
    for label, codec in _LIKELY.items():
        try:
            found.append(f"{raw.decode(codec)!r} in {label}")
        except UnicodeError:
            continue
    return f" It would be {', or '.join(found)}." if found else ""
