"""Where a skin has sharp edges, and how tightly it curves between them."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from sbm_core.backend import Floats, Ints
from sbm_geometry.backend import Skin, area_vectors

# The least angle of a sharp edge; and between two faces, whose facets turn by 6 degrees at most.
SHARP, _SHARP_BETWEEN_FACES = np.radians(20), np.radians(8)
CHORDS_PER_CELL = 4  # Polynomials do not see the kinks between so many.
_SLIVER = 1e-7  # Of the part. A facet that is narrower, or than its bulge, has no sure normal.
_ROUNDS = 2  # Of averaging with the neighbours, since a facet's own kinks depend on its diagonals.
FLAT = 1e-4  # In radians. The rounding of a file leaves such kinks in a plane.


class Bends(NamedTuple):
    """`edges[facet, side]` is 1 at a sharp outer edge, and -1 at an inner one.

    Side i runs from corner i to the next; in 2D it is corner i. `hollows[facet]` is the sum of the
    concave principal curvatures, each times the square of the direction about which it turns.
    `kinks` are the largest concave angles that are not sharp, and `chords` cross the facets there.
    `across[facet, side]` is the neighbour, or -1 if one of the two is a sliver.
    """

    normals: Floats
    edges: Ints
    hollows: Floats
    kinks: Floats
    chords: Floats
    across: Ints


def true_normals(skin: Skin) -> Floats:
    """The facets' normals, without the tilt of those that are sunk or join finer to coarser."""
    if skin.corner_normals is not None:
        return np.asarray(skin.corner_normals.mean(axis=1))
    if skin.lifts is None:
        return skin.normals
    areas = area_vectors(skin.vertices[skin.facets] + skin.lifts[:, : skin.facets.shape[1]])
    return np.asarray(areas / (np.linalg.norm(areas, axis=1, keepdims=True) + 1e-300))


def find_bends(skin: Skin, faces: Ints) -> Bends:
    """`faces` has a label for each facet."""
    (n, dim), x, normals = skin.facets.shape, skin.vertices[skin.facets], true_normals(skin)
    ends = np.sort([skin.facets, np.roll(skin.facets, 2 - dim, axis=1)], axis=0).reshape(2, -1)
    order = np.lexsort(ends)
    is_pair = (np.diff(ends[:, order]) == 0).all(axis=0)
    areas, widths = np.linalg.norm(skin.areas, axis=1), np.linalg.norm(np.ptp(x, axis=1), axis=1)
    sides = np.array([order[:-1][is_pair], order[1:][is_pair]])
    bulges = np.zeros(n) if skin.lifts is None else np.linalg.norm(skin.lifts, axis=2).max(axis=1)
    least = _SLIVER * np.ptp(skin.vertices, axis=0).max() + bulges
    sides = sides[:, (areas > least * widths ** (dim - 2))[sides // dim].all(axis=0)]
    a, b = pairs = sides // dim
    angles = 2 * np.arcsin((np.linalg.norm(normals[a] - normals[b], axis=1) / 2).clip(0, 1))
    turns = np.vecdot((x[b] - x[a]).mean(axis=1), normals[b] - normals[a])
    signs = np.where(turns < 0, -1, 1)
    # Less the angles between the flat facets and the curved surface.
    kinks = angles - (4 * bulges / (widths + 1e-300))[pairs].sum(axis=0)
    is_sharp = kinks > np.where(faces[a] == faces[b], SHARP, _SHARP_BETWEEN_FACES)
    edges = np.zeros(n * dim, dtype=np.int8)
    edges[sides] = signs * is_sharp

    ways = (
        np.diff(skin.vertices[ends[:, sides[0]]], axis=0)[0] if dim == 3 else np.eye(3)[0 * a + 2]
    )
    if skin.origin:
        coarse, parents = skin.origin
        labels = np.empty(len(coarse.facets), np.int64)
        labels[parents] = faces
        hollows = find_bends(coarse, labels).hollows[parents]
    else:
        turns = -signs * angles * (angles > FLAT) / np.linalg.norm(ways, axis=1)
        terms = (turns[:, None, None] * ways[:, None] * ways[..., None]).reshape(-1, 9)
        hollows = _hollows(pairs[:, ~is_sharp], terms[~is_sharp], areas)

    chosen = np.flatnonzero(~is_sharp & (signs < 0) & ~skin.is_curved[pairs].any(axis=0))
    largest, chords = np.zeros(n), np.zeros((n, 3))
    across = np.cross(np.pad(normals[a], [(0, 0), (0, 3 - dim)]), ways)
    across *= ((dim - 1) * areas[pairs].min(axis=0) / np.vecdot(ways, ways))[:, None]
    chosen = np.repeat(chosen[np.argsort(angles[chosen])], 2)
    own = pairs[np.arange(len(chosen)) % 2, chosen]
    largest[own], chords[own] = angles[chosen], across[chosen]
    neighbours = np.full(n * dim, -1)
    neighbours[sides] = pairs[::-1]
    return Bends(
        normals,
        edges.reshape(n, dim),
        hollows,
        largest,
        chords[:, :dim],
        neighbours.reshape(n, dim),
    )


def _hollows(pairs: Ints, terms: Floats, areas: Floats) -> Floats:
    """From each kink's angle times its length (Cohen-Steiner and Morvan, SoCG 2003)."""
    n, sums = len(areas), np.zeros((len(areas), 9))
    for own in pairs:
        np.add.at(sums, own, terms * (areas[own] / areas[pairs].sum(axis=0))[:, None])
    # A large flat face beside a fillet must not thin out its curvature.
    is_alike = areas[pairs].max(axis=0) < 10 * areas[pairs].min(axis=0)
    spread = sparse.coo_array((np.ones(is_alike.sum()), pairs[:, is_alike]), (n, n))
    spread, sums = spread + spread.T + sparse.eye_array(n), np.c_[sums, areas]
    for _ in range(_ROUNDS):
        sums = spread @ sums
    curved, found = np.flatnonzero(sums[:, :9].any(axis=1)), np.zeros((n, 3, 3))
    values, ways = np.linalg.eigh((sums[curved, :9] / sums[curved, 9:]).reshape(-1, 3, 3))
    found[curved] = ways * values.clip(0)[:, None] @ ways.swapaxes(1, 2)
    return found
