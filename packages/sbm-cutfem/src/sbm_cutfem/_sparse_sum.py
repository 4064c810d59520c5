"""Summing dense blocks into a symmetric sparse matrix, without listing their entries first.

The blocks of ghost faces overlap so much that triplets would take five times the matrix's memory.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sbm_core.backend import Floats, Ints, jit, require_memory


class Blocks(NamedTuple):
    """Block i is `scales[i] * matrices[i]` on `dofs[i]`. One matrix may serve all."""

    dofs: Ints
    matrices: Floats
    scales: Floats | float = 1.0


def symmetric_sum(groups: Iterable[Blocks], n_dofs: int) -> sparse.csr_array:
    """The sum must be symmetric, though a single block need not be."""
    dofs, values, scales = [np.empty(0, np.int64)], [np.empty(0)], [np.empty(0)]
    layouts, n_slots, n_values = [np.empty((0, 3), np.int64)], 0, 0
    for group in groups:
        count, size = group.dofs.shape
        numbers = np.arange(count)
        first_values = n_values + numbers % len(group.matrices) * size**2
        layouts.append(np.c_[n_slots + numbers * size, np.full(count, size), first_values])
        dofs.append(group.dofs.ravel())
        values.append(group.matrices.ravel())
        scales.append(np.broadcast_to(group.scales, count))
        n_slots, n_values = n_slots + group.dofs.size, n_values + group.matrices.size

    # A slot is one row of one block.
    slot_dofs, layout = np.concatenate(dofs), np.concatenate(layouts)
    slots = np.argsort(slot_dofs, kind="stable")
    slot_blocks = np.repeat(np.arange(len(layout)), layout[:, 1])[slots]
    blocks = slot_dofs, layout, np.concatenate(values), np.concatenate(scales)
    row_slots = np.r_[0, np.cumsum(np.bincount(slot_dofs, minlength=n_dofs))]
    ends = np.zeros(n_dofs + 1, dtype=np.int64)
    _visit_rows(row_slots, slots, slot_blocks, *blocks, ends, np.empty(0, np.int32), np.empty(0))
    starts = np.cumsum(ends)
    require_assembly_memory(12 * starts[-1], n_dofs)
    columns, entries = np.empty(starts[-1], np.int32), np.empty(starts[-1])
    _visit_rows(row_slots, slots, slot_blocks, *blocks, starts.copy(), columns, entries)
    pointers = starts.astype(np.int32 if starts[-1] < 2**31 else np.int64)
    return sparse.csr_array((entries, columns, pointers), shape=(n_dofs, n_dofs))


def require_assembly_memory(n_bytes: float, n_dofs: int) -> None:
    remedy = "Use the operator itself in an iterative solver, or fewer cells."
    require_memory(n_bytes, f"Assembling a CutFEM matrix of {n_dofs} unknowns", remedy)


@jit
def _visit_rows(
    row_slots: Ints,
    slots: Ints,
    slot_blocks: Ints,
    dofs: Ints,
    layout: Ints,
    values: Floats,
    scales: Floats,
    places: Ints,
    columns: Ints,
    entries: Floats,
) -> None:
    """Without room for entries, counts those of row i in `places[i + 1]`. With it, fills them in.

    Each row is stored as a column, at the next free `places`, which leaves all rows sorted.
    """
    n = len(row_slots) - 1
    last_row, sums, found = np.full(n, -1, np.int32), np.zeros(n), np.empty(n + 1, np.uint32)
    for row in range(n):
        count = 0
        for at in range(row_slots[row], row_slots[row + 1]):
            block = slot_blocks[at]
            first, size = layout[block, 0], layout[block, 1]
            for dof in dofs[first : first + size]:
                column = np.uint32(dof)
                found[count] = column
                count += last_row[column] != row
                last_row[column] = row
            if len(entries):
                source, scale = layout[block, 2] + (slots[at] - first) * size, scales[block]
                for j in range(size):
                    sums[np.uint32(dofs[np.uint64(first + j)])] += (
                        scale * values[np.uint64(source + j)]
                    )
        if len(entries):
            for column in found[:count]:
                columns[places[column]], entries[places[column]] = row, sums[column]
                places[column] += 1
                sums[column] = 0.0
        else:
            places[row + 1] = count
