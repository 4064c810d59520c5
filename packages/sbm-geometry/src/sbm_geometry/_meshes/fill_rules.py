"""Solids as 3MF defines them: by the sign of the winding number, less any negative volumes."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from sbm_core.backend import Bools, Floats, format_point

from .._surfaces.facets import Facets
from .manifold_library import manifold_library
from .shells import Shells
from .solids import (
    Solid,
    as_manifold,
    assembled,
    contact_distance,
    fused,
    gathered,
    nesting,
    overlapping_boxes,
    separate_shells,
)


def filled_where_positive(vertices: Floats, shells: Shells) -> Solid:
    """Where outward shells outnumber inward ones (3MF core specification, 4.1).

    If all are inward, the file is taken to be inside out, since it would be empty otherwise.
    """
    if not shells.shell.any():
        return assembled(vertices, shells)
    parts, contact = separate_shells(vertices, shells), contact_distance(vertices)
    surfaces = [part.surface for part in parts]
    is_inward = np.array([not part.was_outward for part in parts])
    is_inward &= not is_inward.all()
    _, is_cavity, may_meet = nesting(parts, contact)
    if not may_meet and np.array_equal(is_cavity, is_inward):
        return Solid(gathered(surfaces, is_cavity), int((~is_cavity).sum()))
    _report_strays(surfaces, is_inward)
    with_faces = bool(shells.faces.max() >= 0)

    def build(growth: float) -> Any:
        outward, inward = (
            [as_manifold(surfaces[i], step, with_faces=with_faces) for i in np.flatnonzero(chosen)]
            for chosen, step in ((~is_inward, growth), (is_inward, -growth))
        )
        return _positive(outward, inward)

    return fused(build, contact, with_faces=with_faces)


def _positive(outward: list[Any], inward: list[Any]) -> Any:
    library = manifold_library()
    if not inward:
        return library.Manifold.batch_boolean(outward, library.OpType.Add)
    # The winding number exceeds k in `levels[k]`. Higher ones cannot sink to zero.
    levels = outward[:1]
    for shell in outward[1:]:
        raised = [shell, *(level ^ shell for level in levels)]
        levels = [level + more for level, more in zip(levels, raised, strict=False)]
        if len(levels) <= len(inward) and not raised[-1].is_empty():
            levels.append(raised[-1])
    if len(levels) == 1:
        return library.Manifold.batch_boolean([*levels, *inward], library.OpType.Subtract)
    for shell in inward:
        lowered = [level - shell for level in levels]
        levels = [*(rest + above for rest, above in zip(lowered, levels[1:], strict=False))]
        levels.append(lowered[-1])
    return levels[0]


def _report_strays(surfaces: list[Facets], is_inward: Bools) -> None:
    lower = np.array([surface.vertices.min(axis=1) for surface in surfaces])
    upper = np.array([surface.vertices.max(axis=1) for surface in surfaces])
    pairs = np.array(overlapping_boxes(lower, upper))
    is_stray = is_inward.copy()
    is_stray[pairs[:, is_inward[pairs[0]] != is_inward[pairs[1]]]] = False
    if is_stray.any():
        corner = format_point(surfaces[is_stray.argmax()].vertices[:, 0])
        warnings.warn(
            f"{is_stray.sum()} shell(s) face inward and lie in no solid, as the one through "
            f"{corner} does. In 3MF they hold nothing. If they belong to the part, flip their "
            "normals.",
            stacklevel=2,
        )


def without(solid: Solid, voids: Sequence[Solid]) -> Solid | None:
    """The solid less the voids, or None if they leave nothing."""
    library, surface = manifold_library(), solid.surface
    with_faces = bool(surface.faces.max() >= 0)
    operands = [as_manifold(own.surface, with_faces=with_faces) for own in (solid, *voids)]
    rest = library.Manifold.batch_boolean(operands, library.OpType.Subtract)
    if rest.is_empty():
        return None
    return fused(lambda _: rest, contact_distance(surface.vertices.T), with_faces=with_faces)
