"""Files that appear whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sbm_solver._drafts import temporary


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Gives a hidden file to write, which becomes `path` if the block ends without an error."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{os.getpid()}.partial")
    with temporary([draft]):
        yield draft
        draft.replace(path)
