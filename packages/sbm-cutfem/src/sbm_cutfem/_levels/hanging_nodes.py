"""Which nodes of the pieces are one, and which follow the polynomial of a larger neighbour.

As on a grid, linked pieces share the *entities* of their wall: vertices, edges and faces. An entity
that lies within a larger one *hangs* on it. A *slot* is one entity of one piece.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sbm_core.backend import Basis, Floats, Ints, chunks, shape_functions, tensor_points
from sbm_geometry.backend import components


class Entities(NamedTuple):
    """`labels[piece, slot]` name the entities. Each hangs on piece `masters[label]`, or -1."""

    labels: Ints
    masters: Ints


@cache
def _places(dim: int) -> Ints:
    """[slot, axis]: at the lower end, between the ends, or at the upper end."""
    return tensor_points([range(3)] * dim).T.astype(np.int64)


def find_entities(lower: Floats, upper: Floats, links: Ints) -> Entities:
    """Of pieces in these boxes."""
    dim, (below, above, axes) = lower.shape[1], links
    places, strides, widths = _places(dim), 3 ** np.arange(dim), upper - lower
    is_below = ((widths[below] <= widths[above]) | (np.arange(dim) == axes[:, None])).all(axis=1)
    walls = (
        np.where(is_below, below, above) * 3**dim + 3**dim // 2 + (2 * is_below - 1) * strides[axes]
    )
    # A tie has a slot, and a piece whose polynomial holds on it and on its rim.
    ties, known = np.array([walls, np.where(is_below, above, below)]), np.empty(0, np.int64)
    is_on_rim = ((places[:, None] == 1) | (places[:, None] == places)).all(axis=2)
    same, hanging = np.empty((2, 0), np.int64), np.empty((2, 0), np.int64)
    while True:
        tie, slot = np.nonzero(is_on_rim[ties[0] % 3**dim])
        own, other, at = ties[0, tie] // 3**dim, ties[1, tie], places[slot]
        start, end = (
            np.where(at == 2, upper[own], lower[own]),
            np.where(at == 0, lower[own], upper[own]),
        )
        there = 1 - (end == lower[other]) + (start == upper[other])
        is_same = ((there != 1) | (start == lower[other]) & (end == upper[other])).all(axis=1)
        pairs = np.array([own * 3**dim + slot, other * 3**dim + there @ strides])
        same, hanging = np.c_[same, pairs[:, is_same]], np.c_[hanging, pairs[:, ~is_same]]
        labels = components(same[0], same[1], len(lower) * 3**dim)
        piece, slot = np.divmod(hanging[1], 3**dim)
        sizes = np.where(places[slot] == 1, widths[piece], 1).prod(axis=1)
        order = np.lexsort(
            (labels[hanging[1]], sizes, (places[slot] == 1).sum(axis=1), labels[hanging[0]])
        )
        masters = np.full(labels.max(initial=-1) + 1, -1)
        masters[labels[hanging[0, order]]] = hanging[1, order]
        # An entity may lie in two that nothing else joins, as at an inner corner. Those are tied.
        largest = masters[labels[hanging[0]]]
        differs = labels[largest] != labels[hanging[1]]
        new = np.setdiff1d(hanging[1, differs] * len(lower) + largest[differs] // 3**dim, known)
        if not len(new):
            return Entities(labels.reshape(len(lower), -1), masters // 3**dim)
        ties, known = np.array(np.divmod(new, len(lower))), np.r_[known, new]


class Nodes(NamedTuple):
    """`numbers[piece]` are its nodes, x fastest. The `n_free` unknowns come first.

    Row i of `weights` gives node `n_free + i` from those. Node i was first met in `pieces[i]`, as
    its node `places[i]`.
    """

    numbers: Ints
    n_free: int
    weights: sparse.csr_array
    pieces: Ints
    places: Ints


def number_nodes(lower: Floats, upper: Floats, entities: Entities, basis: Basis) -> Nodes:
    dim, degree, (labels, masters) = lower.shape[1], len(basis.nodes) - 1, entities
    index = tensor_points([range(degree + 1)] * dim).T.astype(np.int64)
    is_inner = (index > 0) & (index < degree)
    slots = (is_inner + 2 * (index == degree)) @ 3 ** np.arange(dim)
    within = ((index - 1) * is_inner * (degree - 1) ** (is_inner.cumsum(axis=1) - is_inner)).sum(
        axis=1
    )
    first = np.unique(labels, return_index=True)[1]
    order = np.lexsort((first, masters >= 0))
    counts, starts = (
        np.bincount(slots, minlength=3**dim)[first[order] % 3**dim],
        np.empty_like(order),
    )
    starts[order] = np.cumsum(counts) - counts
    numbers, n_free = starts[labels[:, slots]] + within, int(counts[masters[order] < 0].sum())
    met = np.empty(counts.sum(), dtype=np.int64)
    met[numbers.ravel()[::-1]] = np.arange(numbers.size)[::-1]
    pieces, places = np.divmod(met, len(index))

    rows = [sparse.csr_array((0, len(met)))]
    for part in chunks(len(met) - n_free, len(index)):
        own, place = pieces[n_free:][part], places[n_free:][part]
        other, t = masters[labels[own, slots[place]]], basis.nodes[index[place]]
        x = np.where(index[place] == degree, upper[own], lower[own] + t * (upper - lower)[own])
        local = (x - lower[other]) / (upper[other] - lower[other])
        is_alike = (lower[own] == lower[other]) & (upper[own] == upper[other])
        values = shape_functions(basis, np.where(is_alike, t, local).T)
        row, column = np.nonzero(values)
        rows.append(
            sparse.csr_array(
                (values[row, column], (row, numbers[other[row], column])), (len(own), len(met))
            )
        )
    return Nodes(numbers, n_free, resolved(sparse.vstack(rows, format="csr")), pieces, places)


def resolved(rules: sparse.csr_array) -> sparse.csr_array:
    """Row i gives the i-th of the last entries of a vector. Returns them from the others alone."""
    n_free = rules.shape[1] - rules.shape[0]
    weights, chained = rules[:, :n_free], rules[:, n_free:]
    for _ in range(32):  # Each round doubles the length of the chains that are followed.
        if not chained.nnz:
            return sparse.csr_array(weights)
        weights, chained = weights + chained @ weights, chained @ chained
    raise AssertionError("Nodes hang on each other in a circle.")
