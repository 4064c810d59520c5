"""Nested dissection of elements by coordinate planes, and the fronts that it leads to."""

from typing import NamedTuple

import numpy as np

from sbm_core.backend import Bools, Floats, Ints, jit

_LEAF_WEIGHT = 200  # Rows of element matrices. Larger leaves store zeros; smaller ones add calls.
_LEAST_SHARE = 0.25


class Fronts(NamedTuple):
    """In the order of elimination. A front sums some elements, or else the last two remainders."""

    element_ranges: Ints  # Of shape (n, 2); empty for a front that joins two others.
    n_pivots: Ints
    starts: Ints  # Of each front's part of `unknowns`, in which the pivots come first.
    unknowns: Ints


def dissect(positions: Ints, owners: Ints, unknowns: Ints, n_unknowns: int) -> tuple[Ints, Ints]:
    """The leaf of each element, and the level of the cut after each leaf.

    Element `owners[i]` has the unknown `unknowns[i]`. All groups of a level are cut at once.
    """
    n_elements = positions.shape[1]
    weights = np.bincount(owners, minlength=n_elements).astype(np.float64) + 1
    links = np.empty(
        positions.shape
    )  # How many of its unknowns a cut above an element would sever.
    for axis, along in enumerate(positions[:, owners]):
        highest = np.full(n_unknowns, -1)
        np.maximum.at(highest, unknowns, along)
        links[axis] = np.bincount(owners, highest[unknowns] > along, n_elements)

    group, cut_levels = np.zeros(n_elements, dtype=np.int64), np.array([-1])
    for level in range(n_elements):
        is_upper, is_cut = _sparsest_cuts(positions, weights, links, group, len(cut_levels))
        if not is_cut.any():
            break
        group = group + (np.cumsum(is_cut) - is_cut)[group] + is_upper
        cut_levels = np.insert(cut_levels, np.flatnonzero(is_cut), level)
    return group, cut_levels


def _sparsest_cuts(
    positions: Ints, weights: Floats, links: Floats, group: Ints, n_groups: int
) -> tuple[Bools, Bools]:
    """Which elements lie above their group's cut, and which groups have one."""
    total = np.bincount(group, weights, n_groups)
    best, is_upper = np.full(n_groups, np.inf), np.zeros(len(group), dtype=bool)
    for along, severed in zip(positions, links, strict=True):
        stride = along.max() + 1
        layers, layer = np.unique(group * stride + along, return_inverse=True)
        owner, height = np.divmod(layers, stride)
        below = np.cumsum(np.bincount(layer, weights)) - (np.cumsum(total) - total)[owner]
        share = below / total[owner]
        possible = (share < 1) & (total[owner] > _LEAF_WEIGHT)
        cost = (np.bincount(layer, severed) + 1) / np.maximum(share * (1 - share), 1e-12)
        cost = np.where(
            np.abs(share - 0.5) <= 0.5 - _LEAST_SHARE, cost, 1e9 / (share * (1 - share) + 1e-12)
        )
        cost[~possible] = np.inf
        cheapest = np.lexsort((cost, owner))[np.searchsorted(owner, np.arange(n_groups))]
        better = cost[cheapest] < best
        best = np.minimum(best, cost[cheapest])
        is_upper = np.where(better[group], along > height[cheapest][group], is_upper)
    return is_upper, np.isfinite(best)


def find_fronts(
    leaf_ends: Ints, cut_levels: Ints, starts: Ints, unknowns: Ints, kept: Bools
) -> Fronts:
    """For elements sorted by leaf, of which number e has `unknowns[starts[e]:starts[e + 1]]`."""
    owners = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    first, last = np.full(len(kept) + 1, len(starts)), np.full(len(kept) + 1, -1)
    np.minimum.at(first, unknowns, owners)
    np.maximum.at(last, unknowns, owners)
    last[:-1][kept] = len(starts)
    return Fronts(*_walk_tree(leaf_ends, cut_levels, starts, unknowns, first, last))


@jit
def _walk_tree(
    leaf_ends: Ints, cut_levels: Ints, starts: Ints, unknowns: Ints, first: Ints, last: Ints
) -> tuple[Ints, Ints, Ints, Ints]:
    """An unknown is eliminated in the first front that has all of its elements below it."""
    n_fronts = 2 * len(leaf_ends) - 1
    ranges, n_pivots = np.zeros((n_fronts, 2), np.int64), np.zeros(n_fronts, np.int64)
    offsets, found = np.zeros(n_fronts + 1, np.int64), np.empty(len(unknowns), np.int64)
    seen, union = np.full(len(first), -1), np.empty(len(first), np.int64)
    # Per finished subtree: its front, its first element, and the level of the cut after it.
    stack, depth, leaf = np.zeros((len(leaf_ends) + 1, 3), np.int64), 0, 0
    for front in range(n_fronts):
        if depth > 1 and stack[depth - 2, 2] > stack[depth - 1, 2]:
            depth -= 2
            a, b, low = stack[depth, 0], stack[depth + 1, 0], stack[depth, 1]
            left = found[offsets[a] + n_pivots[a] : offsets[a + 1]]
            right = found[offsets[b] + n_pivots[b] : offsets[b + 1]]
        else:
            low = leaf_ends[leaf - 1] if leaf else 0
            ranges[front, 0], ranges[front, 1] = low, leaf_ends[leaf]
            left, right = unknowns[starts[low] : starts[leaf_ends[leaf]]], unknowns[:0]
            leaf += 1
        stack[depth, 0], stack[depth, 1], stack[depth, 2] = front, low, cut_levels[leaf - 1]
        depth += 1

        size = 0
        for source in (left, right):
            for unknown in source:
                if unknown >= 0 and seen[unknown] != front:
                    seen[unknown], union[size] = front, unknown
                    size += 1
        at = offsets[front]
        if at + size > len(found):
            found = np.concatenate((found, np.empty(at + size, np.int64)))
        for wants_pivots in (True, False):
            for unknown in union[:size]:
                if (first[unknown] >= low and last[unknown] < leaf_ends[leaf - 1]) == wants_pivots:
                    found[at] = unknown
                    at += 1
                    n_pivots[front] += wants_pivots
        offsets[front + 1] = at
    return ranges, n_pivots, offsets, found[: offsets[n_fronts]].copy()
