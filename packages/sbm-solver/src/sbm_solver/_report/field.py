"""Each body's own values: at the vertices of its surface, and on a lattice for the cut."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from sbm_core.backend import Floats, Ints, Layout, tensor_points

from .._output.fields import Fields
from .._output.files import from_first_rank
from .._output.meshes import DEPTHS, BodyMesh, just_inside, near_box, neighbours

_MOST_NODES = {2: 500_000, 3: 700_000}
_LEAST_ALONG_PART = {2: 256, 3: 48}
_LEAST_ALONG_BODY = 13
_MOST_FULL_LATTICES = 3  # More scalars share the nodes of so many.


class BodyValues(NamedTuple):
    """The lattice spans the body's box, x fastest. It is NaN far from the body.

    Values have the scalars first. Those on the creases are for a body that moves.
    """

    on_surface: Floats
    on_creases: Floats
    counts: Ints
    on_lattice: Floats
    ends: Floats  # The least and the greatest within the body


class _Places(NamedTuple):
    """The lattice's nodes `inside` the body are evaluated; those `beside` it are extrapolated."""

    surface: Floats  # (dim, n)
    creases: Floats
    counts: Ints
    inside: Ints
    beside: Ints
    nearest: Ints  # For each node beside the body, a point of `surface`


def finest_step(layout: Layout) -> float:
    """Straight lines between samples so far apart follow the polynomials closely."""
    space, size = layout.space, layout.coarsest.longest_side
    return float(min(layout.finest.max() / (2 * space.degree), size / _LEAST_ALONG_PART[space.dim]))


def sample_bodies(bodies: Sequence[BodyMesh], fields: Fields, n_views: int) -> list[BodyValues]:
    """All ranks call this, but only the first needs to have the bodies."""
    space, n_scalars = fields.space, len(fields.scalars)
    part, width = space.domain.part, float(fields.layout.finest.min())
    most = _MOST_NODES[space.dim] * min(_MOST_FULL_LATTICES / n_scalars / n_views, 1)
    lattices = from_first_rank(
        part, partial(_lattice_counts, bodies, finest_step(fields.layout), most)
    )
    found = []
    for index, counts in enumerate(lattices):
        box, places = from_first_rank(part, partial(_places, bodies, index, counts, width))
        on_surface, nodes = fields.at(places.surface), _nodes(box, counts)
        on_creases = fields.at(places.creases) if fields.motion else on_surface[:, :0]
        values = np.full((n_scalars, nodes.shape[1]), np.nan)
        values[:, places.inside] = fields.at(nodes[:, places.inside])
        within = np.hstack([on_surface, values[:, places.inside]])
        is_known = np.isfinite(within)
        within = within[:, is_known[0]] if is_known.any() else np.zeros((n_scalars, 1))
        ends = np.transpose([np.min(within, axis=1), np.max(within, axis=1)])
        # The polynomials beyond the surface may be another body's, or wild. The slope is not.
        known = np.isfinite(on_surface[0, places.nearest])
        beside, nearest = places.beside[known], places.nearest[known]
        feet, foot = np.unique(nearest, return_inverse=True)
        slopes = fields.slopes(places.surface[:, feet])[..., foot]
        steps = nodes[:, beside] - places.surface[:, nearest]
        values[:, beside] = on_surface[:, nearest] + (slopes * steps).sum(axis=1)
        found.append(BodyValues(on_surface, on_creases, counts, values, ends))
    return found


def _lattice_counts(bodies: Sequence[BodyMesh], step: float, most: float) -> Ints:
    extents = np.array([body.box[1] - body.box[0] for body in bodies])
    # Small bodies get finer steps, which cost little. Chips and thin layers vary most sharply.
    volumes = extents.prod(axis=1, keepdims=True)
    extents = extents / np.maximum((volumes / volumes.max()) ** 0.25, 1 / 3)
    least = float(_LEAST_ALONG_BODY)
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
    bodies: Sequence[BodyMesh], index: int, counts: Ints, width: float
) -> tuple[Floats, _Places]:
    from scipy.spatial import KDTree  # Slow to import.

    body = bodies[index]
    surface = just_inside(body, bodies, width)
    # Drawn in a little, so that nodes on flat outer faces count as inside.
    inset = np.minimum(3 * DEPTHS[0] * width, 1e-2 * (body.box[1] - body.box[0]))
    box = body.box + np.array([inset, -inset])
    nodes = _nodes(box, counts)
    margin = np.full((len(nodes), 1), DEPTHS[0] * width)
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
    creases = body.creases.reshape(-1, len(nodes)).T
    return box, _Places(
        surface.T, creases, counts, np.flatnonzero(is_inside), outside[found], nearest[found]
    )
