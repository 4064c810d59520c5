"""The loads of a heat problem, stated for what is left of u once its level is taken out.

The level is the data's offset, and then the constant that balances each island's load. That
leaves a right-hand side which says how much u varies, however large it is.
"""

from functools import cached_property

import numpy as np

from sbm_core.backend import Floats, Load, sample

from ..._linear.floating import ANCHORS
from ..._system.system import LoadCase
from .problem import Poisson
from .system import HeatSystem

# Of the sum of the loads' sizes. Less may be the quadrature's doing.
_BALANCED = 1e-3


class HeatLoads(LoadCase[Poisson]):
    system: HeatSystem

    def __init__(self, system: HeatSystem, problem: Poisson) -> None:
        super().__init__(system, problem)
        scaled, self.conductors, self.boundary = system.data(problem)
        boundary, sources, self._reaction = self.boundary, self.conductors.sources, scaled.reaction
        load, part = system.operator.discretisation.load, system.space.domain.part
        if problem.materials:
            self.conductors.spread_powers(system.body_volumes)
        if boundary.has_power:
            boundary.areas = system.areas
            boundary.refuse_unused(part)
        self.rhs = load(boundary.load(*sources))
        boundary.refuse_unused(part)
        if boundary.move_offset(part):
            self.rhs = load(boundary.load(*sources))
        if boundary.offset and self._reaction != 0:
            self.rhs -= boundary.offset * load(Load(self._reaction))
        self._levels = np.zeros(system.islands.n_islands)
        if system.of_one is not None:
            self._levels = system.take_out_levels(self.rhs)
        if len(system.unanchored):
            self._balance()

    def _balance(self) -> None:
        system, free, net = self.system, self.system.unanchored, self.system.sums(self.rhs)
        if len(unbalanced := free[(np.abs(net) > _BALANCED * system.sums(np.abs(self.rhs)))[free]]):
            island = unbalanced[np.abs(net[unbalanced]).argmax()]
            raise ValueError(
                f"No condition anchors {system.island_name(island)}, and its sources and fluxes "
                f"add up to {net[island]:+.6g}, not 0. So there is no steady solution, and one of "
                f"the balanced problem is not unique. Balance them, or give it {ANCHORS}."
            )
        if len(system.pinned):
            system.spread_rest(self.rhs)
            self.notes.append(
                f"No condition anchors {system.island_name(free[0])}. Its loads balance, so u is "
                "given a mean of zero there."
            )

    def field(self, solved: Floats) -> Floats:
        """The excess of u over the offset."""
        system, levels = self.system, self._levels.copy()
        if len(system.pinned):
            means = system.sums(system.measures * solved) / system.island_volumes
            levels[system.pinned] = -(means[system.pinned] + self.boundary.offset)
        return super().field(solved + system.spread(levels))

    def guess(self, u: Floats) -> Floats:
        return u - self.boundary.offset - self.system.spread(self._levels)

    @property
    def load(self) -> Load:
        return self.boundary.load(*self.conductors.sources)

    @cached_property
    def limits(self) -> Floats:
        """For each end, a value that the true u does not pass. A floating island may pass any."""
        found = self.boundary.limits(
            self.conductors.sources, self._reaction, self.system.operator.sampling
        )
        return np.array([-np.inf, np.inf] if len(self.system.pinned) else found)

    def fluxes(self, excess: Floats) -> Floats:
        source, offset = self.conductors.sources[0], self.boundary.offset

        def net_source(x: Floats) -> Floats:
            taken = offset * sample(self._reaction, x, "reaction")
            return sample(source, x, "The source f") - taken

        samples = self.system.operator.sampling.boundary_fluxes(
            excess, self.boundary.load(net_source)
        )
        return self.boundary.totals(samples, self.system.space.domain.part)[:-1]
