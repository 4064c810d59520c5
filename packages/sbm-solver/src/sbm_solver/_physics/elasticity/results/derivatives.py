"""The loads of the dual problems: how each result of an elastic problem depends on u."""

import weakref
from collections.abc import Callable, Sequence
from functools import cache
from itertools import combinations_with_replacement
from typing import cast

import numpy as np

from sbm_core.backend import Floats, Load
from sbm_cutfem.backend import TreeIndicators
from sbm_geometry.backend import Piecewise

from ...._results.record import Goal
from ..state import ElasticState
from ..stresses.field import von_mises
from ..stresses.peaks import PeakSearch, Summit


def of_displacement(point: Sequence[float], state: ElasticState) -> Floats:
    row = cast(TreeIndicators, state.operator.indicators).at_point(point)[0]
    return np.kron(np.eye(len(point)), row)


def of_largest(found: ElasticState, state: ElasticState) -> list[Floats]:
    """At the place and along the direction in which it was `found`."""
    point = found.max_displacement_point
    way = found.space.evaluate(found.u, np.transpose([point]))[:, 0]
    return [way / (np.linalg.norm(way) or 1) @ of_displacement(point, state)]


def of_compliance(state: ElasticState) -> list[Floats]:
    return [state.loads.forces]


def of_reaction(region: int, state: ElasticState) -> list[Floats]:
    """The form is symmetric, so these are the loads of unit displacements there."""
    regions, found = state.system.regions, []
    for unit in np.eye(state.space.dim).tolist():
        moved = Piecewise(
            regions, [tuple(unit) if n == region else 0.0 for n in range(len(regions))]
        )
        found.append(-state.operator.discretisation.load(Load(value=moved)))
    return found


def of_stress(point: Sequence[float], state: ElasticState) -> Floats:
    """An entry off the diagonal stands for both of its kind."""
    axes = np.eye(3)[: len(point)]
    pairs = [np.outer(a, b) + np.outer(b, a) for a, b in combinations_with_replacement(axes, 2)]
    directions = pairs / np.linalg.norm(pairs, axis=(1, 2), keepdims=True)
    return state.stresses.derivatives(np.array(point), directions, state.space)


def peak_goal(label: str, found: ElasticState, find: Callable[[PeakSearch], Summit]) -> Goal:
    """For a peak that is sought in the state `found` only once the goal is used."""
    # The estimate keeps its goals, and must not keep the solution alive through them.
    found = cast(ElasticState, weakref.proxy(found))

    @cache
    def place() -> tuple[Floats, Floats]:
        x = found.peak_search.within(find(found.peak_search))
        (stress,) = found.stresses.at(x[:, None])
        return x, 1.5 * (stress - np.trace(stress) / 3 * np.eye(3)) / (von_mises(stress) or 1)

    return Goal(
        label,
        "peak",
        is_own_scale=True,
        is_optional=True,
        is_slope=True,
        derivatives=lambda state: found.stresses.derivatives(
            place()[0], place()[1][None], state.space
        ),
        read=lambda state: float(von_mises(state.stresses.at(place()[0][:, None])[0])),
        doubt=lambda: found.peak_search.doubt(find(found.peak_search)),
    )
