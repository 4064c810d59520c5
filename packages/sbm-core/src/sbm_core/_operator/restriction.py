"""Elements in other unknowns, from which a sparse matrix interpolates their own."""

from functools import partial

import numpy as np
from scipy import sparse

from .._arrays import Floats, Ints
from .._execution.jit import inner, jit
from .blocks import Elements

_SIZES_PER_DOUBLING = 3  # Elements are padded to one of a few sizes.


def restricted(elements: Elements, interpolation: sparse.csr_array) -> list[Elements]:
    """The symmetric matrices A become P' A P. Their unknowns ascend. Empty ones are left out."""
    rows = interpolation.indptr.astype(np.int64), interpolation.indices.astype(np.int64)
    unknowns = np.ascontiguousarray(elements.unknowns, dtype=np.int64)
    starts, columns = np.zeros(len(unknowns) + 1, np.int64), np.empty(2 * unknowns.size, np.int64)
    marks = np.empty(interpolation.shape[1], np.int64)
    while (needed := _columns(unknowns, *rows, marks, starts, columns)) > len(columns):
        columns = np.empty(needed, np.int64)
    counts, found = np.diff(starts), []
    classes = np.ceil(_SIZES_PER_DOUBLING * np.log2(np.maximum(counts, 1) / unknowns.shape[1]))
    classes[counts == 0] = np.inf

    def matrices(chosen: Ints, listed: Ints, numbers: Ints) -> Floats:
        given = np.ascontiguousarray(elements.matrices(chosen[numbers]))
        out = np.zeros((len(numbers), listed.shape[1], listed.shape[1]))
        _products(
            given,
            unknowns[chosen[numbers]],
            *rows,
            interpolation.data,
            listed[numbers],
            np.empty_like(marks),
            out,
        )
        return out

    for chosen in (np.flatnonzero(classes == own) for own in np.unique(classes[counts > 0])):
        places = starts[chosen, None] + np.arange(counts[chosen].max())
        listed = np.where(
            places < starts[chosen + 1, None], columns[places.clip(max=needed - 1)], len(marks)
        )
        listed.sort(axis=1)
        listed[listed == len(marks)] = -1
        found.append(
            Elements(elements.positions[:, chosen], listed, partial(matrices, chosen, listed))
        )
    return found


@jit
def _columns(
    unknowns: Ints, rows: Ints, indices: Ints, marks: Ints, starts: Ints, out: Ints
) -> int:
    marks[:], count = -1, 0
    for element in range(len(unknowns)):
        for unknown in unknowns[element]:
            for column in indices[rows[unknown] : rows[unknown + 1]]:
                if marks[column] != element:
                    if count < len(out):
                        out[count] = column
                    marks[column], count = element, count + 1
        starts[element + 1] = count
    return count


@inner
def _add_rows(
    source: Floats,
    unknowns: Ints,
    rows: Ints,
    indices: Ints,
    weights: Floats,
    places: Ints,
    out: Floats,
) -> None:
    for i in range(len(unknowns)):
        for at in range(rows[unknowns[i]], rows[unknowns[i] + 1]):
            target, weight = places[indices[at]], weights[at]
            for j in range(source.shape[1]):
                out[target, j] += weight * source[i, j]


@jit
def _products(
    given: Floats,
    unknowns: Ints,
    rows: Ints,
    indices: Ints,
    weights: Floats,
    listed: Ints,
    places: Ints,
    out: Floats,
) -> None:
    n, m = given.shape[1], out.shape[1]
    half, turned = np.zeros((m, n)), np.empty((n, m))
    for element in range(len(given)):
        for i in range(m):
            if listed[element, i] >= 0:
                places[listed[element, i]] = i
        _add_rows(given[element], unknowns[element], rows, indices, weights, places, half)
        for i in range(m):
            for j in range(n):
                turned[j, i], half[i, j] = half[i, j], 0
        _add_rows(turned, unknowns[element], rows, indices, weights, places, out[element])
