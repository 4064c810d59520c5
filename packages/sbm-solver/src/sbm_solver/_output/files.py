"""Checking where a file will go, and writing it whole or not at all, on any number of ranks."""

import os
import secrets
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, TypeAlias, TypeVar

from sbm_core.backend import Part

from .._drafts import temporary

PathLike: TypeAlias = str | os.PathLike[str]
T = TypeVar("T")


def writable_path(path: PathLike, suffixes: tuple[str, ...]) -> Path:
    file = Path(path)
    if file.is_dir():
        raise IsADirectoryError(f"{file} is a folder. Name a file, such as u{suffixes[0]}.")
    if file.suffix.lower() not in suffixes:
        raise ValueError(f"Cannot write {file}: its name must end in {' or '.join(suffixes)}.")
    folder = file.resolve().parent
    if not folder.is_dir():
        raise FileNotFoundError(f"Cannot write {file}: there is no folder {folder}. Create it.")
    # Permissions tell nothing of a full or read-only file system, nor do they bind root.
    draft = _draft_of(file)
    with temporary([draft]):
        try:
            draft.write_bytes(b"0")
        except OSError as error:
            raise type(error)(
                f"Cannot write {file}: the folder {folder} takes no new file "
                f"({(error.strerror or str(error)).lower()}). Choose another place."
            ) from error
    if file.exists() and not os.access(file, os.W_OK):
        raise PermissionError(f"Cannot write {file}: permission denied. Choose another place.")
    return file


def _draft_of(path: Path) -> Path:
    return path.resolve().with_name(f".sbm-{secrets.token_hex(8)}.tmp")


@contextmanager
def together(part: Part) -> Iterator[None]:
    """If the block, which must not communicate, fails on one rank, then all ranks raise."""
    try:
        yield
    except Exception as error:
        part.collect(error)
        raise
    for failure in part.collect(None):
        if failure is not None:
            raise failure


def from_first_rank(part: Part, compute: Callable[[], T]) -> T:
    """Computes on the first rank, and gives the result to all."""
    with together(part):
        result = None if part.rank else compute()
    return part.broadcast(result)


def write_atomically(part: Part, writers: dict[Path, Callable[[BinaryIO], object]]) -> None:
    """Each rank passes its own files. None is replaced until all ranks have written theirs."""
    drafts = {path: _draft_of(path) for path in writers}
    with temporary(drafts.values()):
        with together(part):
            for path, write in writers.items():
                _write_draft(path, drafts[path], write)
        with together(part):
            for path, draft in drafts.items():
                draft.replace(path.resolve())


def _write_draft(path: Path, draft: Path, write: Callable[[BinaryIO], object]) -> None:
    try:
        with draft.open("xb") as stream:
            write(stream)
            stream.flush()
            os.fsync(stream.fileno())
        if path.exists():
            shutil.copymode(path, draft)
    except OSError as error:
        raise type(error)(f"Cannot write {path}: {error.strerror or error}.") from error
