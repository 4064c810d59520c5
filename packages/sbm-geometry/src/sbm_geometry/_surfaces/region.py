"""A shape flattened into primitive surfaces, and the boolean rule over their signs."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import TypeVar

import numpy as np

from sbm_core.backend import Floats, Ints, chunks

from .._vectors import PER_POINT
from .exact import Spheres, pooled
from .family import Interval, Surfaces
from .motion import Motion

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Region:
    """The union of the insides of `leaves` and of `parts`, or its complement if `inverted`.

    Intersections and differences follow by De Morgan's laws: a box is the complement of the
    half-spaces beyond its faces. A union `is_join` if users made it, and not those laws.
    """

    leaves: tuple[Surfaces, ...]
    parts: tuple["Region", ...] = ()
    inverted: bool = False
    is_join: bool = False

    @classmethod
    def union(cls, regions: Iterable["Region"]) -> "Region":
        """Nested unions become one, and so do their spheres and their planes."""
        leaves: list[Surfaces] = []
        parts: list[Region] = []
        for region in regions:
            leaves += () if region.inverted else region.leaves
            parts += (region,) if region.inverted else region.parts
        return cls(tuple(pooled(leaves)), tuple(parts))

    def __invert__(self) -> "Region":
        return replace(self, inverted=not self.inverted)

    def moved(self, motion: Motion) -> "Region":
        leaves = tuple(leaf.moved(motion) for leaf in self.leaves)
        return replace(self, leaves=leaves, parts=tuple(part.moved(motion) for part in self.parts))

    @cached_property
    def families(self) -> tuple[Surfaces, ...]:
        """All leaves of the tree, in the order in which `fold` takes their results."""
        return self.leaves + tuple(family for part in self.parts for family in part.families)

    @cached_property
    def lone_surface(self) -> Surfaces | None:
        """The surface, if the region is the inside of just one that has a distance function."""
        if self.parts or self.inverted or len(self.leaves) > 1:
            return None
        return self.leaves[0] if self.leaves[0].count == 1 and self.leaves[0].is_distance else None

    @cached_property
    def balls(self) -> Spheres | None:
        """Their spheres, if the region is a union of balls and of nothing else."""
        is_plain = not (self.parts or self.inverted) and len(self.leaves) == 1
        return self.leaves[0] if is_plain and isinstance(self.leaves[0], Spheres) else None

    def fold(
        self, results: Iterator[T], union: Callable[[T, T], T], complement: Callable[[T], T]
    ) -> T:
        """Combine one result for each family by the rule.

        With `np.logical_or` and `np.logical_not` this maps "inside a member" to "inside the shape".
        """

        def operands() -> Iterator[T]:
            for _ in self.leaves:
                yield next(results)
            for part in self.parts:
                yield part.fold(results, union, complement)

        total = reduce(union, operands())
        return complement(total) if self.inverted else total

    def level(self, x: Floats) -> Floats:
        """A continuous function that is negative inside. It also vanishes where members abut."""
        level = np.empty(x.shape[1])
        for chunk in chunks(len(level), PER_POINT):
            values = (family.lowest(x[:, chunk])[0] for family in self.families)
            level[chunk] = self.fold(values, np.minimum, np.negative)
        return level

    def deciding(self, values: Iterator[tuple[Floats, Ints]]) -> tuple[Floats, Ints]:
        """From a value and a label for each family, the level and the label that decides it."""
        return self.fold(
            values,
            lambda a, b: (np.minimum(a[0], b[0]), np.where(a[0] <= b[0], a[1], b[1])),
            lambda a: (-a[0], a[1]),
        )

    def side(self, center: Floats, half: Floats, n_cells: int = 1) -> Ints:
        """-1 for boxes that are surely inside, 1 for those surely outside, and 0 for the others."""
        side = np.empty(center.shape[1], dtype=np.int8)
        for chunk in chunks(len(side), PER_POINT):
            low, high = self.fold(
                (family.enclose(center[:, chunk], half, n_cells) for family in self.families),
                lambda a, b: (np.minimum(a[0], b[0]), np.minimum(a[1], b[1])),
                lambda a: (-a[1], -a[0]),
            )
            side[chunk] = (low >= 0).astype(np.int8) - (high < 0)
        return side

    def filled(self, center: Floats, half: Floats) -> Interval:
        """Bounds on the fraction of each box that is inside, whatever the overlap of members."""
        bounds = np.empty((2, center.shape[1]))
        for chunk in chunks(center.shape[1], PER_POINT):
            bounds[:, chunk] = self.fold(
                (family.filled(center[:, chunk], half) for family in self.families),
                lambda a, b: (np.maximum(a[0], b[0]), np.minimum(a[1] + b[1], 1)),
                lambda a: (1 - a[1], 1 - a[0]),
            )
        return bounds[0], bounds[1]
