"""Where the surfaces of two bodies touch, and what is left of them for the boundary conditions.

The bodies' facets need not match. Each simplex is divided by the shadows of those that face it
within the slack of both, as for a mortar method (Puso, IJNME 59(3), 2004).
"""

from typing import NamedTuple

import numpy as np

from sbm_core.backend import Bools, Floats, Ints, distinct, format_point
from sbm_geometry.backend import area_vectors

from .._pieces.domain import PieceDomain
from .._pieces.simplices import Simplices, nearest
from .clipping import outsides
from .facing import facing_simplices
from .shadows import Cover, Shadows, cast_shadows
from .slack import at_rims, bulges, slack

_PAIRS_AT_ONCE = 2**15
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


def find_contacts(domain: PieceDomain, *, joins: bool = True) -> Contacts:
    """All ranks call it together. Unless it `joins` shadows, no simplex leaves its facet."""
    surface = domain.pieces.surface
    is_owned = np.ones(len(surface.pieces), dtype=bool)
    if domain.part.size > 1:
        is_owned = domain.owned.contains(domain.pieces.cells)[surface.pieces]
    none = surface.take(slice(0))
    if domain.n_bodies == 1:
        return Contacts(none, none, surface if is_owned.all() else surface.take(is_owned))
    grid, dim, cells = domain.grid, domain.dim, domain.pieces.cells
    x = surface.corners[..., :dim] + domain.active.lattice.indices(cells).T[surface.pieces, None]
    x = np.ascontiguousarray(x * grid.spacing)
    slacks = np.concatenate([slack(skin, grid.longest_side) for skin in domain.skins.each])
    bulge, normals = bulges(domain.skin)[surface.facets], domain.skin.normals[surface.facets]
    rims = at_rims(domain.skin, slacks)[surface.facets] + bulge / 2
    facing = facing_simplices(domain.pieces, x, normals, rims + bulge / 2)
    bodies, cover = domain.pieces.bodies[surface.pieces], Cover(*np.zeros((2, len(x))))
    is_alone, slacks = is_owned.copy(), slacks[surface.facets]
    is_alone[facing[0]] = False
    found = [(none, none, surface.take(is_alone))]
    for pairs in _in_chunks(facing):
        shadows = cast_shadows(domain, x, pairs, slacks, cover, joins=joins)
        own = distinct(pairs[0])
        rest, owners = _uncovered(shadows, own[is_owned[own] & (cover.shares[own] < _COVERED)])
        # Unlike facets leave slivers along their rims, on which no condition must get a hold.
        middles = (rest @ x[owners]).mean(axis=1)
        closest, distance = nearest(x, middles, np.arange(len(owners)), owners, pairs)
        is_open = distance > rims[owners] + rims[closest]
        kept = bodies[shadows.own] < domain.pieces.bodies[shadows.casting.pieces]
        first = surface.parts(shadows.own[kept], shadows.corners[kept])
        found.append(
            (first, shadows.casting.take(kept), surface.parts(owners[is_open], rest[is_open]))
        )
    _refuse_unclear(domain, x[is_owned], cover.shares[is_owned], cover.gaps[is_owned])
    firsts, seconds, bare = map(list, zip(*found, strict=True))
    del found, facing, x
    keys = [np.concatenate([part.pieces for part in own]) for own in (seconds, firsts, bare)]
    order = np.lexsort(keys[:2])
    return Contacts(
        Simplices.sorted_from(firsts, order),
        Simplices.sorted_from(seconds, order),
        Simplices.sorted_from(bare, np.argsort(keys[2], kind="stable")),
    )


def _in_chunks(pairs: Ints) -> list[Ints]:
    """Each has all the pairs of some first simplices."""
    stops = distinct(pairs[0].searchsorted(pairs[0, _PAIRS_AT_ONCE::_PAIRS_AT_ONCE]))
    return [some for some in np.split(pairs, stops, axis=1) if some.size]


def _uncovered(shadows: Shadows, simplices: Ints) -> tuple[Floats, Ints]:
    """What the shadows leave of some simplices, and of which."""
    starts, stops = (
        np.searchsorted(shadows.bounded, simplices, side) for side in ("left", "right")
    )
    corners, parents, _ = outsides(shadows.functions, starts, stops)
    return corners, simplices[parents]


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
