"""The loads of a heat problem, stated for the excess of u over an offset."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from sbm_core.backend import Floats, Load, OfSolution, sample

from ..._linear.floating import ANCHORS
from ..._system.system import LoadCase
from .problem import Poisson
from .responses import Freezing, Response
from .system import HeatSystem

# Of the sum of the loads' sizes. Less may be the quadrature's doing.
_BALANCED = 1e-3


class HeatLoads(LoadCase[Poisson]):
    """Those of one `time`. Those that depend on u are taken at the excess `loaded`."""

    system: HeatSystem
    loaded: Floats | None = None

    def __init__(
        self,
        system: HeatSystem,
        problem: Poisson,
        time: float = 0.0,
        offset: float | None = None,
        value_of: Freezing | None = None,
    ) -> None:
        super().__init__(system, problem)
        scaled, self.conductors, self.boundary = system.data(problem, time, value_of)
        self._reaction, self._part = scaled.reaction, system.space.domain.part
        self._faults: list[str] = []
        if offset is not None:
            self.boundary.offset = offset
        if problem.materials:
            self.conductors.spread_powers(system.body_volumes)
        if self.boundary.has_power:
            self.boundary.areas = system.areas
            self.boundary.refuse_unused(self._part)

    def fixed(self) -> Floats:
        """The right-hand side, if no datum responds."""
        return self._with_offset(self.boundary.load(*self.conductors.sources))

    def _with_offset(self, load: Load) -> Floats:
        assemble, offset = self.system.operator.discretisation.load, self.boundary.offset
        rhs = assemble(load)
        if offset and self._reaction != 0:
            rhs -= offset * assemble(Load(self._reaction))
        return rhs

    @cached_property
    def _of_sources(self) -> Floats:
        sources = self.conductors.sources
        return self._with_offset(Load(sources[0], body_sources=tuple(sources)))

    def at(self, excess: Floats) -> Floats:
        """The right-hand side for that u. If a datum has no value on one rank, all raise."""
        load, self._faults = self._load_at(excess)._replace(source=0.0, body_sources=()), []
        rhs = self._of_sources + self.system.operator.discretisation.load(load)
        for faults in filter(None, self._part.collect(self._faults)):
            raise ValueError(faults[0])
        return rhs

    def _load_at(self, excess: Floats) -> Load:
        def of_solution(response: Response) -> OfSolution:
            def values(x: Floats, u: Floats) -> Floats:
                try:
                    return response.function(x, u + self.boundary.offset)
                except ValueError as error:
                    self._faults.append(str(error))
                    return np.zeros(len(u))

            return OfSolution(values, excess, response.has_position)

        def each(responses: Iterable[Response | None]) -> tuple[OfSolution | None, ...]:
            return tuple(own and of_solution(own) for own in responses)

        conductors = self.conductors
        return self.boundary.load(*conductors.sources, of_solution=of_solution)._replace(
            added_sources=each(conductors.added_sources), added_moduli=each(conductors.added_moduli)
        )

    @property
    def load(self) -> Load:
        if self.loaded is None:
            return self.boundary.load(*self.conductors.sources)
        return self._load_at(self.loaded)

    def limits_from(self, *initial: float) -> Floats:
        """For each end, a value that the true u does not pass. A floating island may pass any."""
        if len(self.system.pinned) or any(self.conductors.added_sources):
            return np.array([-np.inf, np.inf])
        given = self.conductors.sources, self._reaction, self.system.operator.sampling
        return np.array(self.boundary.limits(*given, *initial))

    @cached_property
    def limits(self) -> Floats:
        return self.limits_from()

    def fluxes(self, excess: Floats) -> Floats:
        source, offset = self.conductors.sources[0], self.boundary.offset

        def net_source(x: Floats) -> Floats:
            taken = offset * sample(self._reaction, x, "reaction")
            return sample(source, x, "The source f") - taken

        load = self.load._replace(source=net_source, body_sources=(net_source,))
        samples = self.system.operator.sampling.boundary_fluxes(excess, load)
        return self.boundary.totals(samples, self._part)[:-1]


class LevelledLoads(HeatLoads):
    """Of a steady, linear problem, for what is left of u once its level is taken out.

    The level is the data's offset, and then the constant that balances each island's load. That
    leaves a right-hand side which says how much u varies, however large it is.
    """

    def __init__(self, system: HeatSystem, problem: Poisson) -> None:
        super().__init__(system, problem)
        self.rhs = self.fixed()
        self.boundary.refuse_unused(self._part)
        if self.boundary.move_offset(self._part):
            self.rhs = self.fixed()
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
