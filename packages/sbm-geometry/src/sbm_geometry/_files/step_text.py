"""The text of a STEP file (ISO 10303-21), as UTF-8 and checked to be whole."""

import codecs
import re

from .text import as_text

_FIRST, _LAST = b"ISO-10303-21", b"END-ISO-10303-21"
_TEXT, _COMMENT = rb"'[^']*+'", rb"/\*.*?\*/"
_GAP = rb"(?:\s|%b)*+" % _COMMENT
# Texts and comments match too, so that what they hold is passed over.
_SECTION_START = re.compile(
    rb"%b|%b|(ENDSEC%b;%bDATA\b(?:%b|%b|[^;'])*+;)"
    % (_TEXT, _COMMENT, _GAP, _GAP, _TEXT, _COMMENT),
    re.DOTALL,
)


def step_text(data: bytes) -> bytes:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        data = data.decode("utf-16", errors="replace").encode()
    # The standard has escapes for other letters, but older programs write their code page.
    data = as_text(data.removeprefix(codecs.BOM_UTF8)).encode()
    if _FIRST not in data[:100_000].replace(_LAST, b""):  # Comments may come first.
        raise ValueError(
            "This is not a STEP file, which starts with 'ISO-10303-21;'. If it is compressed, "
            "unpack it. If not, export the part again as STEP (AP203, AP214 or AP242)."
        )
    end = data.rfind(_LAST)
    if end < 0:
        raise ValueError(
            "The STEP file is cut short: its last line, 'END-ISO-10303-21;', is missing. Export or "
            "copy it again."
        )
    return _with_one_data_section(data[:end]) + _LAST + b";\n"


def _with_one_data_section(text: bytes) -> bytes:
    """The standard allows several, with names, but the parser does not. No line moves."""
    if text.count(b"ENDSEC") <= 2 and re.search(rb"ENDSEC;\s*DATA;", text):
        return text
    starts = iter([b"ENDSEC;DATA;"])
    return _SECTION_START.sub(
        lambda found: next(starts, b"") + b"\n" * found[1].count(b"\n") if found[1] else found[0],
        text,
    )
