"""Quadrature points on the true surface, and in the thin layer between it and the flat facets.

The points keep the cell of the flat simplex that they stem from, though they may leave it by the
facet's bulge. That costs an error of about the square of the bulge.
"""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from sbm_core.backend import Floats, Ints, chunks
from sbm_geometry.backend import area_vectors, cross, quadratic_basis

from .._pieces.domain import PieceDomain
from .._pieces.simplices import Simplices, simplex_rule


class SurfaceRule(NamedTuple):
    """For the simplices `numbers`, arrays [simplex, q(, axis)]: in the cell, and in space.

    The weights of a curved simplex are negative where it folds over. Flat ones have one normal.
    """

    numbers: Ints
    local: Floats
    x: Floats
    weights: Floats
    normals: Floats
    widths: Floats  # Of the simplices' cells, [simplex, 1, axis]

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
    domain: PieceDomain, simplices: Simplices, *n_points: int
) -> Iterator[SurfaceRule]:
    dim, skin = domain.dim, domain.skin
    rule, factors = simplex_rule(dim, *n_points)
    is_curved = skin.is_curved[simplices.facets]
    for group in map(np.flatnonzero, (~is_curved, is_curved)):
        for part in chunks(len(group), 2 * dim * len(rule)):
            some = simplices.take(group[part])
            local = rule @ some.corners[..., :dim]
            x = rule @ skin.flat_points(some.facets, some.corners[..., dim:])
            normals, widths = (
                skin.normals[some.facets, None],
                domain.widths_of(some.pieces)[:, None],
            )
            if is_curved[group[0]]:
                shifts, areas = _lifted(domain, some, *n_points)
                sizes = np.sqrt(np.einsum("sqa,sqa->sq", areas, areas))
                sizes = np.copysign(sizes, np.einsum("sqa,sa->sq", areas, normals[:, 0]))
                normals = areas / np.where(sizes, sizes, 1)[..., None]
                local, x = local + domain.along_cells(shifts) / widths, x + shifts
            else:
                sizes = np.linalg.norm(area_vectors(some.corners[..., :dim] * widths), axis=1)[
                    :, None
                ]
            yield SurfaceRule(group[part], local, x, sizes * factors, normals, widths)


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
