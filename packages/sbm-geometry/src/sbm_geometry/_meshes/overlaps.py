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
from .._vectors import dot, norm
from .open_surfaces import CrackedFacets
from .shells import Edges, components
from .solids import as_manifold, contact_distance, overlapping_boxes

_SHARPEST_BEND = 0.7  # In radians. Beyond it an edge is meant as one, like a chamfer's.
_MOST_TRIED = 20  # Of the pieces that two solids share, the thickest first.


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


def _pieces(solid: Any) -> tuple[Floats, Floats, Floats]:
    """The mean thickness and the box of each shell. Manifold is slow to list thousands of them."""
    mesh = solid.to_mesh64()
    vertices, triangles = np.array(mesh.vert_properties), np.array(mesh.tri_verts, dtype=np.int64)
    a, b, c = triangles.T
    shell = components(np.append(a, a), np.append(b, c), len(vertices))
    lower, upper = np.full((shell.max() + 1, 3), np.inf), np.full((shell.max() + 1, 3), -np.inf)
    np.minimum.at(lower, shell, vertices)
    np.maximum.at(upper, shell, vertices)
    vectors = area_vectors(vertices[triangles])
    volume = np.bincount(shell[a], dot((vertices - lower[shell])[a].T, vectors) / 3, len(lower))
    area = np.bincount(shell[a], norm(vectors), len(lower))
    return 2 * volume / np.maximum(area, 1e-300), lower, upper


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

    def has_thick_piece(shared: Any, pair: list[int]) -> bool:
        thickness, lows, highs = _pieces(shared)
        return any(
            thickness[k] > contact + sum(bends(n).sag_within(lows[k], highs[k]) for n in pair)
            for k in np.argsort(-thickness)[: min((thickness > contact).sum(), _MOST_TRIED)]
        )

    found = []
    for i, j in np.transpose(overlapping_boxes(lower, upper)).tolist():
        depth = (np.minimum(upper[i], upper[j]) - np.maximum(lower[i], lower[j])).min()
        if depth <= contact or any(isinstance(solids[k], CrackedFacets) for k in (i, j)):
            continue
        shared = manifold(i) ^ manifold(j)
        if not shared.is_empty() and has_thick_piece(shared, [i, j]):
            found.append(Overlap(i, j, shared.volume()))
    return found
