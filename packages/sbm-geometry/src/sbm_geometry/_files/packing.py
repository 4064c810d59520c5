"""The bytes of a file, which may be packed with gzip, up to one limit."""

import gzip
import zlib
from pathlib import Path

from sbm_core.backend import require_memory

from .text import EXPORT_AGAIN

_MAX_BYTES = 2_000_000_000
_MEMORY_PER_BYTE = 6
_BYTES_PER_READ = 2**24
_REMEDY = "Export it in binary form, or with a coarser tolerance."


def unpacked_name(file: Path) -> Path:
    """Without `.gz`."""
    return file.with_suffix("") if file.suffix.lower() == ".gz" else file


def unpacked_bytes(file: Path) -> bytes:
    with file.open("rb") as stream:
        # A browser may have unpacked the file, and kept its name.
        if unpacked_name(file) == file or not stream.peek().startswith(b"\x1f\x8b"):
            _check_size(file.stat().st_size, file, "has")
            return stream.read()
        blocks, size = [], 0
        try:
            with gzip.open(stream) as unpacked:  # The size that it states cannot be trusted.
                while block := unpacked.read(_BYTES_PER_READ):
                    blocks.append(block)
                    _check_size(size := size + len(block), file, "unpacks to at least")
        except (gzip.BadGzipFile, EOFError, zlib.error):
            raise ValueError(f"The gzip file is damaged or cut short. {EXPORT_AGAIN}") from None
    return b"".join(blocks)


def _check_size(size: int, file: Path, verb: str) -> None:
    if size > _MAX_BYTES:
        raise ValueError(f"The file {verb} {size:,} bytes, over the limit of 2 GB. {_REMEDY}")
    require_memory(_MEMORY_PER_BYTE * size, f"Reading {file}", _REMEDY)
