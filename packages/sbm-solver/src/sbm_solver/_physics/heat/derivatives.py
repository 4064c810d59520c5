"""The loads of the dual problems: how each result of a heat problem depends on u."""

from collections.abc import Sequence
from typing import cast

from sbm_core.backend import Floats, Load
from sbm_cutfem.backend import TreeIndicators
from sbm_geometry.backend import Piecewise

from .state import HeatState


def of_value(point: Sequence[float], body: int | None, state: HeatState) -> list[Floats]:
    return [cast(TreeIndicators, state.operator.indicators).at_point(point, body)[0]]


def of_extreme(found: HeatState, end: int, body: int | None, state: HeatState) -> list[Floats]:
    """At the place where it was `found`: the least for the `end` 0, and the greatest for 1."""
    extremes = [(ends[end], number) for number, ends in enumerate(found.extremes)]
    (_, point), body = (min, max)[end](extremes) if body is None else extremes[body]
    return of_value(point, body, state)


def of_mean(body: int, state: HeatState) -> list[Floats]:
    return [state.system.body_measures(body) / state.system.body_volumes[body]]


def of_flux(region: int, state: HeatState) -> list[Floats]:
    """The form is symmetric, so this is the load of a unit temperature there."""
    boundary = state.loads.boundary

    def only_there(data: Piecewise) -> Piecewise:
        return Piecewise(
            data.regions, [f if n == region else 0.0 for n, f in enumerate(data.fields)]
        )

    unit = Load(0.0, only_there(boundary.is_dirichlet), only_there(boundary.robin))
    return [-state.operator.discretisation.load(unit)]


def of_contact(first: int, second: int, state: HeatState) -> list[Floats]:
    return [cast(TreeIndicators, state.operator.indicators).flow_derivative(first, second)]
