"""A face stretches as its edges move. The small angles between facets make up its curvature."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sbm_core.backend import Floats, Ints, gauss_rule

from .._sampling.points import on_surface
from .lagrangian import Fields, OnPatch, Sensors

_ON_THE_SIDE = 1e-9
_FOLDED = -0.999  # The cosine between the normals at a knife's edge.


class EdgePoints(NamedTuple):
    """Where some `facets` meet `others` at an angle, in the `elements` of the former.

    `kinds` are those of `Bends.edges`. The vectors `outwards` lie in the facets.
    """

    x: Floats
    u: Floats
    z: Floats
    lengths: Floats
    elements: Ints
    facets: Ints
    others: Ints
    kinds: Ints
    outwards: Floats


def edge_points(terms: OnPatch) -> Iterator[EdgePoints]:
    domain, simplices, space = (
        terms.conditions.domain,
        terms.patch.simplices,
        terms.conditions.equation.space,
    )
    bends, dim = domain.skins.bends, space.dim
    nodes, shares = gauss_rule(space.degree + 1 if dim == 3 else 1)
    # Side k of a facet lies opposite its corner k - 1.
    heights = np.abs(np.roll(simplices.corners[..., dim:], 1, axis=2))
    # A tiny simplex may lie wholly so near to a side. It is on that only if it reaches it.
    is_on = heights < (1e-4 * heights.max(axis=1, keepdims=True)).clip(1e-14, _ON_THE_SIDE)
    is_on &= ~is_on.all(axis=1, keepdims=True)
    for first in range(dim):
        second = (first + dim - 2) % dim
        rows, sides = np.nonzero(is_on[:, first] & is_on[:, second])
        others = bends.across[facets := simplices.facets[rows], sides]
        own, theirs = bends.normals[facets], bends.normals[others]
        is_bent = (np.abs(own - theirs) > _ON_THE_SIDE).any(axis=1) & (
            np.vecdot(own, theirs) > _FOLDED
        )
        if not (is_bent := is_bent & (others >= 0)).any():
            continue
        rows, sides, facets, others, own = (a[is_bent] for a in (rows, sides, facets, others, own))
        some, corners = simplices.take(rows), domain.skin.corners
        ends = domain.flat_corners(some)
        lengths = np.linalg.norm(ends[:, first] - ends[:, second], axis=1) ** (dim - 2)
        outwards = corners[facets, sides] - corners[facets, sides - 1]
        if dim == 3:
            outwards = np.cross(corners[facets, (sides + 1) % 3] - corners[facets, sides], own)
        outwards = outwards - own * np.vecdot(outwards, own)[:, None]
        outwards /= np.linalg.norm(outwards, axis=1, keepdims=True) + 1e-300
        lattice = np.outer(1 - nodes, np.eye(dim)[first]) + np.outer(nodes, np.eye(dim)[second])
        points = on_surface(space, domain, some, lattice)
        x, _, u, z, _ = Fields.at(terms.given, points, domain.pieces.bodies[some.pieces])
        by_row = points.elements, facets, others, bends.edges[facets, sides], outwards
        by_point = (np.repeat(own, len(nodes), axis=0) for own in by_row)
        yield EdgePoints._make(
            [x, u[..., 0], z[..., 0], np.outer(lengths, shares).ravel(), *by_point]
        )


def stretching(terms: OnPatch, points: EdgePoints) -> Iterator[Sensors]:
    """A sharp edge moves so as to stay on both its faces. At a smooth one they have one speed."""
    x, u, z, lengths, _, facets, others, kinds, outwards = points
    (own, theirs), is_sharp = (
        terms.conditions.domain.skins.bends.normals[[facets, others]],
        kinds != 0,
    )
    sizes, sines, cosines = (
        lengths * terms.terms(x, own, u, z)[0],
        np.vecdot(theirs, outwards),
        np.vecdot(own, theirs),
    )
    across = sizes / np.copysign(np.abs(sines).clip(1e-3), sines)
    weights = np.where(is_sharp, -cosines * across, sizes * sines / (1 + cosines))
    if (pressures := terms.pressure(x)) is not None:
        weights -= lengths * pressures * np.vecdot(z + terms.given.work * u, outwards)
    yield Sensors.on_edge(x, own, facets, weights)._replace(at_edges=is_sharp)
    yield Sensors.on_edge(x[is_sharp], theirs[is_sharp], others[is_sharp], across[is_sharp])
