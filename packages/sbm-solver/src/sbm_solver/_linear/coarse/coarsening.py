"""The next level: multilinear functions on cells of twice the size, which no gap is crossed by.

A coarse vertex gets one node for each connected part of the fine cells around it. A fine node has
up to 2^dim *slots*, one for each coarse vertex that it is interpolated from.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sbm_core.backend import Floats, Ints, inner, jit, tensor_points

from ..nodes import Nodes
from .joints import coarsened_joints
from .level import Level

# Along one axis, for a cell at an even and at an odd place: the weights [fine, coarse corner].
_HALVED = np.array([[[1, 0], [0.5, 0.5]], [[0.5, 0.5], [0, 1]]])
_KEPT, _COLLAPSED = np.array([np.eye(2)] * 2), np.array([[[1.0, 0], [1, 0]]] * 2)
_NEARLY_CUBIC = 1.5


class Cells(NamedTuple):
    """The grid of a level. Along an axis of spacing 0 its functions are constant."""

    counts: Ints
    spacing: Floats


def coarsened(fine: Level, cells: Cells) -> tuple[Level, Cells, sparse.csr_array]:
    """The Galerkin product, its grid, and the interpolation. Only the short axes are coarsened."""
    nodes, (counts, spacing) = fine.vertices, cells
    is_short = spacing < _NEARLY_CUBIC * spacing[spacing > 0].min()
    halved, collapsed = is_short & (counts > 1), is_short & (counts == 1)
    size, bits = fine.corners.shape[1], 1 << np.arange(len(counts))
    corners = tensor_points([[0, 1]] * len(counts)).astype(np.int64).T
    rules = [
        _HALVED if h else _COLLAPSED if c else _KEPT for h, c in zip(halved, collapsed, strict=True)
    ]
    weights = np.array(
        [reduce(np.kron, [r[i] for r, i in zip(rules, odd, strict=True)][::-1]) for odd in corners]
    )
    odd = (bits * halved) @ (nodes.positions & 1)
    labels, children = np.full((len(nodes), size), -1), odd[fine.corners[:, 0]]
    count = _label_slots(fine.corners, children, odd, weights, labels.reshape(-1))

    node, slot = np.nonzero(labels >= 0)
    keys, numbers = _named(nodes, labels, count)
    parents = numbers[labels[node, slot]]
    positions = np.empty((len(counts), len(keys)), dtype=np.int64)
    positions[:, parents] = (nodes.positions >> is_short[:, None])[:, node] + corners.T[:, slot]
    entries = 0.5 ** corners.sum(axis=1)[odd[node]]
    starts = np.searchsorted(node, np.arange(len(nodes) + 1))
    interpolation = sparse.csr_array((entries, parents, starts), (len(nodes), len(keys)))

    labels[node, slot] = parents
    source = np.arange(size) & ~(bits @ collapsed)
    owners, coarse_corners = _parent_cells(
        fine.corners, children, odd, weights, source, labels, len(keys)
    )
    # A cell whose children are all there and plain is plain too.
    n_plain, n_all = (np.bincount(owners, w, len(coarse_corners)) for w in (fine.kinds == 0, None))
    is_own = (n_plain < n_all) | (n_all != 2 ** halved.sum())
    kinds = (np.cumsum(is_own) * is_own).astype(np.int32)
    matrices = np.zeros((1 + np.count_nonzero(is_own), *fine.matrices.shape[1:]))
    for_all = np.kron(np.eye(fine.components), weights)
    plain = for_all.swapaxes(1, 2) @ fine.matrices[0] @ for_all
    matrices[0] = plain[~(corners & ~halved).any(axis=1)].sum(axis=0)
    _add_children(fine.kinds, fine.matrices, children, weights, plain, kinds[owners], matrices)
    joints = fine.joints and coarsened_joints(fine.joints, labels, odd, weights, source)
    level = Level(Nodes(nodes.part, keys, positions), coarse_corners, kinds, matrices, joints)
    if fine.components > 1:
        interpolation = sparse.csr_array(sparse.block_diag([interpolation] * fine.components))
    coarse_counts = np.where(halved, (counts + 1) // 2, counts)
    return level, Cells(coarse_counts, spacing * (1 + halved) * ~collapsed), interpolation


def _named(nodes: Nodes, labels: Ints, count: int) -> tuple[Ints, Ints]:
    """Names on which the ranks agree, and each label's number. A part may span many ranks."""
    part, names = nodes.part, np.arange(count) + (nodes.part.rank << 34)
    if part.size == 1:
        return names, names
    is_used = labels >= 0
    while True:
        before = names.copy()
        least = nodes.least(np.append(names, -1)[labels])
        np.minimum.at(names, labels[is_used], least[is_used])
        if not part.sum(np.count_nonzero(names != before)):
            return np.unique(names, return_inverse=True)


@inner
def _slot(corners: Ints, odd: Ints, cell: int, fine: int, coarse: int) -> int:
    node = corners[cell, fine]
    return int(node * corners.shape[1] + (coarse & odd[node]))


@inner
def _root(links: Ints, slot: int) -> int:
    while links[slot] != slot:
        links[slot] = links[links[slot]]
        slot = links[slot]
    return slot


@jit
def _label_slots(corners: Ints, children: Ints, odd: Ints, weights: Floats, labels: Ints) -> int:
    """Slots of one cell for one coarse vertex get the same label. Returns the number of labels."""
    for cell in range(len(corners)):
        for coarse in range(corners.shape[1]):
            first = -1
            for fine in range(corners.shape[1]):
                if weights[children[cell], fine, coarse]:
                    slot = _slot(corners, odd, cell, fine, coarse)
                    if labels[slot] < 0:
                        labels[slot] = slot
                    root = _root(labels, slot)
                    if first < 0:
                        first = root
                    labels[max(root, first)] = first = min(root, first)
    count = 0
    for slot in range(len(labels)):  # Links point to lower slots, which are then done.
        if labels[slot] == slot:
            labels[slot], count = count, count + 1
        elif labels[slot] >= 0:
            labels[slot] = labels[labels[slot]]
    return count


@jit
def _parent_cells(
    corners: Ints,
    children: Ints,
    odd: Ints,
    weights: Floats,
    source: Ints,
    labels: Ints,
    count: int,
) -> tuple[Ints, Ints]:
    """The coarse cell of each fine one, and their corners. Those with the same corners are one."""
    size, slots, n_found = corners.shape[1], labels.reshape(-1), 0
    owners = np.empty_like(children)
    earlier = np.empty_like(children)
    found = np.empty_like(corners)
    latest = np.full(count, -1)
    for cell in range(len(corners)):
        for coarse in range(size):
            fine = 0
            while not weights[children[cell], fine, source[coarse]]:
                fine += 1
            found[n_found, coarse] = slots[_slot(corners, odd, cell, fine, source[coarse])]
        owner, corner = latest[found[n_found, 0]], 0
        while owner >= 0 and corner < size:
            if found[owner, corner] == found[n_found, corner]:
                corner += 1
            else:
                owner, corner = earlier[owner], 0
        if owner < 0:
            owner, n_found = n_found, n_found + 1
            earlier[owner], latest[found[owner, 0]] = latest[found[owner, 0]], owner
        owners[cell] = owner
    return owners, found[:n_found].copy()


@jit
def _add_children(
    kinds: Ints,
    matrices: Floats,
    children: Ints,
    weights: Floats,
    plain: Floats,
    targets: Ints,
    out: Floats,
) -> None:
    """Each row and column of a component is interpolated by the `weights`."""
    size, n_corners = out.shape[1], weights.shape[1]
    half = np.empty((size, size))
    for cell in range(len(kinds)):
        target, child, kind = targets[cell], children[cell], kinds[cell]
        if target and kind:
            for i in range(size):
                for first in range(0, size, n_corners):
                    for j in range(n_corners):
                        total = 0.0
                        for k in range(n_corners):
                            total += matrices[kind, i, np.uint64(first + k)] * weights[child, k, j]
                        half[i, np.uint64(first + j)] = total
            for first in range(0, size, n_corners):
                for i in range(n_corners):
                    for k in range(n_corners):
                        weight, row, source = weights[child, k, i], first + i, first + k
                        for j in range(size if weight else 0):
                            out[target, row, j] += weight * half[source, j]
        elif target:
            for i in range(size):
                for j in range(size):
                    out[target, i, j] += plain[child, i, j]
