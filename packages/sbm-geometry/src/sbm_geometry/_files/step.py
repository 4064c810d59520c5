"""STEP files, through Open CASCADE, which is imported only when one is read."""

from .._meshes.contents import Contents
from .cad_extra import require_library
from .step_text import step_text


def read_step(data: bytes) -> Contents:
    """One body for each placed solid, in the unit that the file declares."""
    # First, so that a broken file is refused without the second that the library takes to load.
    text = step_text(data)
    require_library("OCP", "cadquery-ocp-novtk", "STEP")
    from ._open_cascade.assembly import read_assembly

    return read_assembly(text)
