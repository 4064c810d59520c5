"""The shadows that simplices cast on those that they face and touch, along the latter's normals."""

from typing import NamedTuple

import numpy as np

from sbm_core.backend import Floats, Ints, distinct, jit
from sbm_geometry.backend import quadratic_basis

from .._pieces.domain import PieceDomain
from .._pieces.simplices import Simplices
from .clipping import insides
from .convex_unions import convex_unions

_NO_SHADOW = 1e-14  # Of a cell's wall.


class Shadows(NamedTuple):
    """Shadow i has the barycentric `corners[i]` in simplex `own[i]`, and is cast by `casting`.

    All that is covered lies where some three `functions[j]` are positive, in simplex `bounded[j]`.
    Those ascend.
    """

    own: Ints
    corners: Floats
    casting: Simplices
    bounded: Ints
    functions: Floats


class Cover(NamedTuple):
    """For each simplex: the share of it that is covered, and the widest gap under it."""

    shares: Floats
    gaps: Floats


def cast_shadows(
    domain: PieceDomain, x: Floats, facing: Ints, slacks: Floats, cover: Cover, *, joins: bool
) -> Shadows:
    """Of the second simplex of each `facing` pair on the first, which ascend. It adds to `cover`.

    The simplices have the corners `x`. If it `joins`, a flat face casts one shadow where it can.
    """
    skin, surface, dim = domain.skin, domain.pieces.surface, domain.dim
    own, casting = np.ascontiguousarray(facing, np.int64)
    normals, functions = skin.normals[surface.facets[own]], np.empty((len(own), dim, dim))
    _projections(
        x, normals, own, casting, _NO_SHADOW * domain.grid.spacing.min() ** (dim - 1), functions
    )
    corners, pairs, fractions = insides(functions)
    here, there, normals = own[pairs], casting[pairs], normals[pairs]
    across, gaps = np.empty(corners.shape), np.empty(len(pairs))
    _across(x, normals, here, there, corners, functions, pairs, across, gaps)
    flat_gaps = np.abs(gaps)
    if skin.lifts is not None:
        for sign, simplices, weights in (-1, here, corners), (1, there, across):
            on_facet = weights.mean(axis=1, keepdims=True) @ surface.corners[simplices, :, dim:]
            lifts = quadratic_basis(on_facet) @ skin.lifts[surface.facets[simplices]]
            gaps += sign * np.vecdot(lifts[:, 0], normals)
    gaps = np.abs(gaps) - slacks[here] - slacks[there]
    kept = np.flatnonzero((np.bincount(pairs, fractions * gaps, len(own)) < 0)[pairs])
    np.maximum.at(cover.gaps, here[kept], flat_gaps[kept])
    np.add.at(cover.shares, here[kept], fractions[kept])

    new = np.empty((0, dim), np.int64)
    if joins and dim == 3:
        kept, new = _joined(domain, x, here, there, corners, fractions, kept)
    pairs, sources = distinct(pairs[kept]), new[:, 0] // dim
    plain, unions = surface.take(there[kept]), corners.reshape(-1, dim)[new]
    bounded = np.r_[own[pairs], here[sources]]
    order = np.argsort(bounded, kind="stable")
    sides = np.cross(np.roll(unions, -1, 1), np.roll(unions, -2, 1)) if len(new) else unions
    return Shadows(
        np.r_[here[kept], here[sources]],
        np.r_[corners[kept], unions],
        plain._replace(corners=across[kept] @ plain.corners).followed_by(
            _on_flats(domain, there[new // dim], across.reshape(-1, dim)[new])
        ),
        bounded[order],
        np.r_[functions[pairs], sides][order],
    )


def _joined(
    domain: PieceDomain,
    x: Floats,
    here: Ints,
    there: Ints,
    corners: Floats,
    fractions: Floats,
    kept: Ints,
) -> tuple[Ints, Ints]:
    """Of the shadows that are `kept`: those that stay, and the corners of the others' unions."""
    surface, own = domain.pieces.surface, here[kept]
    groups = surface.pieces[there[kept]] << 32 | domain.skins.flats[surface.facets[there[kept]]]
    first, last = (own[0], own[-1] + 1) if len(own) else (0, 0)
    longest = np.ptp(x[first:last], axis=1).argmax(axis=1)[own - first]
    along = np.einsum("scb,sb->s", corners[kept], x[own, :, longest])
    order = np.lexsort((along, groups, own))
    kept, is_new = kept[order], (np.diff([own[order], groups[order]]) != 0).any(axis=0)
    starts = np.flatnonzero(np.r_[True, is_new, True]) if len(kept) else np.zeros(1, np.int64)
    new, is_joined = convex_unions(corners[kept], fractions[kept], starts)
    return np.sort(kept[~is_joined]), 3 * kept[new // 3] + new % 3


def _on_flats(domain: PieceDomain, simplices: Ints, barycentric: Floats) -> Simplices:
    """Those whose corner c is at `barycentric[i, c]` in `simplices[i, c]`, all of one flat face."""
    skin, surface, dim = domain.skin, domain.pieces.surface, domain.dim
    if not len(simplices):
        return surface.take(slice(0))
    corners, facets = (
        (barycentric[:, :, None] @ surface.corners[simplices])[:, :, 0],
        surface.facets[simplices],
    )
    flats = domain.skins.flats[facets[:, 0]]
    frames = skin.corners[flats]
    ways = (corners[:, :, None, dim:] @ (skin.corners[facets] - frames[:, None, :1]))[:, :, 0]
    areas, (b, c) = skin.areas[flats], (frames[:, 1:] - frames[:, :1]).swapaxes(0, 1)
    duals = np.stack([np.cross(c, areas), np.cross(areas, b)], axis=2)
    corners[..., dim + 1 :] = ways @ duals / (2 * np.vecdot(areas, areas))[:, None, None]
    corners[..., dim] = 1 - corners[..., dim + 1 :].sum(axis=2)
    return Simplices(corners, flats, surface.pieces[simplices[:, 0]])


@jit
def _projections(
    x: Floats, normals: Floats, own: Ints, casting: Ints, least: float, out: Floats
) -> None:
    """`out[pair]` maps barycentric coordinates in the own simplex to those in the casting one.

    A coordinate is the share of the shadow that the point leaves to the opposite side. A shadow
    under the `least` size gets coordinates that are negative everywhere.
    """
    dim, slope = x.shape[1], np.empty(3)
    for pair in range(len(own)):
        s, t, size = own[pair], casting[pair], 0.0
        for k in range(dim):
            start, end = (k + 1) % dim, (k + 2) % dim
            for i in range(dim):
                a, b = (i + 1) % dim, (i + 2) % dim
                if dim == 2:
                    slope[i] = normals[pair, a] * (1 if i == k else -1)
                else:
                    slope[i] = normals[pair, a] * (x[t, end, b] - x[t, start, b]) / 2
                    slope[i] -= normals[pair, b] * (x[t, end, a] - x[t, start, a]) / 2
            for c in range(dim):
                value = 0.0
                for i in range(dim):
                    value += slope[i] * (x[s, c, i] - x[t, start, i])
                out[pair, k, c] = value
            for i in range(dim if k == 0 else 0):
                size += slope[i] * (x[t, 0, i] - x[t, start, i])
        for k in range(dim):
            for c in range(dim):
                out[pair, k, c] = out[pair, k, c] / size if abs(size) > least else -1.0


@jit
def _across(
    x: Floats,
    normals: Floats,
    here: Ints,
    there: Ints,
    corners: Floats,
    functions: Floats,
    pairs: Ints,
    out: Floats,
    gaps: Floats,
) -> None:
    """Sets the coordinates of the shadows' corners in the casting simplex, without the round-off
    that the shadow of a sliver has, and the mean height of that over the shadow.
    """
    dim = x.shape[1]
    for shadow in range(len(pairs)):
        gaps[shadow] = 0
        for c in range(dim):
            total = 0.0
            for k in range(dim):
                value = 0.0
                for i in range(dim):
                    value += functions[pairs[shadow], k, i] * corners[shadow, c, i]
                out[shadow, c, k] = max(value, 1e-300)
                total += out[shadow, c, k]
            for k in range(dim):
                out[shadow, c, k] /= total
                for i in range(dim):
                    way = out[shadow, c, k] * x[there[shadow], k, i]
                    way -= corners[shadow, c, k] * x[here[shadow], k, i]
                    gaps[shadow] += way * normals[shadow, i] / dim
