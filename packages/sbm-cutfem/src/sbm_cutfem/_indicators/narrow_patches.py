"""What polynomials miss at a patch or a contact that is narrower than a cell.

The heat that the terms pass there, but the gradient of u does not show, must spread from the patch
into the cell. It meets a resistance that no grid of about this size sees.
"""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from sbm_core import Space
from sbm_core.backend import Floats, Ints, Samples, tensor_points
from sbm_geometry.backend import area_vectors

from .._pieces.domain import PieceDomain
from .._pieces.simplices import Simplices

# For some pieces and each component: the unseen heat over k, and the mismatch of u times the area.
Residuals = Callable[[Ints], Iterable[tuple[Ints, Floats, Floats]]]

_RESOLVED_WIDTH = 0.7  # In cells. Coarser grids tell how well a wider patch is resolved.


def at_narrow_patches(
    space: Space, domain: PieceDomain, surface: Simplices, residuals: Residuals
) -> Iterator[Samples]:
    """For the `surface` of one region in this rank's cells. All ranks call it together."""
    dim, pieces, spacing = domain.dim, domain.pieces, domain.grid.spacing
    count, space = space.components, space.scalar
    corners = surface.corners[..., :dim]
    used, places = np.unique(surface.pieces, return_inverse=True)
    vertices = tensor_points([[0, 1]] * dim).T
    nodes = (space.degree * vertices @ (space.degree + 1) ** np.arange(dim)).astype(np.int64)
    unknowns = space.numbering.cell_to_dofs(pieces.element_keys[used])[:, nodes]

    def around(values: Floats | Ints) -> Floats:
        """From values [piece(, vertex)] to their sums over the pieces at each vertex."""
        weights = np.broadcast_to(values if values.ndim == 2 else values[:, None], unknowns.shape)
        sums = np.bincount(unknowns.ravel(), weights.ravel(), space.n_dofs).astype(np.float64)
        return space.numbering.halo.share(sums)[unknowns]

    # A cell may hold just a corner of a wide patch, but then one of its vertices has much more.
    sizes = np.linalg.norm(area_vectors(corners * spacing), axis=1)
    areas = around(np.bincount(places, sizes, len(used)))
    rows, best, h = np.arange(len(used)), areas.argmax(axis=1), spacing.max()
    areas, lengths = areas[rows, best] + 1e-300, np.ones(len(used))
    if not domain.part.sum((areas < 2 * _RESOLVED_WIDTH * h ** (dim - 1)).sum()):
        return
    x = corners.mean(axis=1) * spacing
    if dim == 3:
        first = np.array([np.bincount(places, sizes * along, len(used)) for along in x.T]).T
        squares = (x**2).sum(axis=1) + (corners * spacing).var(axis=1).sum(axis=1) / 4
        own, at = np.bincount(places, sizes, len(used))[:, None], vertices * spacing
        second = np.bincount(places, sizes * squares, len(used))[:, None] - 2 * first @ at.T
        spread = around(second + own * (at**2).sum(axis=1))[rows, best] / areas
        for axis in range(dim):
            spread -= (around(first[:, [axis]] - own * at[:, axis])[rows, best] / areas) ** 2
        lengths = np.sqrt(np.maximum(12 * spread, areas))
    widths = areas / lengths
    is_narrow, totals = widths < _RESOLVED_WIDTH * h, np.zeros((2, len(used), count))
    if not domain.part.sum(is_narrow.sum()):
        return
    for chosen, *values in residuals(used[around(1.0 * is_narrow).any(axis=1)]):
        np.add.at(totals.swapaxes(0, 1), np.searchsorted(used, chosen), np.stack(values, axis=1))
    heats, mismatches = (
        np.linalg.norm([around(part)[rows, best] for part in total.T], axis=0) for total in totals
    )
    # That of a strip, which for a disc is within a third of the exact one.
    resistances = (1.5 + np.log(np.minimum(lengths if dim == 3 else h, h) / widths).clip(0)) / (
        np.pi * lengths
    )
    errors = (heats * resistances + mismatches / areas) * (1 - widths / (_RESOLVED_WIDTH * h))
    simplex = np.unique(places, return_index=True)[1][is_narrow]
    local = (x[simplex] / spacing).T[..., None]
    yield Samples(domain.points_in_cells(pieces.cells[used[is_narrow]], local), errors[is_narrow])
