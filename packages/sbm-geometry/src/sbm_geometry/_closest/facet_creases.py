"""Candidates for the closest point where a faceted surface meets other surfaces.

Each facet within reach stands for its plane, and each of its sides for one more plane across it.
That leaves smooth surfaces only, and their candidates count where they lie on the facet.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from sbm_core.backend import Floats, Ints

from .._surfaces.exact import Planes, Spheres
from .._surfaces.facet_geometry import closest_on_facets
from .._surfaces.facets import Facets
from .._surfaces.family import Surfaces
from .._vectors import columns, cross, dot, norm, polar
from .creases import Candidates, candidates

# Probes could miss a sharp edge, so they start this many resolutions from the rim of a facet.
_MARGIN = 16
_FEWEST_FACETS, _PAIRS_PER_BATCH = 16, 2**19


def faceted_candidates(
    families: Sequence[Surfaces], members: Ints, x: Floats, reach: Floats, resolution: float
) -> Iterator[tuple[Candidates, Floats]]:
    """Batches of `candidates` on any families, each with points at which to probe for them."""
    if all(family.is_smooth for family in families):
        found = candidates(families, members, x, reach, resolution)
        yield found, found.point
        return
    # Distant points have much of the surface within reach, which bounds the size of a batch.
    surface = next(family for family in families if isinstance(family, Facets))
    share = np.minimum((4 * reach / surface.size) ** (len(x) - 1), 1)
    load = np.cumsum(share * len(surface.facets) + _FEWEST_FACETS) // _PAIRS_PER_BATCH
    for rows in np.split(np.arange(len(reach)), np.flatnonzero(np.diff(load)) + 1):
        part, limit = columns(x, rows), reach[rows]
        if len(families) == 1:
            row, facet, point = _within_reach(surface, part, limit, part - limit, part + limit)
            inset = _inset(surface, facet, resolution)
            witness = closest_on_facets(inset, np.arange(len(row)), point)[0]
            yield Candidates(rows[row], point, np.ones(len(row), dtype=bool)), witness
            continue
        box = part - limit, part + limit
        for found in _on_creases(families, members[:, rows], part, limit, resolution, *box):
            yield found._replace(row=rows[found.row]), found.point


def _within_reach(
    surface: Facets, x: Floats, reach: Floats, lower: Floats, upper: Floats
) -> tuple[Ints, Ints, Floats]:
    """Pairs of a point and a facet that is within its reach and its box, and the closest points."""
    row, facet = surface.tree.meeting((lower + upper) / 2, (upper - lower) / 2)
    point = closest_on_facets(surface.corners, facet, columns(x, row))[0]
    keep = np.flatnonzero(norm(point - columns(x, row)) <= reach[row])
    return row[keep], facet[keep], columns(point, keep)


def _inset(surface: Facets, facet: Ints, resolution: float) -> Floats:
    """The corners of the facets, each shrunk about its incentre by the margin."""
    corners = surface.corners[facet]
    a, b, c = corners.transpose(1, 2, 0)
    opposite = np.array([norm(b - c), norm(c - a), norm(a - b)])
    if surface.dim == 2:
        center, radius = (a + b) / 2, opposite[2] / 2
    else:
        perimeter = opposite.sum(axis=0)
        center = a + (opposite[1] * (b - a) + opposite[2] * (c - a)) / perimeter
        radius = norm(cross(b - a, c - a)) / perimeter
    shrink = _MARGIN * resolution / np.maximum(radius, 2 * _MARGIN * resolution)
    return corners + shrink[:, None, None] * (center.T[:, None] - corners)


def _on_creases(
    families: Sequence[Surfaces],
    members: Ints,
    x: Floats,
    reach: Floats,
    resolution: float,
    lower: Floats,
    upper: Floats,
) -> Iterator[Candidates]:
    """Replaces one faceted surface at a time by planes. Only points in the boxes matter."""
    if not x.size:
        return
    index = next((i for i, family in enumerate(families) if not family.is_smooth), None)
    if index is None:
        order = np.argsort([not isinstance(f, Spheres) for f in families], kind="stable")
        yield candidates([families[i] for i in order], members[order], x, reach, resolution)
        return

    dim, surface, others = len(x), families[index], [*families[:index], *families[index + 1 :]]
    assert isinstance(surface, Facets)
    row, facet, _ = _within_reach(surface, x, reach, lower, upper)
    members = np.delete(members, index, axis=0)
    for family, member in zip(others, members, strict=True):
        if family.is_smooth and family.is_distance:
            a, b, c = surface.corners[facet].transpose(1, 2, 0)[:, :dim]
            middle = (a + b + c) / 3
            radius = np.max([norm(corner - middle) for corner in (a, b, c)], axis=0)
            may_cross = np.abs(family.value(middle, member[row])) <= radius + resolution
            row, facet = row[may_cross], facet[may_cross]

    inset, own = _inset(surface, facet, resolution), np.arange(len(row))
    corners, normal = inset.transpose(1, 2, 0)[:, :dim], columns(surface.normals, facet)
    face = Planes(normal, dot(normal, corners[0]))
    choices = [[face]]
    if len(families) < dim:
        for start, end in zip(corners, np.roll(corners, 1, axis=0), strict=True):
            across = polar(cross(normal, end - start))[1]
            choices.append([face, Planes(across, dot(across, start))])
    lower = np.maximum(columns(lower, row), corners.min(axis=0)) - resolution
    upper = np.minimum(columns(upper, row), corners.max(axis=0)) + resolution
    for planes in choices:
        chosen = np.vstack([members[:, row], *[own] * len(planes)])
        arguments = (columns(x, row), reach[row], resolution, lower, upper)
        for pair, point, converged in _on_creases([*others, *planes], chosen, *arguments):
            apart = norm(closest_on_facets(inset, pair, point)[0] - point)
            keep = np.flatnonzero(apart <= resolution)
            yield Candidates(row[pair[keep]], columns(point, keep), converged[keep])
