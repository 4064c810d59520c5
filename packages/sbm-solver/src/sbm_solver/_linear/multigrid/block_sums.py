"""Each cell's rows and columns of the whole matrix, summed from cell matrices."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sbm_core import Space
from sbm_core.backend import CellMatrices, Floats, Ints, SeparateBlocks, inner, jit

from ..nodes import Nodes


def add_blocks(
    space: Space, blocks: SeparateBlocks, scale: float, outs: Sequence[NDArray[Any]]
) -> None:
    """For each array of cells, a row of its `outs` gets a block, or if that fits its lower half."""
    tables = [_places(cells.astype(np.int32).ravel(), space.n_dofs) for cells in blocks.cells]
    most = [int(np.diff(starts).max(initial=0)) for starts, _ in tables]
    for unknowns, matrices in _with_those_of_other_ranks(space, blocks):
        term = np.ascontiguousarray(unknowns, np.int64), np.ascontiguousarray(matrices), scale
        n = unknowns.shape[1]
        for cells, table, count, out in zip(blocks.cells, tables, most, outs, strict=True):
            scratch = np.full(len(cells), -1), np.empty((n * count, 2 * n + 2), dtype=np.uint32)
            _add(*term, cells.shape[1], *table, *scratch, out)


def _with_those_of_other_ranks(space: Space, blocks: SeparateBlocks) -> Iterator[CellMatrices]:
    """In theirs, -1 stands for an unknown that this rank's cells lack."""
    domain, terms = space.domain, blocks.terms
    if domain.part.size == 1:
        yield from terms
        return
    unknowns = space.numbering.beside_other_ranks(with_ghost_cells=blocks.reach_ghosts)
    shared = {rank: unknowns[numbers] for rank, numbers in Nodes.of(space, unknowns).shared.items()}
    is_shared = np.zeros(space.n_dofs, dtype=bool)
    is_shared[np.concatenate([unknowns[:0], *shared.values()])] = True
    outgoing: dict[int, list[CellMatrices]] = {rank: [] for rank in shared}
    for term in terms:
        yield term
        near = np.flatnonzero(is_shared[term.unknowns].any(axis=1))
        for rank, common in shared.items():
            places = np.searchsorted(common, term.unknowns[near]).clip(max=len(common) - 1)
            places[common[places] != term.unknowns[near]] = -1
            if len(rows := np.flatnonzero(places.max(axis=1) >= 0)):
                chosen = near[rows] if len(term.matrices) > 1 else [0]
                outgoing[rank].append(CellMatrices(places[rows], term.matrices[chosen]))
    for rank, received in domain.part.exchange(outgoing).items():
        for places, matrices in received:
            yield CellMatrices(np.append(shared[rank], -1)[places], matrices)


@jit
def _places(unknowns: Ints, n: int) -> tuple[Ints, Ints]:
    """`places[starts[i]:starts[i + 1]]` are where unknown i stands in `unknowns`."""
    starts, places = np.zeros(n + 2, np.int32), np.empty_like(unknowns)
    for unknown in unknowns:
        starts[unknown + 2] += 1
    for i in range(n):
        starts[i + 2] += starts[i + 1]
    for place in range(len(unknowns)):
        places[starts[unknowns[place] + 1]] = place
        starts[unknowns[place] + 1] += 1
    return starts[:-1], places


@inner
def _overlaps(
    unknowns: Ints, size: int, starts: Ints, places: Ints, slots: Ints, found: Ints
) -> int:
    """A row of `found` for each block that is touched: its number, a count, and pairs of rows."""
    n_found = 0
    for i in range(len(unknowns)):
        if unknowns[i] >= 0:
            for at in range(starts[unknowns[i]], starts[unknowns[i] + 1]):
                block = np.uint32(places[at]) // np.uint32(size)
                if slots[block] < 0:
                    slots[block], found[n_found, 0], found[n_found, 1] = n_found, block, 0
                    n_found += 1
                slot = slots[block]
                count = found[slot, 1]
                found[slot, 2 + 2 * count], found[slot, 3 + 2 * count] = (
                    i,
                    places[at] - block * size,
                )
                found[slot, 1] = count + 1
    for slot in range(n_found):
        slots[found[slot, 0]] = -1
    return n_found


@jit
def _add(
    unknowns: Ints,
    matrices: Floats,
    scale: float,
    size: int,
    starts: Ints,
    places: Ints,
    slots: Ints,
    found: Ints,
    out: Any,
) -> None:
    is_square = out.shape[1] == size * size
    for cell in range(len(unknowns)):
        matrix = matrices[cell % len(matrices)]
        for slot in range(_overlaps(unknowns[cell], size, starts, places, slots, found)):
            block, count, pairs = out[found[slot, 0]], np.int64(found[slot, 1]), found[slot, 2:]
            for a in range(count):
                source, row = matrix[pairs[2 * a]], np.int64(pairs[2 * a + 1])
                target = block[row * size if is_square else row * (row + 1) // 2 :]
                # Both cells list what they share in the same order.
                if count == size == len(matrix):
                    for b in range(size if is_square else a + 1):
                        target[b] += scale * source[b]
                else:
                    for b in range(count if is_square else a + 1):
                        target[pairs[2 * b + 1]] += scale * source[pairs[2 * b]]
