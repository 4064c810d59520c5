"""Quadrature points on the true surface, and in the thin layer between it and the flat facets.

The points keep the cell of the flat simplex that they stem from, though they may leave it by the
facet's bulge. That costs an error of about the square of the bulge.
"""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from sbm_core.backend import Floats, Ints, chunks, jit
from sbm_geometry.backend import area_vectors, cross, quadratic_basis

from .._pieces.domain import PieceDomain
from .._pieces.simplices import Simplices, simplex_rule
from .legendre import add_moments
from .simplex_moments import add_simplex_moments


class SurfaceRule(NamedTuple):
    """For the simplices `numbers`, arrays [simplex, q(, axis)]: in the cell, and in space.

    The weights of a curved simplex are negative where it folds over. Flat ones have one normal.
    A rule with `corners` has one point, and is for data that are constant on each simplex.
    """

    numbers: Ints
    local: Floats
    x: Floats
    weights: Floats
    normals: Floats
    widths: Floats  # Of the simplices' cells, [simplex, 1, axis]
    corners: Floats | None = None

    def add_moments(self, weights: Floats, owners: Ints, n: int, out: Floats) -> None:
        """Of data that are sampled and multiplied by the weights; see `legendre.add_moments`."""
        if self.corners is None:
            add_moments(self.local, weights, owners, n, out)
        else:
            add_simplex_moments(self.corners, weights[:, 0], owners, n, out)

    @property
    def columns(self) -> Floats:
        return self.x.reshape(-1, self.x.shape[2]).T


@cache
def _curved_tables(dim: int, *n_points: int) -> tuple[Floats, Floats]:
    """A simplex's nodes; and from values there to those at its points, then to their slopes."""
    rule, corners = simplex_rule(dim, *n_points)[0], np.eye(dim)
    nodes = np.vstack([corners, (corners + np.roll(corners, -1, axis=0))[: 2 * dim - 3] / 2])
    steps = corners[1:] - corners[0]
    slopes = [(quadratic_basis(rule + step) - quadratic_basis(rule - step)) / 2 for step in steps]
    return nodes, np.vstack([quadratic_basis(rule), *slopes])


def _lifted(domain: PieceDomain, simplices: Simplices, *n_points: int) -> tuple[Floats, Floats]:
    """The way from each flat point to the surface, and the area vector: [simplex, q, axis]."""
    dim, lifts = domain.dim, domain.skin.lifts
    assert lifts is not None
    nodes, tables = _curved_tables(dim, *n_points)
    at_nodes = quadratic_basis(nodes @ simplices.corners[..., dim:]) @ lifts[simplices.facets]
    # With the coordinate first, each later step runs over contiguous numbers.
    jets = (at_nodes.transpose(2, 0, 1).reshape(-1, len(nodes)) @ tables.T).reshape(
        dim, len(at_nodes), dim, -1
    )
    flat = domain.flat_corners(simplices)
    a, *others = (jets[:, :, i] + (flat[:, i] - flat[:, 0]).T[..., None] for i in range(1, dim))
    areas = cross(a, others[0]) / 2 if others else np.array([a[1], -a[0]])
    return np.moveaxis(jets[:, :, 0], 0, 2), np.moveaxis(areas, 0, 2)


def surface_rules(
    domain: PieceDomain, simplices: Simplices, *n_points: int, is_constant: bool = False
) -> Iterator[SurfaceRule]:
    """If the data are constant on flat simplices, the moments there are exact without points."""
    dim, skin = domain.dim, domain.skin
    rule, factors = simplex_rule(dim, *n_points)
    is_curved = skin.is_curved[simplices.facets]
    flat_rule = simplex_rule(dim, 1) if is_constant else (rule, factors)
    flat = np.flatnonzero(~is_curved)
    for numbers in (flat[part] for part in chunks(len(flat), 2 * dim * len(flat_rule[0]))):
        found = _flat_rule(domain, simplices, numbers, *flat_rule)
        yield found._replace(corners=simplices.corners[numbers, :, :dim]) if is_constant else found
    curved = np.flatnonzero(is_curved)
    for numbers in (curved[part] for part in chunks(len(curved), 2 * dim * len(rule))):
        _, local, x, _, normals, widths, _ = _flat_rule(domain, simplices, numbers, rule, factors)
        shifts, areas = _lifted(domain, simplices.take(numbers), *n_points)
        sizes = np.sqrt(np.einsum("sqa,sqa->sq", areas, areas))
        sizes = np.copysign(sizes, np.einsum("sqa,sa->sq", areas, normals[:, 0]))
        normals = areas / np.where(sizes, sizes, 1)[..., None]
        local, x = local + domain.along_cells(shifts) / widths, x + shifts
        yield SurfaceRule(numbers, local, x, sizes * factors, normals, widths)


def _flat_rule(
    domain: PieceDomain, simplices: Simplices, numbers: Ints, rule: Floats, factors: Floats
) -> SurfaceRule:
    skin, facets = domain.skin, simplices.facets[numbers]
    widths = domain.widths_of(simplices.pieces[numbers])
    local, x = np.empty((2, len(numbers), *rule.shape))
    sizes, corners = np.empty(len(numbers)), np.ascontiguousarray(simplices.corners)
    _place(corners, numbers, skin.corners, facets.astype(np.int64), widths, rule, local, x, sizes)
    weights, normals = sizes[:, None] * factors, skin.normals[facets, None]
    return SurfaceRule(numbers, local, x, weights, normals, widths[:, None])


@jit
def _place(
    corners: Floats,
    numbers: Ints,
    of_facets: Floats,
    facets: Ints,
    widths: Floats,
    rule: Floats,
    local: Floats,
    x: Floats,
    sizes: Floats,
) -> None:
    """Sets the points in the cell and in space, and the sizes of the simplices.

    Points go by way of the sides, so that a coordinate which a facet holds constant stays exact.
    """
    dim, sides, ways = rule.shape[1], np.zeros((3, 3)), np.zeros((3, 3))
    for i in range(len(numbers)):
        s, f = numbers[i], facets[i]
        for axis in range(dim):
            for c in range(dim):
                sides[c, axis] = corners[s, c, axis] - corners[s, 0, axis]
                way = 0.0
                for k in range(1, dim):
                    way += corners[s, c, dim + k] * (of_facets[f, k, axis] - of_facets[f, 0, axis])
                ways[c, axis] = way
            for q in range(len(rule)):
                here = there = 0.0
                for c in range(dim):
                    here += rule[q, c] * sides[c, axis]
                    there += rule[q, c] * ways[c, axis]
                local[i, q, axis] = corners[s, 0, axis] + here
                x[i, q, axis] = of_facets[f, 0, axis] + there
            for c in range(dim):
                sides[c, axis] *= widths[i, axis]
        if dim == 2:
            sides[2, 2] = 2
        square = 0.0
        for axis in range(3):
            a, b = (axis + 1) % 3, (axis + 2) % 3
            square += (sides[1, a] * sides[2, b] - sides[1, b] * sides[2, a]) ** 2
        sizes[i] = np.sqrt(square) / 2


def layer_rules(
    domain: PieceDomain, simplices: Simplices, n_points: int
) -> Iterator[tuple[Ints, Floats, Floats]]:
    """The simplices that are curved, points halfway up in the cell, and weights in cells."""
    dim = domain.dim
    rule, factors = simplex_rule(dim, n_points)
    curved = np.flatnonzero(domain.skin.is_curved[simplices.facets])
    for part in chunks(len(curved), 2 * dim * len(rule)):
        some = simplices.take(curved[part])
        shifts, areas = _lifted(domain, some, n_points)
        areas += area_vectors(domain.flat_corners(some))[:, None]
        widths = domain.widths_of(some.pieces)[:, None]
        weights = np.einsum("sqa,sqa->sq", shifts, areas) * (factors / 2 / widths.prod(axis=2))
        local = rule @ some.corners[..., :dim] + domain.along_cells(shifts) / (2 * widths)
        yield curved[part], local, weights
