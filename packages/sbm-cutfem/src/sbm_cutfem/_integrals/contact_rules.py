"""Quadrature points where two bodies touch, as the piece on each side sees them."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from sbm_core.backend import Floats, Ints, chunks, jit
from sbm_geometry.backend import quadratic_basis

from .._boundary.contacts import Contacts
from .._integrals.surface import SurfaceRule, surface_rules
from .._pieces.domain import PieceDomain
from .._pieces.simplices import Simplices, simplex_rule

_FEW_SIMPLICES = 24  # Between two pieces. Flat faces seldom need more, and keep the full rule.
_TURNS = (np.arange(3)[:, None] + np.arange(-1, 2)) % 3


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
        self._domain, self._contacts = domain, contacts
        both = np.array([contacts.first.pieces, contacts.second.pieces])
        is_new = np.diff(both, prepend=-1).any(axis=0)
        self.pairs, self.numbers = both[:, is_new], np.cumsum(is_new) - 1
        shape = domain.n_bodies, domain.n_bodies, 2 * degree + 2, 2 * degree + 2
        self._tips = np.zeros(both.shape[1], np.int8)
        n_points = self._n_points(np.flatnonzero(is_new), degree)
        self._kinds = np.ravel_multi_index((*domain.pieces.bodies[both], *n_points), shape)
        self._shape = shape

    def _n_points(self, starts: Ints, degree: int) -> Ints:
        """Along and across. Curved faces meet in many simplices, mostly small or slender ones."""
        dim, pair = self._domain.dim, self.numbers
        found = np.full((2, len(pair)), 2 * degree + 1)
        if dim == 2 or np.bincount(pair).max(initial=0) <= _FEW_SIMPLICES:
            return found
        corners = np.ascontiguousarray(self._contacts.first.corners)
        _count_points(corners, np.append(starts, len(pair)), degree, found, self._tips)
        return found

    def _tapering(self, simplices: Ints) -> list[Simplices]:
        """Both sides, with the corners turned so that the second is opposite the shortest side."""
        sides = [side.take(simplices) for side in self._contacts[:2]]
        if self._domain.dim == 2:
            return sides
        order = 3 * np.arange(len(simplices))[:, None] + _TURNS[self._tips[simplices]]
        return [own._replace(corners=own.corners.reshape(-1, 6).take(order, 0)) for own in sides]

    def on(self, simplices: Ints) -> Iterator[ContactRule]:
        simplices = simplices[np.argsort(self._kinds[simplices], kind="stable")]
        kinds, starts = np.unique(self._kinds[simplices], return_index=True)
        for kind, alike in zip(kinds, np.split(simplices, starts[1:]), strict=False):
            first, second, *n = map(int, np.unravel_index(kind, self._shape))
            for chosen in (alike[part] for part in chunks(len(alike), 6 * n[0] * n[1])):
                sides = self._tapering(chosen)
                for rule in surface_rules(self._domain, sides[0], *n):
                    both, own = [side.take(rule.numbers) for side in sides], chosen[rule.numbers]
                    other, steps = self._across(rule, both[1], own, *n)
                    on_facets = partial(_on_facets, both, n)
                    yield ContactRule((first, second), own, (rule, other), steps, on_facets)

    def _across(
        self, rule: SurfaceRule, second: Simplices, simplices: Ints, *n: int
    ) -> tuple[SurfaceRule, Ints]:
        domain = self._domain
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


def _on_facets(sides: list[Simplices], n: list[int], side: int) -> tuple[Ints, Floats]:
    corners, facets, _ = sides[side]
    return facets, simplex_rule(dim := corners.shape[1], *n)[0] @ corners[..., dim:]


@jit
def _count_points(corners: Floats, starts: Ints, degree: int, counts: Ints, tips: Ints) -> None:
    """Lowers the `counts` along and across the triangles, and sets the corners that they taper to.

    They must keep Gauss's error small for the polynomial that varies most over a pair's surface.
    """
    areas, box, sides = np.empty(len(corners)), np.empty((2, 3)), np.empty((3, 3))
    for pair in range(len(starts) - 1):
        if starts[pair + 1] - starts[pair] <= _FEW_SIMPLICES:
            continue
        total = 1e-300
        for axis in range(3):
            box[0, axis], box[1, axis] = np.inf, -np.inf
        for s in range(starts[pair], starts[pair + 1]):
            least, square = np.inf, 0.0
            for c in range(3):
                length = 0.0
                for axis in range(3):
                    sides[c, axis] = corners[s, c - 1, axis] - corners[s, c - 2, axis]
                    length += sides[c, axis] ** 2
                    box[0, axis] = min(box[0, axis], corners[s, c, axis])
                    box[1, axis] = max(box[1, axis], corners[s, c, axis])
                if length < least:
                    least, tips[s] = length, c
            for a in range(3):
                square += (sides[0, a] * sides[1, a - 1] - sides[0, a - 1] * sides[1, a]) ** 2
            areas[s] = np.sqrt(square)
            total += areas[s]
        for s in range(starts[pair], starts[pair + 1]):
            for across in range(2):
                width = 0.0
                for c in range(3):
                    for axis in range(3 if c == tips[s] or not across else 0):
                        step = abs(corners[s, c - 1, axis] - corners[s, c - 2, axis])
                        width = max(width, step / (box[1, axis] - box[0, axis] + 1e-9))
                for n in range(1, 2 * degree + 1):
                    error = areas[s] / total * min(degree * width / n, 1) ** (2 * n)
                    if error < 10.0 ** -(degree + 3):
                        counts[across, s] = n
                        break
