"""What the readers of STEP and 3MF files share: their optional libraries, and the limits."""

from collections.abc import Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from importlib import import_module
from typing import Any

MAX_BODIES = 10_000
MAX_DEPTH = 100
MAX_TRIANGLES = 20_000_000


def require_library(module: str, distribution: str, file_format: str) -> None:
    try:
        import_module(module)
    except ImportError as error:
        raise ValueError(
            f"Reading {file_format} needs the `cad` extra of sbm-geometry ({error}). Run "
            f"`pip install {distribution}`. If that has no wheel for your Python or platform, "
            "export the part as STL."
        ) from None


def check_size(n_bodies: int, n_triangles: int = 0) -> None:
    for count, limit, what in (
        (n_bodies, MAX_BODIES, "bodies"),
        (n_triangles, MAX_TRIANGLES, "triangles"),
    ):
        if count > limit:
            raise ValueError(
                f"With every instance in place, the file has at least {count:,} {what}, over the "
                f"limit of {limit:,}. Export only the parts that matter, without small details."
            )


def check_nesting(components: Mapping[Any, Sequence[Any]]) -> None:
    """`components` lists what each assembly holds. A few nested ones can stand for billions."""
    remedy = "Export it again, as a flat list of parts."
    try:
        inside_out = list(TopologicalSorter(components).static_order())
    except CycleError:
        raise ValueError(f"An assembly in the file contains itself. {remedy}") from None
    n_parts: dict[Any, int] = {}
    depths: dict[Any, int] = {}
    for outer in inside_out:
        held = components.get(outer, ())
        n_parts[outer] = sum(n_parts[inner] for inner in held) or 1
        depths[outer] = 1 + max((depths[inner] for inner in held), default=0)
        if depths[outer] > MAX_DEPTH:
            raise ValueError(f"The file nests assemblies more than {MAX_DEPTH} deep. {remedy}")
        check_size(n_parts[outer])
