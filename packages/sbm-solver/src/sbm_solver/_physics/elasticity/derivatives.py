"""The loads of the dual problems: how each result of an elastic problem depends on u."""

from collections.abc import Sequence
from itertools import combinations_with_replacement
from typing import cast

import numpy as np

from sbm_core.backend import Floats, Load
from sbm_cutfem.backend import TreeIndicators
from sbm_geometry.backend import Piecewise

from ..._problem.units import metres_of
from .state import ElasticState


def _at_point(point: Sequence[float], state: ElasticState) -> Floats:
    return cast(TreeIndicators, state.operator.indicators).at_point(point)


def of_displacement(point: Sequence[float], state: ElasticState) -> Floats:
    return np.kron(np.eye(len(point)), _at_point(point, state)[0])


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


def of_stress(point: Sequence[float], state: ElasticState) -> list[Floats]:
    """An entry off the diagonal stands for both of its kind."""
    solids, x = state.loads.solids, np.transpose([point])
    body = int(np.argmin([shape.level_set(x)[0] for shape in state.system.bodies.shapes]))
    tensor = solids.youngs[body] / metres_of(state.problem) * solids.laws[body].tensor(len(point))
    rows = tensor @ _at_point(point, state)[1:]
    pairs = combinations_with_replacement(range(len(point)), 2)
    return [rows[i, a].ravel() * (1 if i == a else np.sqrt(2)) for i, a in pairs]
