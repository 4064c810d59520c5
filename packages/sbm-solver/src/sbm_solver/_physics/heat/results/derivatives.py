"""The loads of the dual problems: how each result of a heat problem depends on u."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import cast

import numpy as np

from sbm_core.backend import Floats, Load
from sbm_cutfem.backend import TreeIndicators
from sbm_geometry.backend import Piecewise

from ...._results.record import Goal
from ..state import HeatState


def of_value(point: Sequence[float], body: int | None, state: HeatState) -> list[Floats]:
    return [cast(TreeIndicators, state.operator.indicators).at_point(point, body)[0]]


def extreme_goal(label: str, state: HeatState, sign: int, body: int | None) -> Goal:
    """The least value or the greatest, in one body or in all."""
    found = [(ends[sign > 0], number) for number, ends in enumerate(state.extremes)]
    (_, point), own = (max if sign > 0 else min)(found) if body is None else found[body]
    # The maximum principle may rule out any other place.
    is_open = body is not None or np.isinf(state.loads.limits[int(sign > 0)])
    extreme = (sign, body, point) if is_open else None
    return Goal(label, "span", derivatives=partial(of_value, point, own), extreme=extreme)


def of_mean(bodies: Sequence[int], state: HeatState) -> list[Floats]:
    measures = np.sum([state.loads.system.body_measures(body) for body in bodies], axis=0)
    return [measures / state.system.body_volumes[list(bodies)].sum()]


def of_flux(region: int, state: HeatState) -> list[Floats]:
    """The form is symmetric, so this is the load of a unit temperature there."""
    boundary = state.loads.boundary

    def only_there(data: Piecewise) -> Piecewise:
        return Piecewise(
            data.regions, [f if n == region else 0.0 for n, f in enumerate(data.fields)]
        )

    unit = Load(0.0, only_there(boundary.is_dirichlet), only_there(boundary.robin))
    return [-state.operator.discretisation.load(unit)]


def of_contacts(signs: Mapping[tuple[int, int], int], state: HeatState) -> list[Floats]:
    """For the sum of the flows between pairs of bodies, each with its sign."""
    of_one = cast(TreeIndicators, state.operator.indicators).flow_derivative
    return [np.sum([sign * of_one(*pair) for pair, sign in signs.items()], axis=0)]
