"""The ghost penalty on a batch of faces, one per lane, as a tensor product in O(n^(d+1))."""

from enum import IntEnum

import numpy as np

from sbm_core.backend import Basis, Floats, Kernel, Tensor, Variant, even_odd, simd

from .turned import TurnedCells


class GhostColumn(IntEnum):
    """A row per batch of faces with one normal axis, and a last one of zeros."""

    AXIS = 0
    PLACES = 1  # Of the cells below the faces, and then of those above.


def taylor_jumps(basis: Basis) -> Floats:
    """Row k - 1 maps the 2p + 1 nodes across a face to the jump of h^k / k! times derivative k."""
    degree = len(basis.nodes) - 1
    # The roots of each Lagrange polynomial have one sign, so expanding it cancels nothing.
    others = [np.delete(basis.nodes, i) for i in range(degree + 1)]
    above = (np.array([np.poly(roots) for roots in others]).T * basis.scales)[-2::-1]
    below = above[:, ::-1] * (-1) ** np.arange(1, degree + 1)[:, None]
    return np.pad(above, ((0, 0), (degree, 0))) - np.pad(below, ((0, 0), (0, degree)))


@Kernel
def ghost_faces(
    variant: Variant,
    u: simd.Doubles,
    w: simd.Doubles,
    n_batches: simd.Integers,
    table: simd.Integers,
    line_starts: simd.Integers,
    gammas: simd.Doubles,
    weights: simd.Doubles,
) -> None:
    """Adds `weights[batch, lane]` times the sum over k of `gammas[k - 1]` <jump k, jump k>."""
    n, degree, n_nodes = variant.n, variant.degree, variant.n_lines
    mass = variant.basis.mass_and_stiffness()[0]
    spread = even_odd.fold_rows(taylor_jumps(variant.basis).T)
    pair, jumps = simd.Buffer.empty((2 * n - 1) * n_nodes), simd.Buffer.empty(degree * n_nodes)
    halves = pair, pair.at(degree * n_nodes)
    for batch in simd.loop(n_batches[0]):
        sides, upcoming = (_sides(variant, table, line_starts, i) for i in (batch, batch + 1))
        for cells, half in zip(sides, halves, strict=True):
            cells.gather(u, half)

        weight = weights.load(batch * simd.lanes())
        factors = [weight * gammas[k] for k in range(degree)]
        for node in simd.loop(n_nodes):
            for cells in upcoming:
                cells.prefetch(u, node)
                cells.prefetch(w, node)
            across = even_odd.fold([pair[node + i * n_nodes] for i in range(2 * n - 1)])
            for k, jump in enumerate(even_odd.multiply(spread.T, across)):
                jumps[node + k * n_nodes] = jump * factors[k]
        for order in simd.loop(degree):
            Tensor(n, variant.dim - 1, jumps.at(order * n_nodes)).sweep_all_axes(mass)
        # Both cells add the nodes that they share.
        halved = spread * np.where(np.arange(2 * n - 1) == degree, 0.5, 1)[:, None]
        for node in simd.loop(n_nodes):
            tested = even_odd.multiply(halved, [jumps[node + k * n_nodes] for k in range(degree)])
            for i, value in enumerate(even_odd.unfold(tested)):
                pair[node + i * n_nodes] = value

        for cells, half in zip(sides, halves, strict=True):
            cells.scatter_add(w, half)


def _sides(
    variant: Variant, table: simd.Integers, line_starts: simd.Integers, batch: simd.Int
) -> list[TurnedCells]:
    row = table.at(batch * (GhostColumn.PLACES + 4 * simd.lanes()))
    return [
        TurnedCells(variant, line_starts, row.at(places), row[GhostColumn.AXIS])
        for places in (GhostColumn.PLACES, GhostColumn.PLACES + 2 * simd.lanes())
    ]
