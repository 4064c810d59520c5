"""Quadrature points where two bodies touch, as the piece on each side sees them."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from sbm_core.backend import Floats, Ints
from sbm_geometry.backend import area_vectors, quadratic_basis

from .._boundary.contacts import Contacts
from .._integrals.surface import SurfaceRule, surface_rules
from .._pieces.domain import PieceDomain
from .._pieces.simplices import Simplices, simplex_rule

_FEW_SIMPLICES = 24  # Between two pieces. Flat faces seldom need more, and keep the full rule.


class ContactRule(NamedTuple):
    """For some of the contacts' `simplices`, all between the same two `bodies`.

    `steps[simplex, 0]` lead from the first side's cell to the second's. For a side, `on_facets`
    finds the facet of each simplex, and the barycentric coordinates of its points.
    """

    bodies: tuple[int, int]
    simplices: Ints
    sides: tuple[SurfaceRule, SurfaceRule]
    steps: Ints
    on_facets: Callable[[int], tuple[Ints, Floats]]


class ContactRules:
    """Each column of `pairs` has two pieces that touch. Simplex i is between those `numbers[i]`."""

    def __init__(self, domain: PieceDomain, contacts: Contacts, degree: int) -> None:
        self._domain, (self._first, self._second) = domain, _tapering(*contacts[:2])
        both = np.array([contacts.first.pieces, contacts.second.pieces])
        is_new = np.diff(both, prepend=-1).any(axis=0)
        self.pairs, self.numbers = both[:, is_new], np.cumsum(is_new) - 1
        shape = domain.n_bodies, domain.n_bodies, 2 * degree + 2, 2 * degree + 2
        n_points = self._n_points(np.flatnonzero(is_new), degree)
        self._kinds = np.ravel_multi_index((*domain.pieces.bodies[both], *n_points), shape)
        self._shape = shape

    def _n_points(self, starts: Ints, degree: int) -> Ints:
        """Along and across. Curved faces meet in many simplices, mostly small or slender ones."""
        dim, pair = self._domain.dim, self.numbers
        found = np.full((2, len(pair)), 2 * degree + 1)
        if dim == 2 or not len(pair):
            return found
        corners = self._first.corners[..., :dim]
        lower, upper = corners.min(axis=1), corners.max(axis=1)
        extents = np.maximum.reduceat(upper, starts) - np.minimum.reduceat(lower, starts)
        spans = np.array([upper - lower, np.abs(corners[:, 2] - corners[:, 0])])
        widths = (spans / (extents[pair] + 1e-9)).max(axis=2)
        areas = np.linalg.norm(area_vectors(corners), axis=1)
        shares = areas / (np.bincount(pair, areas)[pair] + 1e-300)
        is_one_of_many = np.bincount(pair)[pair] > _FEW_SIMPLICES
        for n in range(2 * degree, 0, -1):
            # Gauss's error for the polynomial that varies most over the pair's surface.
            errors = shares * np.minimum(degree * widths / n, 1) ** (2 * n)
            found[is_one_of_many & (errors < 10.0 ** -(degree + 3))] = n
        return found

    def on(self, simplices: Ints) -> Iterator[ContactRule]:
        kinds = self._kinds[simplices]
        for kind in np.unique(kinds):
            first, second, *n = map(int, np.unravel_index(kind, self._shape))
            chosen = simplices[kinds == kind]
            for rule in surface_rules(self._domain, self._first.take(chosen), *n):
                other, steps = self._across(rule, chosen[rule.numbers], *n)
                on_facets = partial(self._on_facets, own := chosen[rule.numbers], n)
                yield ContactRule((first, second), own, (rule, other), steps, on_facets)

    def _on_facets(self, simplices: Ints, n: list[int], side: int) -> tuple[Ints, Floats]:
        dim, (corners, facets, _) = (
            self._domain.dim,
            (self._first, self._second)[side].take(simplices),
        )
        return facets, simplex_rule(dim, *n)[0] @ corners[..., dim:]

    def _across(self, rule: SurfaceRule, simplices: Ints, *n: int) -> tuple[SurfaceRule, Ints]:
        domain, second = self._domain, self._second.take(simplices)
        dim, lifts = domain.dim, domain.skin.lifts
        own, other = domain.pieces.cells[self.pairs[:, self.numbers[simplices]]]
        way, widths = (
            (domain.corners(other) - domain.corners(own))[:, None],
            domain.widths(other)[:, None],
        )
        points = simplex_rule(dim, *n)[0]
        local = points @ second.corners[..., :dim]
        if lifts is not None:
            on_facets = quadratic_basis(points @ second.corners[..., dim:])
            there = local * widths + on_facets @ domain.along_cells(lifts[second.facets])
            # Curving moves the two points along the surface too, and not alike.
            here, normals = rule.local * rule.widths - way, domain.along_cells(rule.normals)
            local = (here + np.vecdot(there - here, normals)[..., None] * normals) / widths
        x = domain.points_in_cells(other, local.transpose(2, 0, 1)).T.reshape(local.shape)
        steps = (domain.places(other) - domain.places(own)).T[:, None]
        return rule._replace(local=local, x=x, normals=-rule.normals, widths=widths), steps


def _tapering(first: Simplices, second: Simplices) -> list[Simplices]:
    """With the corners turned so that the second is opposite the shortest side."""
    if (dim := first.corners.shape[1]) == 2:
        return [first, second]
    x = first.corners[..., :dim]
    tips = np.linalg.norm(np.roll(x, 1, axis=1) - np.roll(x, -1, axis=1), axis=2).argmin(axis=1)
    order = (tips[:, None, None] + np.arange(-1, 2)[:, None]) % 3
    return [
        own._replace(corners=np.take_along_axis(own.corners, order, 1)) for own in (first, second)
    ]
