"""Limits on a 3MF archive, checked before lib3mf, which has none, unpacks it."""

import io
import re
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterator

from sbm_core.backend import require_memory

from ..cad_extra import check_nesting

EXPORT_AGAIN = "Export or copy it again."
_MAX_UNPACKED_BYTES = 1_000_000_000
# An XML parser would call back for every vertex.
_TAG = re.compile(rb"""<(?:\w+:)?(object|component)\s((?:[^<>"']|"[^<"]*"|'[^<']*')*+)>""")
_ATTRIBUTE = re.compile(rb"""([\w.-]+)\s*=\s*(["'])(.*?)\2""", re.DOTALL)

_MODEL = re.compile(rb"""<(?:\w+:)?model\s((?:[^<>"']|"[^<"]*"|'[^<']*')*+)>""")
# Those that are read, that do not bear on shape, or whose loss the reader reports.
_KNOWN_EXTENSIONS = re.compile(
    rb"http://schemas.microsoft.com/3dmanufacturing/"
    rb"(core|material|production|trianglesets|beamlattice)/.*"
)

_Key = tuple[bytes, bytes]  # The member of the archive, and the object's number in it.


def check_archive(data: bytes) -> None:
    components = defaultdict(list)
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            _check_unpacked_size(sum(member.file_size for member in archive.infolist()))
            for member in archive.infolist():
                with archive.open(member) as file:
                    # A member that understates its size fails its checksum here.
                    text = file.read(member.file_size + 1)
                _check_extensions(text)
                for outer, inner in _components(member.filename.encode(), text):
                    components[outer].append(inner)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError):
        raise ValueError(
            "This is not a 3MF file, which is a ZIP archive, or it is damaged or cut short. "
            + EXPORT_AGAIN
        ) from None
    check_nesting(components)  # lib3mf visits every instance while it reads.


def _check_unpacked_size(n_bytes: int) -> None:
    remedy = "Export it with a coarser tolerance, and without textures."
    if n_bytes > _MAX_UNPACKED_BYTES:
        raise ValueError(
            f"The 3MF file unpacks to {n_bytes:,} bytes, over the limit of "
            f"{_MAX_UNPACKED_BYTES / 1e9:g} GB. {remedy}"
        )
    require_memory(2 * n_bytes, "Unpacking the 3MF file", remedy)


def _check_extensions(text: bytes) -> None:
    """A file may require extensions without which its meshes are not its shape."""
    if (model := _MODEL.search(text)) is None:
        return
    values = {key: value for key, _, value in _ATTRIBUTE.findall(model[1])}
    for prefix in values.get(b"requiredextensions", b"").split():
        if not _KNOWN_EXTENSIONS.fullmatch(extension := values.get(prefix, prefix)):
            raise ValueError(
                f"The 3MF file requires the extension {extension.decode(errors='replace')!r}, "
                "which cannot be read. Export the part as a plain mesh."
            )


def _components(member: bytes, text: bytes) -> Iterator[tuple[_Key, _Key]]:
    """Pairs of an object and one that it holds."""
    if b"component" not in text:
        return
    outer = member, b""
    for tag, rest in _TAG.findall(text):
        values = {key: value.strip() for key, _, value in _ATTRIBUTE.findall(rest)}
        if tag == b"object":
            outer = member, values.get(b"id", b"")
        else:
            yield outer, (values.get(b"path", member).lstrip(b"/"), values.get(b"objectid", b"?"))
