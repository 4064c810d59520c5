"""STEP files, through Open CASCADE, which is imported only when one is read."""

from pathlib import Path

from .._meshes.contents import Contents
from .cad_extra import require_library
from .step_text import step_text


def read_step(path: Path) -> Contents:
    """One body for each placed solid, in the unit that the file declares."""
    # First, so that a broken file is refused without the second that the library takes to load.
    text = step_text(path.read_bytes())
    require_library("OCP", "cadquery-ocp-novtk", "STEP")
    from ._open_cascade.assembly import read_assembly

    return read_assembly(text)
