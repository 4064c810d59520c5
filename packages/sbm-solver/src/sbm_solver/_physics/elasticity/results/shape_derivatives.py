"""How the compliance, the largest displacement and a frequency depend on the shape."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np

from sbm_core.backend import Floats, Ints, Load, sample
from sbm_cutfem.backend import Lagrangian

from ...._results.record import Goal
from ...._results.sensitivity import Derivative
from ..conditions import Bearing, Force, TotalLoad
from ..state import ElasticState

_REPEATED = 2e-3  # Frequencies that differ by less are one.


def elastic_derivative(state: ElasticState, goal: Goal, found: ElasticState) -> Derivative:
    if goal.label.startswith("frequency"):
        return _of_frequency(state, int(goal.label.split()[1]) - 1)
    if goal.label not in ("compliance", "displacement"):
        raise ValueError(
            f"{goal.label!r} has no sensitivity. Those of an elastic part are for compliance, "
            "displacement and each frequency. For any other result, vary a parameter with --set."
        )
    if state.heat is not None:
        raise ValueError(
            "Sensitivities need a temperature that is given, since that of a heat problem would "
            "change with the shape too. Give it as a formula, or vary a parameter with --set."
        )
    work = float(goal.label == "compliance")
    if state.system.free.notes and not work:
        return Derivative(None, missing="no support holds the part in place")
    assert goal.derivatives is not None
    (z,), u = state.system.duals(of_u := list(goal.derivatives(state))), state.loads.as_solved
    conditions = enumerate(state.problem.conditions)
    totals = (n for n, c in conditions if isinstance(c, TotalLoad) and state.problem.acts(c))
    shifts = {number: _held_total(state, number, z + work * u) for number in totals}
    lagrangian = Lagrangian(u, z, state.loads.load, work, shifts, None, None if work else of_u[0])
    if work:
        return Derivative(lagrangian)
    x = np.transpose([found.max_displacement_point])
    way = found.space.evaluate(found.u, x)[:, 0] / found.max_displacement
    return Derivative(
        lagrangian, 1.0, x[:, 0].tolist(), (way @ state.space.gradient(u, x)[..., 0]).tolist()
    )


def _held_total(state: ElasticState, number: int, tested: Floats) -> Callable[[Floats], Floats]:
    """Less the motion through which the total works. A load on more area then does no more."""
    load, part, dim = state.problem.conditions[number], state.space.domain.part, state.space.dim
    rules = list(state.system.sampling.surface_points(number, state.space.degree + 2))
    region, law = state.system.rule_on(number), state.loads.solids.laws[0]
    center, size = region.shares @ region.x, np.ptp(region.x, axis=0).max()
    count = dim if isinstance(load, Force) and load.at is None else dim * (dim + 1) // 2

    def motions(x: Floats) -> Floats:
        """[motion, axis, point]"""
        if isinstance(load, Bearing):
            return np.array(load.value)[None, :, None] + 0 * x
        return law.free_modes((x - center[:, None]) / size)[:count]

    def tractions(x: Floats) -> Floats:
        if not isinstance(load, Bearing):
            return motions(x)
        fields = cast(Any, state.loads.load.flux).fields[number]
        return np.array([[sample(field, x, "") for field in fields]])

    sums = np.zeros((n := len(motions(center[:, None])), n + 1))
    for points in rules:
        x, values = points.x, points.jets(tested)[..., 0].reshape(-1, dim).T
        both = np.concatenate([motions(x), values[None]])
        sums += np.einsum("kiq,q,liq->kl", tractions(x), points.weights.ravel(), both)
    sums = part.sum(sums)
    weights = np.linalg.lstsq(sums[:, :-1], sums[:, -1], rcond=1e-12)[0]
    return lambda x: -np.tensordot(weights, motions(x), 1).T


def _of_frequency(state: ElasticState, number: int) -> Derivative:
    """For a mode of unit energy, the Lagrangian is the relative fall of the eigenvalue."""
    assert state.vibrations is not None
    spectrum, frequency = state.vibrations.spectrum, state.frequencies[number]
    if (np.abs(spectrum.nearby / spectrum.values[number] - 1) < 2 * _REPEATED).sum() > 1:
        return Derivative(None, missing="that frequency is repeated, and a change would split it")
    inertias, mode = spectrum.values[number] * state.system.densities, spectrum.shapes[number]

    def kinetic(bodies: Ints, x: Floats, u: Floats, z: Floats) -> Floats:
        return np.asarray(inertias[bodies] * np.vecdot(u, z))

    return Derivative(Lagrangian(mode, mode, Load(), in_volume=kinetic), -frequency / 2)
