"""Cells that are divided along one axis at a time, as a binary tree of boxes.

Positions are along the cells' axes, from the lowest corner of the root. A plane has the same number
in every cell that it bounds, so positions are compared exactly.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sbm_core.backend import Bools, Floats, Ints, jit

DEEPEST = 256  # Three axes cannot be divided so often before round-off ends it.
# From the axis and the two ends of each of some intervals to the planes that divide them.
Divider = Callable[[Ints, Floats, Floats], Floats]


@dataclass(frozen=True, eq=False)
class Tree:
    """Node i is the box from `lower[i]` to `upper[i]`, and comes after its parent.

    It is a leaf if `axes[i]` is -1. Otherwise nodes `children[i]` and `children[i] + 1` are its
    parts below and above a plane across that axis.
    """

    lower: Floats
    upper: Floats
    axes: Ints
    children: Ints
    parents: Ints

    @classmethod
    def of_box(cls, extents: Floats) -> "Tree":
        return cls(0 * extents[None], extents[None], *np.full((3, 1), -1))

    def __len__(self) -> int:
        return len(self.axes)

    @cached_property
    def widths(self) -> Floats:
        return self.upper - self.lower

    @cached_property
    def leaves(self) -> Ints:
        """Depth first, so that leaves which follow each other are close."""
        return self.overlapping(self.lower[:1], self.upper[:1])[1]

    def divided(self, leaves: Ints, axes: Ints, divider: Divider) -> "Tree":
        """With each of the `leaves` divided across its axis. Of repeated ones, the first counts."""
        leaves, first = np.unique(leaves, return_index=True)
        axes, rows = axes[first], 2 * np.arange(len(leaves))
        lower, upper = (np.repeat(ends[leaves], 2, axis=0) for ends in (self.lower, self.upper))
        upper[rows, axes] = lower[rows + 1, axes] = divider(
            axes, lower[rows, axes], upper[rows, axes]
        )
        all_axes, children = (
            np.r_[old, np.full(len(lower), -1)] for old in (self.axes, self.children)
        )
        all_axes[leaves], children[leaves] = axes, len(self) + rows
        parents = np.r_[self.parents, np.repeat(leaves, 2)]
        return Tree(np.r_[self.lower, lower], np.r_[self.upper, upper], all_axes, children, parents)

    def ancestors(self, nodes: Ints, n_old: int) -> Ints:
        """The leaves that they lie in, of the tree as it was with `n_old` nodes."""
        nodes = nodes.copy()
        while (is_new := nodes >= n_old).any():
            nodes[is_new] = self.parents[nodes[is_new]]
        return nodes

    def overlapping(self, lower: Floats, upper: Floats) -> Ints:
        """Columns of a box and a leaf that share some volume. Outer leaves reach without end."""
        arrays = self.upper, self.axes, self.children, *map(np.ascontiguousarray, (lower, upper))
        count = 4 * len(lower) + len(self)
        while True:
            found = np.empty((2, count), dtype=np.int64)
            if (count := _overlapping(*arrays, found)) <= found.shape[1]:
                return found[:, :count]

    def leaves_at(self, positions: Floats) -> Ints:
        """A point on a plane counts as above it."""
        return self.overlapping(positions, np.nextafter(positions, np.inf))[1]

    def neighbours(self, leaves: Ints, axis: int, side: int) -> Ints:
        """Columns of one of the `leaves`, and a leaf that shares some of that wall of it."""
        lower, upper = self.lower[leaves], self.upper[leaves]
        if side:
            lower[:, axis], upper[:, axis] = upper[:, axis], np.nextafter(upper[:, axis], np.inf)
        else:
            upper[:, axis], lower[:, axis] = lower[:, axis], np.nextafter(lower[:, axis], -np.inf)
        box, other = self.overlapping(lower, upper)
        return np.array([leaves[box], other])[:, leaves[box] != other]

    def nested(self, n_old: int, holds: Bools, divider: Divider) -> "Tree":
        """Divided further, until of two walls that overlap, one lies within the other.

        That held with `n_old` nodes. It matters only between leaves that hold the same body, as
        `holds[old node, body]` says.
        """
        tree, new, bits = self, np.arange(n_old, len(self)), np.packbits(holds, axis=1)
        while self.lower.shape[1] == 3 and len(new := new[tree.axes[new] < 0]):
            walls = (tree.neighbours(new, axis, side) for axis in range(3) for side in range(2))
            leaves, axes = [], []
            for wall, pairs in enumerate(walls):
                ratios = np.log(tree.widths[pairs[0]] / tree.widths[pairs[1]])
                ratios[:, wall // 2] = 0
                is_crossed = (ratios.max(axis=1) > 0) & (ratios.min(axis=1) < 0)
                own, other = bits[tree.ancestors(pairs[:, is_crossed], n_old)]
                is_crossed[is_crossed] = (own & other).any(axis=1)
                pairs, ratios = pairs[:, is_crossed], ratios[is_crossed]
                # The one that is sooner as narrow as the other gives way.
                is_own = ratios.max(axis=1) <= -ratios.min(axis=1)
                leaves.append(np.where(is_own, *pairs))
                axes.append(np.where(is_own, ratios.argmax(axis=1), ratios.argmin(axis=1)))
            n_before = len(tree)
            tree = tree.divided(np.concatenate(leaves), np.concatenate(axes), divider)
            new = np.arange(n_before, len(tree))
        return tree


@jit
def _overlapping(
    ends: Floats, axes: Ints, children: Ints, lower: Floats, upper: Floats, found: Ints
) -> int:
    stack, count = np.zeros(DEEPEST, np.int64), 0
    for box in range(len(lower)):
        stack[0], depth = 0, 1
        while depth:
            depth -= 1
            node = stack[depth]
            axis, child = axes[node], children[node]
            if axis < 0:
                if count < found.shape[1]:
                    found[0, count], found[1, count] = box, node
                count += 1
                continue
            if upper[box, axis] > ends[child, axis]:
                stack[depth], depth = child + 1, depth + 1
            if lower[box, axis] < ends[child, axis]:
                stack[depth], depth = child, depth + 1
    return count
