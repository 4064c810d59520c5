"""Each body's own values: at the vertices of its surface, and on a lattice for the cut."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from sbm_core import Space
from sbm_core.backend import Floats, Ints, tensor_points

from .._output.files import from_first_rank
from .._output.sampling import values_or_nan
from .meshes import Body, near_box, neighbours

_MOST_NODES = {2: 500_000, 3: 700_000}
_LEAST_ALONG_PART = {2: 256, 3: 48}
_LEAST_ALONG_BODY = 13
# In cells. The facets of curved bodies overlap, so their vertices may have to sink further.
_DEPTHS = (1e-4, 1e-3, 4e-3, 0.016, 0.06, 0.25)


class Samples(NamedTuple):
    """The lattice spans the body's box, x fastest. It is NaN far from the body."""

    on_surface: Floats
    counts: Ints
    on_lattice: Floats
    ends: tuple[float, float]  # The least and the greatest within the body


class _Places(NamedTuple):
    """The lattice's nodes `inside` the body are evaluated; those `beside` it are extrapolated."""

    surface: Floats  # (dim, n)
    counts: Ints
    inside: Ints
    beside: Ints
    nearest: Ints  # For each node beside the body, a point of `surface`


def finest_step(space: Space) -> float:
    """Straight lines between samples so far apart follow the polynomials closely."""
    grid = space.domain.grid
    size = np.subtract(grid.upper, grid.lower).max()
    return float(min(grid.spacing.max() / (2 * space.degree), size / _LEAST_ALONG_PART[space.dim]))


def sample_bodies(bodies: Sequence[Body], space: Space, u: Floats) -> list[Samples]:
    """All ranks call this, but only the first needs to have the bodies."""
    part, width = space.domain.part, float(space.domain.grid.spacing.min())
    lattices = from_first_rank(part, partial(_lattice_counts, bodies, finest_step(space)))
    found = []
    for index, counts in enumerate(lattices):
        box, places = from_first_rank(part, partial(_places, bodies, index, counts, width))
        on_surface, nodes = values_or_nan(space, u, places.surface), _nodes(box, counts)
        values = np.full(nodes.shape[1], np.nan)
        values[places.inside] = values_or_nan(space, u, nodes[:, places.inside])
        within = np.concatenate([on_surface, values[places.inside]])
        within = within[np.isfinite(within)]
        ends = (float(within.min()), float(within.max())) if len(within) else (0.0, 0.0)
        # The polynomials beyond the surface may be another body's, or wild. The slope is not.
        known = np.isfinite(on_surface[places.nearest])
        beside, nearest = places.beside[known], places.nearest[known]
        feet, foot = np.unique(nearest, return_inverse=True)
        slopes = space.gradient(u, places.surface[:, feet])[:, foot]
        steps = nodes[:, beside] - places.surface[:, nearest]
        values[beside] = on_surface[nearest] + (slopes * steps).sum(axis=0)
        found.append(Samples(on_surface, counts, values, ends))
    return found


def _lattice_counts(bodies: Sequence[Body], step: float) -> Ints:
    extents = np.array([body.box[1] - body.box[0] for body in bodies])
    # Small bodies get finer steps, which cost little. Chips and thin layers vary most sharply.
    volumes = extents.prod(axis=1, keepdims=True)
    extents = extents / np.maximum((volumes / volumes.max()) ** 0.25, 1 / 3)
    least = float(_LEAST_ALONG_BODY)
    most = _MOST_NODES[extents.shape[1]]
    while least > 2 and len(bodies) * least ** extents.shape[1] > most / 2:
        least -= 1
    while True:
        counts = np.maximum(np.ceil(extents / step) + 1, least)
        if counts.prod(axis=1).sum() <= most or step > extents.max():
            return counts.astype(np.int64)
        step *= 1.03


def _nodes(box: Floats, counts: Ints) -> Floats:
    return tensor_points([np.linspace(a, b, n) for a, b, n in zip(*box, counts, strict=True)])


def _places(
    bodies: Sequence[Body], index: int, counts: Ints, width: float
) -> tuple[Floats, _Places]:
    from scipy.spatial import KDTree  # Slow to import.

    body = bodies[index]
    surface = _just_inside(body, neighbours(body, bodies, _DEPTHS[-1] * width), width)
    # Drawn in a little, so that nodes on flat outer faces count as inside.
    inset = np.minimum(3 * _DEPTHS[0] * width, 1e-2 * (body.box[1] - body.box[0]))
    box = body.box + np.array([inset, -inset])
    nodes = _nodes(box, counts)
    margin = np.full((len(nodes), 1), _DEPTHS[0] * width)
    is_inside = body.shape.region.side(nodes, margin) < 0
    for other in neighbours(body, bodies, 0.0):
        near = near_box(other, nodes.T, 0.0)
        near = near[is_inside[near]]
        is_inside[near] = other.shape.region.side(nodes[:, near], margin) > 0
    outside, corners = np.flatnonzero(~is_inside), body.mesh.vertices[body.mesh.facets]
    reach = np.linalg.norm((body.box[1] - body.box[0]) / (counts - 1))
    reach += np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max() / 2
    tree = KDTree(surface, balanced_tree=False, compact_nodes=False)
    distance, nearest = map(np.asarray, tree.query(nodes[:, outside].T, distance_upper_bound=reach))
    found = np.isfinite(distance)
    return box, _Places(
        surface.T, counts, np.flatnonzero(is_inside), outside[found], nearest[found]
    )


def _just_inside(body: Body, others: Sequence[Body], width: float) -> Floats:
    """The vertices, sunk until no other body claims them. The solution may jump at a contact."""
    vertices, inward = body.mesh.vertices, -body.mesh.vertex_normals
    x, doubtful = vertices.copy(), np.arange(len(vertices))
    thickness = (body.box[1] - body.box[0]).min()
    for depth in _DEPTHS:
        x[doubtful] = vertices[doubtful] + min(depth * width, thickness / 4) * inward[doubtful]
        is_claimed = np.zeros(len(doubtful), dtype=bool)
        for other in others:
            if len(near := near_box(other, x[doubtful], 0.0)):
                points = x[doubtful[near]].T
                is_claimed[near] |= other.shape.level_set(points) <= body.shape.level_set(points)
        doubtful = doubtful[is_claimed]
    return x
