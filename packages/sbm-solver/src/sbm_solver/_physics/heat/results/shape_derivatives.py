"""How a result of a heat problem depends on the shape, with its powers held."""

from collections.abc import Callable
from typing import cast

import numpy as np

from sbm_core.backend import Floats, Ints, sample
from sbm_cutfem.backend import Lagrangian, PieceSampling

from ...._problem.placement import labels_of
from ...._results.record import Goal
from ...._results.sensitivity import Derivative
from ..conditions import Dirichlet
from ..data_checks import is_nonlinear
from ..state import HeatState


def heat_derivative(state: HeatState, goal: Goal, found: HeatState) -> Derivative:
    problem, system = state.problem, state.system
    if is_nonlinear(problem):
        raise ValueError(
            "Sensitivities need a linear problem, without radiation or data that depend on T. "
            "Give a film in place of those, or vary a parameter with --set."
        )
    if len(system.pinned):
        return Derivative(None, missing="no condition anchors the temperature")
    assert goal.derivatives is not None
    (z,) = system.roughly(of_u := list(goal.derivatives(state)))  # With its level.
    sampling, point = cast(PieceSampling, state.operator.sampling), _extreme_point(goal, found)
    shifts = {f"flux through {label}": n for n, label in enumerate(labels_of(problem))}
    tested = {shifts[goal.label]: 1.0} if goal.label in shifts else {}
    for number in (n for n, condition in enumerate(problem.conditions) if condition.is_total):
        tested[number] = -sampling.mean_on(number, z).item()
    constants = {number: _constant(shift) for number, shift in tested.items()}
    load = state.loads.load
    lagrangian = Lagrangian(state.excess, z, load, 0.0, constants, _in_volume(state, goal, z))
    if point or goal.label.startswith("probe"):
        lagrangian = lagrangian._replace(at_point=of_u[0])
    if point is None:
        return Derivative(lagrangian)
    if _is_given(found, point):
        return Derivative(None, missing="it lies on a face whose temperature is given")
    gradient = state.space.gradient(state.excess, np.transpose([point]))[:, 0]
    return Derivative(lagrangian, point=point, gradient=gradient.tolist())


def _constant(value: float) -> Callable[[Floats], Floats]:
    return lambda x: np.full((x.shape[1], 1), value)


def _extreme_point(goal: Goal, found: HeatState) -> tuple[float, ...] | None:
    if goal.label in ("min", "max"):
        return found.min_point if goal.label == "min" else found.max_point
    return goal.extreme[2] if goal.extreme else None


def _is_given(state: HeatState, point: tuple[float, ...]) -> bool:
    x, regions = np.transpose([point]), state.system.regions
    if abs(state.problem.shape.level_set(x)[0]) > 1e-6 * state.system.layout.coarsest.longest_side:
        return False
    return isinstance((*state.problem.conditions, None)[regions.numbers(x)[0]], Dirichlet)


def _in_volume(
    state: HeatState, goal: Goal, z: Floats
) -> Callable[[Ints, Floats, Floats, Floats], Floats]:
    """A power thins out as its bodies grow, and a mean takes in what they gain."""
    system, loads, volumes = state.system, state.loads, state.system.body_volumes
    sampling = cast(PieceSampling, state.operator.sampling)
    constants, slopes = np.zeros((2, len(volumes)))
    of_z = sampling.body_integrals(z)
    for material in (own for own in state.problem.materials if own.power is not None):
        own = system.bodies.named(material.body)
        constants[own] -= cast(float, material.power) * of_z[own].sum() / volumes[own].sum() ** 2
    if goal.mean_in:
        own, total = list(goal.mean_in), volumes[list(goal.mean_in)].sum()
        slopes[own] = 1 / total
        constants[own] -= sampling.body_integrals(state.excess)[own].sum() / total**2

    def density(bodies: Ints, x: Floats, u: Floats, z: Floats) -> Floats:
        taken = loads.boundary.offset * sample(system.scaled.reaction, x, "reaction")
        return np.asarray(constants[bodies] + slopes[bodies] * u[:, 0] - taken * z[:, 0])

    return density
