"""Where the surfaces of two bodies touch, and what is left of them for the boundary conditions.

The bodies' facets need not match. Each simplex is divided by the shadows of those that face it
within the slack of both, as for a mortar method (Puso, IJNME 59(3), 2004).
"""

from typing import NamedTuple

import numpy as np

from sbm_core.backend import Bools, Floats, Ints, format_point
from sbm_geometry.backend import area_vectors, quadratic_basis

from .._pieces.domain import PieceDomain
from .._pieces.simplices import Simplices, matches, nearest
from .clipping import divide
from .facing import facing_simplices
from .slack import at_rims, bulges, slack

_NO_SHADOW = 1e-14  # Of a cell's wall.
_WIDEST_GAP = 0.5  # In cells. Only neighbouring cells are searched.
_COVERED_TWICE, _COVERED = 1.5, 1 - 1e-9


class Contacts(NamedTuple):
    """Simplex i of `first` lies on simplex i of `second`, corner by corner, in a later body.

    They are sorted by their two pieces. `exposed` is the rest of this rank's surface.
    """

    first: Simplices
    second: Simplices
    exposed: Simplices

    def sides_on(self, facets: Bools) -> Bools:
        """[side, simplex]: which lie on those facets. If both sides do, the later body's counts."""
        first, second = facets[self.first.facets], facets[self.second.facets]
        return np.array([first & ~second, second])

    def covered(self, facets: Bools) -> Simplices:
        """Those same simplices, sorted by piece, each in the sense of its own facet."""
        first, second = map(Simplices.take, self[:2], self.sides_on(facets))
        both = first.followed_by(second._replace(corners=second.corners[:, ::-1]))
        return both.take(np.argsort(both.pieces, kind="stable"))


class _Shadows(NamedTuple):
    """Pair i is the shadow of simplex `casting[i]` on simplex `own[i]`, which ascend.

    `functions[i]` maps barycentric coordinates in the latter to those in the former. Each of the
    `corners` is a simplex in the shadow of one of the `pairs`, and `covered` is their sum.
    """

    own: Ints
    casting: Ints
    functions: Floats
    corners: Floats
    pairs: Ints
    covered: Floats
    widest: Floats  # The gap under each simplex.


def find_contacts(domain: PieceDomain) -> Contacts:
    """All ranks call it together."""
    surface = domain.pieces.surface
    is_owned = np.ones(len(surface.pieces), dtype=bool)
    if domain.part.size > 1:
        is_owned = domain.owned.contains(domain.pieces.cells)[surface.pieces]
    if domain.n_bodies == 1:
        none = surface.take(slice(0))
        return Contacts(none, none, surface if is_owned.all() else surface.take(is_owned))
    grid, dim, cells = domain.grid, domain.dim, domain.pieces.cells
    x = surface.corners[..., :dim] + domain.active.lattice.indices(cells).T[surface.pieces, None]
    x *= grid.spacing
    size = grid.longest_side
    slacks = np.concatenate([slack(skin, size) for skin in domain.skins.each])
    bulge, normals = bulges(domain.skin)[surface.facets], domain.skin.normals[surface.facets]
    rims = at_rims(domain.skin, slacks)[surface.facets] + bulge / 2
    facing = facing_simplices(domain.pieces, x, normals, rims + bulge / 2)
    facing = np.hstack([facing, facing[::-1]])
    facing = facing[:, np.argsort(facing[0], kind="stable")]
    shadows = _shadows(domain, x, facing, slacks[surface.facets])
    _refuse_unclear(domain, x[is_owned], shadows.covered[is_owned], shadows.widest[is_owned])

    rest, owners = _uncovered(shadows, np.flatnonzero(is_owned & (shadows.covered < _COVERED)))
    # Unlike facets leave slivers along their rims, on which no condition must get a hold.
    point, pair = matches(facing[0], owners)
    closest, distance = nearest(x, (rest @ x[owners]).mean(axis=1), point, facing[1, pair])
    is_open = distance > rims[owners] + rims[closest]
    exposed = surface.take(owners[is_open])
    exposed = exposed._replace(corners=rest[is_open] @ exposed.corners)

    own, casting = shadows.own[shadows.pairs], shadows.casting[shadows.pairs]
    bodies = domain.pieces.bodies[surface.pieces]
    kept = np.flatnonzero(bodies[own] < bodies[casting])
    kept = kept[np.lexsort((surface.pieces[casting[kept]], surface.pieces[own[kept]]))]
    first, second = surface.take(own[kept]), surface.take(casting[kept])
    across = shadows.corners[kept] @ shadows.functions[shadows.pairs[kept]].swapaxes(1, 2)
    return Contacts(
        first._replace(corners=shadows.corners[kept] @ first.corners),
        second._replace(corners=_within(across) @ second.corners),
        exposed.take(np.argsort(exposed.pieces, kind="stable")),
    )


def _within(barycentric: Floats) -> Floats:
    """Without the round-off that the shadow of a sliver has."""
    inside = barycentric.clip(1e-300)
    return np.asarray(inside / inside.sum(axis=-1, keepdims=True))


def _shadows(domain: PieceDomain, x: Floats, facing: Ints, slacks: Floats) -> _Shadows:
    skin, surface, dim = domain.skin, domain.pieces.surface, domain.dim
    normals, (own, casting) = skin.normals[surface.facets], facing
    sizes = np.vecdot(area_vectors(x)[casting], normals[own])
    kept = np.flatnonzero(np.abs(sizes) > _NO_SHADOW * domain.grid.spacing.min() ** (dim - 1))
    own, casting, sizes = own[kept], casting[kept], sizes[kept]

    # A coordinate is the share of the shadow that the point leaves to the opposite side.
    start, normal = np.roll(x[casting], -1, axis=1), normals[own, None]
    if dim == 3:
        gradients = np.cross(normal, np.roll(start, -1, axis=1) - start) / 2
    else:
        gradients = normal[..., ::-1] * [[1, -1], [-1, 1]]
    functions = gradients @ (x[own] - start[:, :1]).swapaxes(1, 2)
    functions -= np.vecdot(gradients, start - start[:, :1])[..., None]
    functions /= sizes[:, None, None]
    whole = np.broadcast_to(np.eye(dim), functions.shape)
    corners, pairs, fractions, _ = divide(whole, functions, with_outside=False)

    centers, here, there = corners.mean(axis=1, keepdims=True), own[pairs], casting[pairs]
    across = _within(centers @ functions[pairs].swapaxes(1, 2))
    way = across @ x[there] - centers @ x[here]
    flat_gaps = np.abs(np.vecdot(way[:, 0], normals[here]))
    if skin.lifts is not None:
        for sign, simplices, weights in (-1, here, centers), (1, there, across):
            on_facet = weights @ surface.corners[simplices, :, dim:]
            way += sign * quadratic_basis(on_facet) @ skin.lifts[surface.facets[simplices]]
    gaps = np.abs(np.vecdot(way[:, 0], normals[here])) - slacks[here] - slacks[there]
    touches = np.bincount(pairs, fractions * gaps, len(own)) < 0
    is_kept, widest = touches[pairs], np.zeros(len(x))
    np.maximum.at(widest, here[is_kept], flat_gaps[is_kept])
    return _Shadows(
        own[touches],
        casting[touches],
        functions[touches],
        corners[is_kept],
        (np.cumsum(touches) - 1)[pairs[is_kept]],
        np.bincount(here[is_kept], fractions[is_kept], len(x)).astype(np.float64),
        widest,
    )


def _uncovered(shadows: _Shadows, simplices: Ints) -> tuple[Floats, Ints]:
    """What the shadows leave of some simplices. Each round takes one more from all of them."""
    dim = shadows.functions.shape[1]
    corners = np.broadcast_to(np.eye(dim), (len(simplices), dim, dim))
    pairs, stops = (np.searchsorted(shadows.own, simplices, side) for side in ("left", "right"))
    done = [(corners[pairs == stops], simplices[pairs == stops])]
    corners, pairs, stops = corners[pairs < stops], pairs[pairs < stops], stops[pairs < stops]
    while len(pairs):
        parts = divide(corners, shadows.functions[pairs], with_outside=True)
        corners, parents = parts.corners[~parts.is_inside], parts.parents[~parts.is_inside]
        pairs, stops = pairs[parents] + 1, stops[parents]
        is_done = pairs == stops
        done.append((corners[is_done], shadows.own[pairs[is_done] - 1]))
        corners, pairs, stops = corners[~is_done], pairs[~is_done], stops[~is_done]
    found, owners = map(np.concatenate, zip(*done, strict=True))
    return found, owners


def _refuse_unclear(domain: PieceDomain, x: Floats, covered: Floats, widest: Floats) -> None:
    spacing = domain.grid.spacing.min()
    is_sizeable = np.linalg.norm(area_vectors(x / spacing), axis=1) > 1e-6
    for is_wrong, message in [
        (
            (covered > _COVERED_TWICE) & is_sizeable,
            "A body near x = {} is thinner than its faces are exact, so it is not clear which "
            "bodies touch. Leave it out, and give the contact its thickness over its conductivity "
            "as a resistance.",
        ),
        (
            widest > _WIDEST_GAP * spacing,
            "The facets of two bodies that touch near x = {} are over half a cell apart. Export "
            "them with a finer tolerance, or use fewer cells.",
        ),
    ]:
        places = np.vstack(domain.part.collect(x[is_wrong][:1].mean(axis=1)))
        if len(places):
            raise ValueError(message.format(format_point(places[0] + domain.grid.lower)))
