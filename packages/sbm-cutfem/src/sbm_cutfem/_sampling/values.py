"""A function on pieces at the points that integrals and extremes need."""

import math
from collections.abc import Callable, Iterator
from functools import partial, reduce

import numpy as np

from sbm_core import Space
from sbm_core.backend import (
    Bools,
    ElementPoints,
    Extremes,
    Floats,
    Ints,
    Samples,
    cell_rule,
    chunks,
    gauss_rule,
    jets,
    sample,
)
from sbm_geometry.backend import Piecewise

from .._boundary.divided_surface import DividedSurface, Selection
from .._integrals.legendre import along_axes
from .._integrals.volume import volume_weights
from .._pieces.domain import PieceDomain
from .._pieces.simplices import Simplices
from .._terms.boundary_terms import Patch
from .._terms.piece_terms import PieceTerms
from .points import on_surface, simplex_lattice

_MOST_CLIMBED, _CLIMBS, _DATA_STEPS = 6, 5, 4
_RELIABLE_VOLUME = 1e-7  # Of a cell. Less leaves a centroid to round-off.


def volume_samples(
    space: Space, domain: PieceDomain, u: Floats, derivative: int | None = None
) -> Iterator[tuple[Samples, Floats]]:
    """Values, or derivatives along an axis. In cut cells the weights are signed, and some of the
    points lie outside the material.
    """
    pieces, spacing = domain.pieces, domain.grid.spacing

    def samples(keys: Ints, n: int) -> Samples:
        points = cell_rule(space.dim, n)[0]
        if derivative is None:
            tables = [space.basis.values(gauss_rule(n)[0])] * space.dim
            values = along_axes(tables, u[space.numbering.cell_to_dofs(keys)])
        else:
            local = np.broadcast_to(points.T, (len(keys), *points.T.shape))
            values = jets(space, u, keys, local)[..., 0, 1 + derivative]
        return Samples(domain.points_in_cells(keys, points), values.ravel())

    n = space.degree + 3
    weights = cell_rule(space.dim, n)[1] * spacing.prod()
    for _, keys in (domain.owned & pieces.whole).in_chunks(len(weights)):
        yield samples(keys, n), np.tile(weights, len(keys))
    n, owned = 2 * space.degree + 3, pieces.within(domain.owned)
    for part in chunks(len(owned), n**space.dim):
        weights = volume_weights(domain, owned[part], n)
        weights *= domain.widths_of(owned[part]).prod(axis=1, keepdims=True)
        yield samples(pieces.element_keys[owned[part]], n), weights.ravel()


def include_data(
    extremes: Extremes,
    space: Space,
    boundary: DividedSurface,
    patches: list[Patch],
    given: Piecewise,
) -> None:
    def include(selection: Selection, simplices: Simplices, lattice: Floats) -> Floats:
        region = selection.region
        values = np.empty((len(simplices.facets), lattice.shape[-2]))
        lattices, name = (
            np.broadcast_to(lattice, (*values.shape, space.dim)),
            boundary.regions.names[region],
        )
        for part in chunks(len(values), values.shape[1] * space.dim):
            x = (
                boundary.data_points(selection, simplices.take(part), lattices[part])
                .reshape(-1, space.dim)
                .T
            )
            found = sample(given.fields[region], x, f"The data of {name}")
            values[part] = found.reshape(-1, values.shape[1])
            extremes.include(found, x)
        return values

    for patch in (patch for patch in patches if patch.is_dirichlet and len(patch.rows)):
        if callable(given.fields[patch.region]):
            _climb(
                partial(include, patch.selection),
                patch.simplices,
                simplex_lattice(space.dim, _DATA_STEPS),
            )
        else:
            include(patch.selection, patch.simplices.take(slice(1)), np.eye(space.dim))


def _climb(
    include: Callable[[Simplices, Floats], Floats], simplices: Simplices, lattice: Floats
) -> None:
    """Includes the lattice, and then ever closer points around the best. Cells may be large."""
    values = include(simplices, lattice)
    best = [np.argsort(-(sign * values).max(axis=1))[:_MOST_CLIMBED] for sign in (-1, 1)]
    signs, chosen = np.repeat([-1, 1], len(best[0]))[:, None], np.concatenate(best)
    points, values = np.broadcast_to(lattice, (len(chosen), *lattice.shape)), values[chosen]
    for scale in 0.5 ** np.arange(1, _CLIMBS + 1) if len(chosen) else ():
        summits = points[np.arange(len(chosen)), (signs * values).argmax(axis=1), None]
        points = np.hstack([summits, summits + scale * (lattice - summits)])
        values = include(simplices.take(chosen), points)


def include_surface(
    extremes: Extremes, space: Space, domain: PieceDomain, u: Floats, parts: list[Simplices]
) -> None:
    """On a lattice in each simplex. Bounds on the pieces' polynomials rule out most of them."""
    keys, n = domain.pieces.element_keys, space.degree + 1

    def include(simplices: Simplices, lattice: Floats) -> Floats:
        """Returns the values, [simplex, point]."""
        lattices = np.broadcast_to(lattice, (len(simplices.facets), *lattice.shape[-2:]))
        values = np.empty((len(lattices), lattice.shape[-2]))
        for part in chunks(len(values), values.shape[1] * n ** (space.dim - 1)):
            points = on_surface(space, domain, simplices.take(part), lattices[part])
            values[part] = points.jets(u)[..., 0, 0]
            extremes.include(values[part], partial(_positions, points))
        return values

    t, k = space.basis.nodes[:, None], np.arange(n)
    to_bernstein = np.linalg.inv(
        [math.comb(n - 1, i) for i in k] * t**k * (1 - t) ** k[::-1]
    ).astype(np.float64)
    if not (parts := [simplices for simplices in parts if len(simplices.facets)]):
        return
    simplices, lattice = reduce(Simplices.followed_by, parts), simplex_lattice(space.dim, n)
    pieces, first, places = np.unique(simplices.pieces, return_index=True, return_inverse=True)
    include(simplices.take(first), np.eye(space.dim))
    bounds = along_axes([to_bernstein] * space.dim, u[space.numbering.cell_to_dofs(keys[pieces])])
    simplices = simplices.take(np.asarray(extremes.excludes(bounds).any(axis=1))[places])
    _climb(include, simplices, lattice)


def _positions(points: ElementPoints, places: Ints) -> Floats:
    rows, columns = np.divmod(places, points.shape[1])
    return ElementPoints(points.space, points.elements[rows], points.local[rows, columns, None]).x


def include_nodes(
    extremes: Extremes,
    space: Space,
    domain: PieceDomain,
    u: Floats,
    contains: Callable[[Floats], Bools],
) -> None:
    """Where a body has several pieces in a cell, a node may be in another, so none is taken."""
    pieces, numbering = domain.pieces, space.numbering
    whole = domain.owned & pieces.whole_in(np.arange(domain.n_bodies) == extremes.body)
    for _, keys in whole.in_chunks((space.degree + 1) ** space.dim):
        extremes.include_unknowns(space, u, numbering.cell_to_dofs(keys))
    owned = pieces.within(domain.owned)
    owned = owned[pieces.bodies[owned] == extremes.body]
    _, first, counts = np.unique(pieces.cells[owned], return_index=True, return_counts=True)
    extremes.include_nodes(space, u, pieces.element_keys[owned[first[counts == 1]]], contains)


def include_centroids(
    extremes: Extremes,
    space: Space,
    u: Floats,
    cut: PieceTerms,
    is_chosen: Bools,
    contains: Callable[[Floats], Bools],
) -> None:
    """A layer that is thinner than a cell may hold no node, and yet be hottest inside."""
    rows = np.flatnonzero(is_chosen & (cut.volumes.sum(axis=1) > _RELIABLE_VOLUME))
    local = cut.centroids(rows)
    values = space.numbering.values_in_cells(u, cut.keys[rows], local)[:, 0]
    if len(beyond := np.flatnonzero(extremes.excludes(values))):
        x = space.domain.points_in_cells(cut.keys[rows[beyond]], local[:, beyond])
        is_inside = contains(x)
        extremes.include(values[beyond][is_inside], x[:, is_inside])
