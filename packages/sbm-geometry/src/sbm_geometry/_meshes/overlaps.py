"""Which solids of a file overlap, as opposed to touching.

Two tessellations of one curved face cross, and share slivers that are thinner than their facets'
distance from that face. So a shared piece counts only if it is thicker on average.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from sbm_core.backend import Floats

from .._surfaces.facet_geometry import area_vectors
from .._surfaces.facets import Facets
from .._vectors import norm
from .open_surfaces import CrackedFacets
from .shells import Edges
from .solids import as_manifold, contact_distance, overlapping_boxes

_SHARPEST_BEND = 0.7  # In radians. Beyond it an edge is meant as one, like a chamfer's.


class Overlap(NamedTuple):
    earlier: int
    later: int
    volume: float


class _Bends(NamedTuple):
    """For each edge within a curved face, its box, (n, 3), and how far its facets may sag."""

    lower: Floats
    upper: Floats
    sag: Floats

    def sag_within(self, lower: Floats, upper: Floats) -> float:
        meets = ((self.lower <= upper) & (lower <= self.upper)).all(axis=1)
        return float(self.sag[meets].max(initial=0))


def _bends(surface: Facets) -> _Bends:
    edges = Edges(surface.facets)
    first = edges.first[edges.count == 2]
    side = edges.sides[first]
    a, b = side // 3, edges.sides[first + 1] // 3
    angle = norm(surface.normals[:, a] - surface.normals[:, b])
    length = norm(surface.vertices[:, edges.start[side]] - surface.vertices[:, edges.end[side]])
    area = norm(area_vectors(surface.corners))
    width = 2 * np.minimum(area[a], area[b]) / np.maximum(length, 1e-300)
    bent = (angle > 0) & (angle < _SHARPEST_BEND) & (surface.faces[a] == surface.faces[b])
    corners = np.concatenate([surface.corners[a[bent]], surface.corners[b[bent]]], axis=1)
    return _Bends(corners.min(axis=1), corners.max(axis=1), (width * angle / 8)[bent])


def overlaps_among(solids: list[Facets]) -> list[Overlap]:
    """Solids with cracks have no exact inside, and are left out."""
    lower = np.array([solid.vertices.min(axis=1) for solid in solids])
    upper = np.array([solid.vertices.max(axis=1) for solid in solids])
    contact = contact_distance(np.vstack([lower, upper]))

    @cache
    def manifold(index: int) -> Any:
        return as_manifold(solids[index])

    @cache
    def bends(index: int) -> _Bends:
        return _bends(solids[index])

    def is_thick(piece: Any, pair: list[int]) -> bool:
        thickness = 2 * piece.volume() / max(piece.surface_area(), 1e-300)
        if thickness <= contact:
            return False
        box = np.reshape(piece.bounding_box(), (2, 3))
        return thickness > contact + sum(bends(index).sag_within(*box) for index in pair)

    found = []
    for i, j in np.transpose(overlapping_boxes(lower, upper)).tolist():
        depth = (np.minimum(upper[i], upper[j]) - np.maximum(lower[i], lower[j])).min()
        if depth <= contact or any(isinstance(solids[k], CrackedFacets) for k in (i, j)):
            continue
        shared = manifold(i) ^ manifold(j)
        if any(is_thick(piece, [i, j]) for piece in shared.decompose()):
            found.append(Overlap(i, j, shared.volume()))
    return found
