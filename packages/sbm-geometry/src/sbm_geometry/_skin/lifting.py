"""Curving flat facets: their corners and the middles of their sides move to the true surfaces."""

from collections.abc import Callable, Sequence

import numpy as np

from sbm_core.backend import Floats, Ints, chunks

from .._surfaces.family import Surfaces
from .._vectors import cross, norm, polar_of_any_scale
from .booleans import Labelled
from .tessellation import FLAT

_NEWTON_STEPS = 3
_DAMPING = 1e-3  # Where two surfaces are tangent, their crease is not worth a long step.
_RIGID = 1e9  # A node does not leave a plane.
_SLIVER = 1e-9  # A facet that is thinner, relative to the shape, has no reliable normal.
_DEPTH_PER_BULGE = 1.6  # A triangle bulges 4/3 as much as its sides, and creases need a margin.


def area_vectors(corners: Floats) -> Floats:
    """Of facets (m, dim, dim), as rows."""
    if corners.shape[2] == 2:
        return np.asarray((corners[:, 1] - corners[:, 0])[:, ::-1] * [1, -1])
    found = np.empty((len(corners), 3))
    for part in chunks(len(corners), 64):  # By coordinate, since NumPy is slow on rows of three.
        a, b, c = np.ascontiguousarray(corners[part].transpose(1, 2, 0))
        found[part] = cross(b - a, c - a).T / 2
    return found


def lift(
    flat: Labelled, families: Sequence[Surfaces], limit: float, tidy: Callable[[Floats], Floats]
) -> tuple[Floats, Floats]:
    """New vertices for the flat facets, and the way from each facet's nodes to the surface.

    Under a concave surface the flat facets sink into the solid, so that curving them only ever adds
    material. No node moves further than `limit`. `tidy` removes the round-off of points.
    """
    vertices, facets, is_curved = flat.vertices, flat.facets, flat.members != FLAT
    nodes, ends = _nodes(facets, len(vertices))
    corners, dim = vertices[facets], facets.shape[1]
    areas = area_vectors(corners)
    sizes, normals = polar_of_any_scale(areas.T)
    longest = np.ptp(corners, axis=1).max(axis=1) ** (dim - 2)
    normals = (normals * (sizes > _SLIVER * np.ptp(vertices, axis=0).max() * longest)).T

    planes = np.zeros((len(ends), dim, dim))
    np.add.at(planes, nodes[~is_curved], _RIGID * _squares(normals[~is_curved])[:, None])
    start = vertices[ends].mean(axis=1)
    true = tidy(_project(start, planes, nodes, flat, families, limit))

    bulges = (true - true[ends].mean(axis=1))[nodes[is_curved]]
    hollow = -np.vecdot(bulges, normals[is_curved, None]).min(axis=1)
    depth, around = np.zeros(len(vertices)), facets[is_curved]
    np.maximum.at(depth, around, _DEPTH_PER_BULGE * hollow[:, None])
    matrix, load = planes[: len(vertices)] + 0.05 * np.eye(dim), np.zeros(vertices.shape)
    np.add.at(matrix, around, _squares(normals[is_curved])[:, None])
    np.add.at(load, around, normals[is_curved, None])
    sunk = tidy(true[: len(vertices)] - depth[:, None] * _solve(matrix, load))
    return sunk, (true - sunk[ends].mean(axis=1))[nodes]


def _nodes(facets: Ints, n_vertices: int) -> tuple[Ints, Ints]:
    """The nodes of each facet, and the two vertices between which each node lies."""
    following = np.roll(facets, -1, axis=1)
    keys = np.minimum(facets, following) * n_vertices + np.maximum(facets, following)
    sides, numbers = np.unique(keys[:, : 1 if facets.shape[1] == 2 else 3], return_inverse=True)
    own = np.arange(n_vertices)
    ends = np.vstack([np.c_[own, own], np.transpose(np.divmod(sides, n_vertices))])
    return np.hstack([facets, n_vertices + numbers.reshape(len(facets), -1)]), ends


def _project(
    start: Floats,
    planes: Floats,
    nodes: Ints,
    flat: Labelled,
    families: Sequence[Surfaces],
    limit: float,
) -> Floats:
    """Damped Gauss-Newton steps onto all surfaces of a node's facets at once."""
    groups, is_curved = [], flat.members != FLAT
    for number in np.unique(flat.families[is_curved]):
        chosen = is_curved & (flat.families == number)
        pairs = np.unique(flat.members[chosen, None] * len(start) + nodes[chosen])
        groups.append((families[number], *np.divmod(pairs, len(start))))
    shift = np.zeros_like(start)
    for _ in range(_NEWTON_STEPS):
        matrix, load = planes + _DAMPING * np.eye(start.shape[1]), np.zeros_like(start)
        for family, member, node in groups:
            x = np.ascontiguousarray((start[node] + shift[node]).T)
            if family.is_distance:
                distance, normal = family.value(x, member), family.gradient(x, member)
            else:
                jet = family.jet(x, member)
                slope, normal = polar_of_any_scale(jet.gradient)
                distance = np.clip(jet.value, -limit * slope, limit * slope) / (slope + 1e-300)
            np.add.at(matrix, node, _squares(normal.T))
            np.add.at(load, node, (distance * normal).T)
        shift -= _solve(matrix, load)
        shift *= limit / np.maximum(norm(shift.T), limit)[:, None]
    return start + shift


def _squares(vectors: Floats) -> Floats:
    return vectors[:, :, None] * vectors[:, None]


def _solve(matrices: Floats, loads: Floats) -> Floats:
    return np.linalg.solve(matrices, loads[..., None])[..., 0].astype(np.float64)
