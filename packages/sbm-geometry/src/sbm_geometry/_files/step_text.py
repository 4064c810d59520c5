"""The text of a STEP file (ISO 10303-21), as UTF-8 and checked to be whole."""

import codecs

from .text import as_text

_FIRST, _LAST = b"ISO-10303-21", b"END-ISO-10303-21"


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
    return data[:end] + _LAST + b";\n"
