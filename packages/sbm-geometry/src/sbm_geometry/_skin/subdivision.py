"""Finer flat facets where a result needs them, on the curved CAD faces that they stand for."""

from dataclasses import replace

import numpy as np

from sbm_core.backend import Bools, Floats, Ints

from .._surfaces.facets import Facets
from .skin import Skin

_ALIGNED = 0.98  # The cosine between a facet's normal and that of its face at its corners.
_ON_THE_FACET = 1e-5  # Of the size.
_STRAIGHT = 1e-4  # In radians. A side along which the normal turns less is not divided.
_SECOND_CURVATURE = 0.1  # Of the first. With less, a face has a straight direction.
_DAMPING = 1e-3  # Where two faces are tangent, their border is not worth a long step.
_MOST_ROUNDS = 4


def subdivided(skin: Skin, limits: Floats) -> Skin:
    """With curved sides halved until `limits[facet] @ side` has no entry over 1.

    It is the same skin if nothing is to be done, or if nothing is known of the curved faces.
    """
    if skin.lifts is not None or skin.facets.shape[1] == 2 or not limits.any():
        return skin
    normals = corner_normals(skin)
    vertices, facets, parents = skin.vertices, skin.facets, np.arange(len(skin.facets))
    for _ in range(_MOST_ROUNDS):
        if not (is_long := _are_long(vertices[facets], normals, limits[parents])).any():
            break
        vertices, middles = _with_middles(vertices, facets, normals, is_long)
        facets, normals, rows = _children(facets, middles, normals)
        parents = parents[rows]
    if facets is skin.facets:
        return skin
    coarse, earlier = skin.origin or (skin, np.arange(len(skin.facets)))
    flat = replace(skin, vertices=vertices, facets=facets, sags=0.0, on_curved_surface=False)
    return replace(flat, corner_normals=normals, origin=(coarse, earlier[parents]))


def corner_normals(skin: Skin) -> Floats:
    """[facet, corner, axis]. They are the facet's own unless it lies on a curved CAD face."""
    if skin.corner_normals is not None:
        return skin.corner_normals
    found, x = np.repeat(skin.normals[:, None], 3, axis=1), skin.vertices[skin.facets]
    for family in skin.shape.region.families if skin.shape else ():
        if not isinstance(family, Facets) or family.tangents is None:
            continue
        own = parents = np.arange(len(x))
        if skin.facets is not family.facets:  # Set operations have cut its triangles.
            feet, parents, _ = family.closest(middles := np.ascontiguousarray(x.mean(axis=1).T))
            own = own[np.linalg.norm(feet - middles, axis=0) < _ON_THE_FACET * family.size]
        corners, faces = family.corners[parents[own]], np.repeat(family.faces[parents[own]], 3)
        known = family.tangents.at(corners.reshape(-1, 3), faces).reshape(-1, 3, 3)
        known *= np.sign(cosines := np.vecdot(known, skin.normals[own, None]))[..., None]
        shares = (x[own] - corners[:, :1]) @ np.linalg.pinv(corners[:, 1:] - corners[:, :1])
        # A plane has no tangents, and an apex or a sliver has none that fit.
        fits = (np.abs(cosines) > _ALIGNED).all(axis=1)
        found[own[fits]] = _unit((known[:, :1] + shares @ (known[:, 1:] - known[:, :1]))[fits])
    return found


def _unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-300))


def _are_long(corners: Floats, normals: Floats, limits: Floats) -> Bools:
    """[facet, side]. Only the part of a side counts along which the face curves."""
    found, rows = np.zeros(corners.shape[:2], dtype=bool), np.flatnonzero(limits.any(axis=(1, 2)))
    sides, turns = (np.roll(own[rows], -1, axis=1) - own[rows] for own in (corners, normals))
    _, sizes, ways = np.linalg.svd(turns)
    ways *= (sizes > _SECOND_CURVATURE * sizes[:, :1])[..., None]
    lengths = np.abs(sides @ ways.swapaxes(1, 2) @ ways @ limits[rows].swapaxes(1, 2)).max(axis=2)
    found[rows] = (lengths > 1) & (np.linalg.norm(turns, axis=2) > _STRAIGHT)
    return found


def _with_middles(
    vertices: Floats, facets: Ints, normals: Floats, is_long: Bools
) -> tuple[Floats, Ints]:
    """More vertices, and the one in the middle of each facet's side, or -1.

    On an arc it is an eighth of the side times the turn of the normal above the chord. On the
    border of two faces it must be so for both.
    """
    following = np.roll(facets, -1, axis=1)
    keys = np.minimum(facets, following) * len(vertices) + np.maximum(facets, following)
    halved = np.unique(keys[is_long])
    numbers = np.searchsorted(halved, keys).clip(max=len(halved) - 1)
    is_halved = halved[numbers] == keys
    start, end = normals[is_halved], np.roll(normals, -1, axis=1)[is_halved]
    heights = (
        np.vecdot(vertices[following[is_halved]] - vertices[facets[is_halved]], end - start) / 8
    )
    ways, is_flat = _unit(start + end), (normals == normals[:, :1]).all(axis=(1, 2))
    matrices, loads = np.tile(_DAMPING * np.eye(3), (len(halved), 1, 1)), np.zeros((len(halved), 3))
    np.add.at(matrices, numbers[is_halved], ways[..., None] * ways[:, None])
    np.add.at(loads, numbers[is_halved], heights[:, None] * ways)
    shifts = np.linalg.solve(matrices, loads[..., None])[..., 0]
    # A vertex must not leave a plane, even by the damping.
    on_plane = is_flat[np.nonzero(is_halved)[0]]
    own, across = numbers[is_halved][on_plane], ways[on_plane]
    shifts[own] -= np.vecdot(shifts[own], across)[:, None] * across
    middles = vertices[np.array(np.divmod(halved, len(vertices)))].mean(axis=0) + shifts
    return np.vstack([vertices, middles]), np.where(is_halved, len(vertices) + numbers, -1)


# By the number of halved sides, which come first. Corners are 0 to 2; side i's middle is 3 + i.
_CHILDREN = (
    [(0, 1, 2)],
    [(0, 3, 2), (3, 1, 2)],
    [(3, 1, 4), (0, 3, 4), (0, 4, 2)],
    [(0, 3, 5), (3, 1, 4), (5, 4, 2), (3, 4, 5)],
)


def _children(facets: Ints, middles: Ints, normals: Floats) -> tuple[Ints, Floats, Ints]:
    """The new facets, the normals at their corners, and their parents."""
    is_halved, found = middles >= 0, []
    first = (is_halved & ~np.roll(is_halved, 1, axis=1)).argmax(axis=1)
    order = (first[:, None] + np.arange(3)) % 3
    between = np.where(
        (normals == np.roll(normals, -1, axis=1)).all(axis=2, keepdims=True),
        normals,
        _unit(normals + np.roll(normals, -1, axis=1)),
    )
    nodes, normals, order = (
        np.c_[facets, middles],
        np.hstack([normals, between]),
        np.c_[order, order + 3],
    )
    for count, children in enumerate(_CHILDREN):
        rows = np.flatnonzero(is_halved.sum(axis=1) == count)
        for child in children:
            places = rows[:, None], order[rows][:, child]
            found.append((nodes[places], normals[places], rows))
    new, own, parents = map(np.concatenate, zip(*found, strict=True))
    return new, own, parents
