"""The estimate on refined cells: what the highest degree changed, piece by piece."""

from typing import Any, NamedTuple, cast

import numpy as np

from sbm_core.backend import Floats
from sbm_cutfem.backend import TreeIndicators

from .._results.record import Goal
from .._results.state import State


class Shares(NamedTuple):
    """Of a goal's relative error in each piece: from its highest degree, and from narrow features."""

    resolved: Floats
    unresolved: Floats
    duals: list[Floats]
    info: Any = None


class DegreeEstimate:
    """Of a `state`, from the `lower` one of one degree less. All ranks use it together."""

    def __init__(self, state: State, lower: State) -> None:
        self._state, self._lower = state, lower
        self.indicators = cast(TreeIndicators, state.operator.indicators)
        self.values, self._theirs, self._scales = (
            state.goal_values(),
            lower.goal_values(),
            state.scales(),
        )
        self._gain = self.indicators.gain(state.u, lower.space, lower.u)
        self.walls = self.indicators.at_walls(state.u)
        self.narrow = state.unresolved(self.indicators) + 0 * self.walls
        self._unresolved = self.narrow.sum(axis=1)
        self._shares: dict[Goal, Shares] = {}

    def shares(self, goal: Goal) -> Shares:
        if goal not in self._shares:
            self._shares[goal] = self._find_shares(goal)
        return self._shares[goal]

    def error(self, goal: Goal) -> float:
        resolved, unresolved, *_ = self.shares(goal)
        return float(max(resolved.sum(), unresolved.sum()))

    def _find_shares(self, goal: Goal) -> Shares:
        value, gain = self.values[goal], self._gain
        compared = self._theirs.get(goal, value)
        change = float(np.linalg.norm(np.subtract(value, compared)))
        scale = max(self._scales[goal.scale], float(np.linalg.norm(value)) * goal.is_own_scale)
        products, energies, whole, duals = (
            [0 * gain.energies],
            0 * gain.energies,
            0 * gain.energies,
            [],
        )
        if goal.derivatives and change and not goal.is_given:
            for loads in zip(
                goal.derivatives(self._state), goal.derivatives(self._lower), strict=True
            ):
                z, lower = (
                    _dual(state, rhs)
                    for state, rhs in zip((self._state, self._lower), loads, strict=True)
                )
                dual = self.indicators.gain(z, self._lower.space, lower)
                products.append(self.indicators.products(dual.values, gain.forces))
                energies, whole = energies + dual.energies, whole + dual.whole
                duals.append(z)
        signed = np.linalg.norm(products, axis=0)
        bound = np.sqrt(energies * gain.energies)
        unresolved = self._unresolved * np.sqrt(
            whole / (gain.whole + 1e-3 * self._unresolved + 1e-300)
        )
        resolved = signed
        rest = max(change - resolved.sum(), 0)
        resolved = resolved + rest * gain.energies / (gain.energies.sum() or 1)
        walls = sum((self.indicators.at_walls(z).sum(axis=1) for z in duals), 0 * signed)
        raw = dict(
            scale=scale,
            change=change,
            delta=signed,
            d=gain.energies,
            dz=energies,
            u=gain.whole,
            z=whole,
            S=self._unresolved,
            W=self.walls.sum(axis=1),
            Wz=walls,
        )
        info = (
            change / scale,
            signed.sum() / scale,
            bound.sum() / scale,
            unresolved.sum() / scale,
            raw,
        )
        return Shares(resolved / scale, unresolved / scale, duals, info)


def _dual(state: State, load: Floats) -> Floats:
    system, rhs = state.system, load.copy()
    system.balance(rhs)
    return system.space.numbering.with_ghosts(system.solve(rhs, None, {}).u)
