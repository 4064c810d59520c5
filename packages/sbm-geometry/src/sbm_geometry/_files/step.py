"""STEP files, through Open CASCADE, which is imported only when one is read."""

from collections.abc import Callable

from .._meshes.contents import Contents
from .cad_extra import require_library
from .step_text import step_text

# Each stands in for `read_step_text` once, as another process does that has the library loaded.
step_readers: list[Callable[[bytes], Contents]] = []


def read_step(data: bytes) -> Contents:
    """One body for each placed solid, in the unit that the file declares."""
    # First, so that a broken file is refused without the second that the library takes to load.
    text = step_text(data)
    return (step_readers.pop() if step_readers else read_step_text)(text)


def read_step_text(text: bytes) -> Contents:
    require_library("OCP", "cadquery-ocp-novtk", "STEP")
    from ._open_cascade.assembly import read_assembly

    return read_assembly(text)
