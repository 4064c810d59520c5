"""A function on pieces at the points that integrals and extremes need."""

from collections.abc import Callable, Iterator

import numpy as np

from sbm_core import Space
from sbm_core.backend import Floats, Ints, Samples, cell_rule, chunks, gauss_rule, tensor_points
from sbm_geometry.backend import quadratic_basis

from .._pieces.domain import PieceDomain
from .conditions import Patch
from .legendre import along_axes
from .region_edges import Boundary
from .volume import volume_weights


def volume_samples(
    space: Space, domain: PieceDomain, u: Floats, derivative: int | None = None
) -> Iterator[tuple[Samples, Floats]]:
    """Values, or derivatives along an axis. In cut cells the weights are signed, and some of the
    points lie outside the material.
    """
    pieces, spacing = domain.pieces, domain.grid.spacing

    def samples(keys: Ints, n: int) -> Samples:
        nodes = gauss_rule(n)[0]
        tables = [
            space.basis.derivatives(nodes) / h if axis == derivative else space.basis.values(nodes)
            for axis, h in enumerate(spacing)
        ]
        values = along_axes(tables, u[space.numbering.cell_to_dofs(keys)])
        return Samples(domain.points_in_cells(keys, cell_rule(space.dim, n)[0]), values.ravel())

    n = space.degree + 3
    weights = cell_rule(space.dim, n)[1] * spacing.prod()
    for _, keys in (domain.owned & pieces.whole).in_chunks(len(weights)):
        yield samples(keys, n), np.tile(weights, len(keys))
    n, owned = 2 * space.degree + 3, pieces.within(domain.owned)
    for part in chunks(len(owned), n**space.dim):
        weights = volume_weights(domain, owned[part], n) * spacing.prod()
        yield samples(pieces.element_keys[owned[part]], n), weights.ravel()


def boundary_values(
    space: Space, domain: PieceDomain, u: Floats, boundary: Boundary, patch: Patch
) -> Iterator[Samples]:
    """On a lattice in each simplex, which includes its corners and its sides."""
    dim, steps = space.dim, space.degree + 1
    lattice = tensor_points([range(steps + 1)] * dim).T
    lattice = lattice[lattice.sum(axis=1) == steps] / steps
    for part in chunks(len(patch.rows), len(lattice) * steps ** (dim - 1)):
        corners, facets, pieces = simplices = patch.simplices.take(part)
        local, barycentric = np.split(lattice @ corners, 2, axis=2)
        if domain.skin.lifts is not None:
            local = (
                local
                + quadratic_basis(barycentric) @ domain.skin.lifts[facets] / domain.grid.spacing
            )
        keys = domain.pieces.element_keys[pieces]
        values = space.numbering.values_in_cells(u, keys, local.transpose(2, 0, 1)).ravel()
        x = boundary.data_points(patch.region, simplices, lattice)
        yield Samples(x.reshape(-1, dim).T, values, np.full(len(values), patch.region))


def inner_values(
    space: Space, domain: PieceDomain, u: Floats, level_set: Callable[[Floats], Floats]
) -> Iterator[Floats]:
    """Cells with several pieces are left to the surface, since a node may be in another piece."""
    pieces, numbering = domain.pieces, space.numbering
    for _, keys in (domain.owned & pieces.whole).in_chunks((space.degree + 1) ** space.dim):
        yield np.array([(values := u[numbering.cell_to_dofs(keys)]).min(), values.max()])
    cells, counts = np.unique(pieces.cells[pieces.within(domain.owned)], return_counts=True)
    cells = cells[counts == 1]
    # Each node once, and a little into its cell, since another piece may end on the wall.
    unknowns, first = np.unique(numbering.cell_to_dofs(cells), return_index=True)
    nodes = tensor_points([0.5 + (1 - 1e-6) * (space.basis.nodes - 0.5)] * space.dim)
    for part in chunks(len(first), space.dim):
        cell, node = np.divmod(first[part], nodes.shape[1])
        x = domain.points_in_cells(cells[cell], nodes[:, node, None])
        yield u[unknowns[part][level_set(x) < 0]]
