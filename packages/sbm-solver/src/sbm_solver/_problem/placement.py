"""The regions of the boundary that a list of conditions selects."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from sbm_core.backend import Floats, Ints, Part, Samples
from sbm_cutfem.backend import Data
from sbm_geometry.backend import OnPatches, Piecewise, Regions, select_patches

from .problem import Problem


def regions_of(problem: Problem) -> Regions:
    conditions, shape = problem.boundary, problem.shape
    names = [f"boundary[{number}] ({type(c).__name__})" for number, c in enumerate(conditions)]
    wheres = [
        OnPatches(select_patches(shape, c.patches), c.where, name) if c.patches else c.where
        for c, name in zip(conditions, names, strict=True)
    ]
    return Regions(wheres, names)


def labels_of(problem: Problem) -> list[str]:
    """Labels each condition by its name, or by its number if that is missing or shared."""
    names = [condition.name for condition in problem.boundary]
    return [
        name if name is not None and names.count(name) == 1 else f"boundary[{number}]"
        for number, name in enumerate(names)
    ]


class Placement:
    """`areas` are needed only where a condition gives a total."""

    def __init__(self, conditions: Sequence[Any], regions: Regions) -> None:
        self._conditions, self.regions, self.areas = conditions, regions, np.ones(len(regions))

    def _piecewise(self, data: Callable[[Any, int], Data], rest: float = 0.0) -> Piecewise:
        return Piecewise(
            self.regions, [*map(data, self._conditions, range(len(self.regions))), rest]
        )

    def numbers(self, samples: Samples) -> Ints:
        """The condition at each point; one past the last where there is none."""
        return self.regions.numbers(samples.x) if samples.regions is None else samples.regions

    def totals(self, samples: Iterable[Samples], part: Part, shape: tuple[int, ...] = ()) -> Floats:
        """Adds up the samples of each region, whose values have that `shape`."""
        totals = np.zeros((len(self.regions), *shape))
        for some in samples:
            np.add.at(totals, self.numbers(some), some.values.T)
        return part.sum(totals)

    def refuse_unused(self, part: Part) -> None:
        """Call this once the conditions have been sampled on the whole boundary."""
        for number in np.flatnonzero(part.sum(self.regions.seen)[:-1] == 0).tolist():
            earlier = " that the conditions before it have not taken" if number else ""
            remedy = (
                "Check its where against the shape's bounds and units, allow a tolerance, and use "
                "more cells if its patch is smaller than one."
            )
            if self._conditions[number].patches:
                named = ", ".join(map(repr, self._conditions[number].patches))
                remedy = (
                    f"Check that {named} is not hidden inside the shape or "
                    "between two bodies, and that any where holds on it."
                )
            if number:
                remedy += " Conditions do not add up: give one face the sum of its loads as one."
            raise ValueError(
                f"{self.regions.names[number]} selects no point of the boundary{earlier}. {remedy}"
            )
