"""The regions of the boundary that a list of conditions selects."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from sbm_core.backend import Floats, Ints, Part, Samples
from sbm_cutfem.backend import Data
from sbm_geometry.backend import OnPatches, Piecewise, Regions, select_patches

from .problem import Problem

A_LOAD = "a [[load]] (in Python, one of the loads)"


def regions_of(problem: Problem) -> Regions:
    conditions, shape = problem.conditions, problem.shape
    places = zip(problem.condition_places, conditions, strict=True)
    names = [f"{place} ({type(condition).__name__})" for place, condition in places]
    wheres = [
        OnPatches(select_patches(shape, c.patches), c.where, name) if c.patches else c.where
        for c, name in zip(conditions, names, strict=True)
    ]
    loads = range(len(problem.boundary), len(conditions))
    covered = [n for n in loads if conditions[n].patches and conditions[n].reaches_covered]
    return Regions(wheres, names, loads, covered)


def labels_of(problem: Problem) -> list[str]:
    """Labels each condition by its name, or by its place if that is missing or shared.

    One of `boundary` keeps its name beside a load that has it too.
    """
    names, count = [condition.name for condition in problem.conditions], len(problem.boundary)
    return [
        name
        if name is not None and (names[:count] if n < count else names).count(name) == 1
        else place
        for n, (name, place) in enumerate(zip(names, problem.condition_places, strict=True))
    ]


class Placement:
    """`areas` are needed only where a condition gives a total."""

    def __init__(self, conditions: Sequence[Any], regions: Regions) -> None:
        self._conditions, self.regions, self.areas = conditions, regions, np.ones(len(regions))

    def _piecewise(self, data: Callable[[Any, int], Data], rest: float = 0.0) -> Piecewise:
        return Piecewise(
            self.regions, [*map(data, self._conditions, range(len(self.regions))), rest]
        )

    @property
    def ones(self) -> Piecewise:
        return self._piecewise(lambda *_: 1.0)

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
            follows = number > 0 and number not in self.regions.loads
            earlier = " that the conditions before it have not taken" * follows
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
            condition = self._conditions[number]
            may_be_covered = condition.reaches_covered and condition.patches
            if (
                condition.is_load
                and (follows or may_be_covered)
                and number not in self.regions.loads
            ):
                remedy += f" To add it to what else is there, make it {A_LOAD}."
            raise ValueError(
                f"{self.regions.names[number]} selects no point of the boundary{earlier}. {remedy}"
            )
