"""The basis functions at scattered points, for what is done once: loads, diagonals, integrals."""

from enum import IntEnum

import numpy as np

from sbm_core import Space
from sbm_core.backend import Floats, Ints, inner, jit

from .quadrature.rules import Points


class Tested(IntEnum):
    """What the weights on v and on its derivatives v' multiply."""

    PLAIN = 0  # v and v'
    SQUARES = 1  # v v and v' v'
    MIXED = 2  # v v and v v'


def evaluate(space: Space, u: Floats, points: Points, *, gradient: bool = False) -> Floats:
    """Rows of values, and perhaps of the derivatives along each axis of the unit cell."""
    jets = np.zeros((1 + gradient * space.dim, len(points.cells)))
    if len(points.cells):
        dofs, layout = _layout(space, points)
        _contract(u[dofs], *layout, jets, Tested.PLAIN.value, False)
    return jets


def add_tested(
    space: Space, out: Floats, points: Points, weights: Floats, what: Tested = Tested.PLAIN
) -> None:
    """The transpose of `evaluate`, which adds to `out`."""
    if len(points.cells):
        dofs, layout = _layout(space, points)
        local = np.zeros(dofs.shape)
        _contract(local, *layout, np.array(weights, order="C", ndmin=2), what.value, True)
        np.add.at(out, dofs.ravel(), local.ravel())


def _layout(space: Space, points: Points) -> tuple[Ints, tuple[Ints, Floats, Floats, Floats]]:
    """The unknowns of each group of consecutive points in one cell, and where groups start."""
    starts = np.flatnonzero(np.r_[True, points.cells[1:] != points.cells[:-1], True])
    reference = np.array(points.reference, order="C")
    dofs = space.numbering.cell_to_dofs(points.cells[starts[:-1]])
    return dofs, (starts, reference, space.basis.nodes, space.basis.scales)


@inner
def _tabulate(x: float, nodes: Floats, scales: Floats, what: int, out: Floats) -> None:
    for i in range(len(nodes)):
        value, slope = scales[i], 0.0
        for j in range(len(nodes)):
            if j != i:
                value, slope = value * (x - nodes[j]), slope * (x - nodes[j]) + value
        if what != Tested.PLAIN.value:
            value, slope = value * value, slope * (value if what == Tested.MIXED.value else slope)
        out[0, i], out[1, i] = value, slope


@jit
def _contract(
    local: Floats,
    starts: Ints,
    reference: Floats,
    nodes: Floats,
    scales: Floats,
    jets: Floats,
    what: int,
    transposed: bool,
) -> None:
    """Adds to `jets` from `local`, or the other way round."""
    dim, n = len(reference), len(nodes)
    tables = np.ones((3, 2, n))
    for group in range(len(starts) - 1):
        for q in range(starts[group], starts[group + 1]):
            for axis in range(dim):
                if q == 0 or reference[axis, q] != reference[axis, q - 1]:
                    _tabulate(reference[axis, q], nodes, scales, what, tables[axis])
            for row in range(len(jets)):
                x, y, z = int(row == 1), int(row == 2), int(row == 3)
                total, at = 0.0, 0
                for k in range(n if dim == 3 else 1):
                    for j in range(n):
                        across = tables[2, z, k] * tables[1, y, j]
                        for i in range(n):
                            factor = across * tables[0, x, i]
                            if transposed:
                                local[group, np.uint64(at + i)] += factor * jets[row, q]
                            else:
                                total += factor * local[group, np.uint64(at + i)]
                        at += n
                jets[row, q] += total
