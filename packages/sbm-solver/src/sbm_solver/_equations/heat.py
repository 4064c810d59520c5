"""A problem's discrete equations, stated for what is left of u once its level is taken out.

The level is the data's offset, and then the constant that balances each island's load. That
leaves a right-hand side which says how much u varies, however large it is.
"""

from functools import cached_property

import numpy as np

from sbm_core.backend import DiscreteOperator, Floats, Freedom, Load, sample

from .._linear.floating import ANCHORS, separate_piece
from .._physics.assembly import Assembly
from .._physics.conditions import Conditions
from .._physics.heat import Poisson
from .._physics.units import notes_on_units

# Of the sum of the loads' sizes. Less may be the quadrature's doing.
_BALANCED = 1e-3
_ANCHORED = 1e-3  # A negative reaction can cancel what anchors an island; then it gets no level.


class HeatEquations:
    """`rhs` is the right-hand side, and `method` the name of the operator's method."""

    def __init__(
        self,
        problem: Poisson,
        assembly: Assembly,
        conditions: Conditions,
        method: str,
        operator: DiscreteOperator,
    ) -> None:
        self.assembly, self.conditions = assembly, conditions
        self.method, self.operator = method, operator
        self.notes = notes_on_units(problem)
        self._problem, self._discretisation = problem, operator.discretisation
        self._space, self._part = operator.space, operator.space.domain.part
        self._sampling = operator.sampling
        if problem.materials or problem.contacts or len(assembly) > 1:
            volumes = self._sampling.body_volumes()
            assembly.spread_powers(volumes)
            touches = self._sampling.touches(np.zeros(operator.shape[0]))
            assembly.check_contacts(touches)
            assembly.warn_of_lone_bodies(touches, volumes, self._part.rank)
        if conditions.has_power:
            unit = self._sampling.boundary_fluxes(np.zeros(operator.shape[0]), Load(flux=1.0))
            conditions.areas = conditions.totals(unit, self._part)
            conditions.refuse_unused(self._part)
        self.rhs = self._discretisation.load(conditions.load(*assembly.sources))
        conditions.refuse_unused(self._part)
        if conditions.move_offset(self._part):
            self.rhs = self._discretisation.load(conditions.load(*assembly.sources))
        if conditions.offset and problem.reaction != 0:
            self.rhs -= conditions.offset * self._discretisation.load(Load(problem.reaction))
        self._islands = self._discretisation.islands()
        self._levels, self._floating = (
            np.zeros(self._islands.n_islands),
            np.empty(0, dtype=np.int64),
        )
        if conditions.dirichlet is not True:
            self._take_out_levels()

    def _sums(self, vector: Floats) -> Floats:
        """Over each island."""
        owned, (count, labels) = self._space.numbering.owned.keys(), self._islands
        if labels is None:
            return self._part.sum([vector[owned].sum()])
        return self._part.sum(np.bincount(labels[owned], vector[owned], count))

    def _spread(self, values: Floats) -> Floats:
        """From one value for each island to one for each unknown."""
        return values[0] if self._islands.labels is None else values[self._islands.labels]

    @cached_property
    def _measures(self) -> Floats:
        return self._discretisation.load(Load(1.0))

    def _take_out_levels(self) -> None:
        # The product with a constant, from the terms that feel one and so without cancellation.
        of_one = self._discretisation.load(Load(self._problem.reaction, 1.0, self.conditions.robin))
        net, anchors, sizes = map(self._sums, (self.rhs, of_one, np.abs(of_one)))
        np.divide(net, anchors, self._levels, where=anchors > _ANCHORED * sizes)
        self.rhs -= self._spread(self._levels) * of_one
        floating = np.flatnonzero(sizes == 0)
        if not len(floating):
            return
        unbalanced = floating[(np.abs(net) > _BALANCED * self._sums(np.abs(self.rhs)))[floating]]
        if len(unbalanced):
            island = unbalanced[np.abs(net[unbalanced]).argmax()]
            raise ValueError(
                f"No condition anchors {self._name(island, len(floating))}, and its sources and "
                f"fluxes add up to {net[island]:+.6g}, not 0. So there is no steady solution, and "
                f"one of the balanced problem is not unique. Balance them, or give it {ANCHORS}."
            )
        centers, levels = np.zeros((len(floating), self._space.dim)), np.ones((len(floating), 1, 1))
        if self._discretisation.pin(self._islands, Freedom(floating, centers, levels)):
            self._floating = floating
            self.rhs -= self._spread(net * (sizes == 0) / self._volumes) * self._measures
            self.notes.append(
                f"No condition anchors {self._name(floating[0], len(floating))}. Its loads "
                "balance, so u is given a mean of zero there."
            )

    @property
    def _volumes(self) -> Floats:
        return np.maximum(self._sums(self._measures), np.finfo(np.float64).tiny)

    def _name(self, island: int, n_floating: int) -> str:
        count, labels = self._islands
        if labels is None:
            return "the shape"
        x = self._space.nodes()[:, labels == island]
        return separate_piece(x, self._part, n_floating, count)

    def rise(self, rest: Floats) -> Floats:
        """From the solution of the equations, u less the offset, with its ghost entries."""
        levels = self._levels.copy()
        if len(self._floating):
            means = self._sums(self._measures * rest) / self._volumes
            levels[self._floating] = -(means[self._floating] + self.conditions.offset)
        return self._space.numbering.with_ghosts(rest + self._spread(levels))

    def rest_of(self, u: Floats) -> Floats:
        """What the equations would have to give for this u."""
        return u - self.conditions.offset - self._spread(self._levels)

    def limits(self) -> Floats:
        """For each end, a value that the true u does not pass. A floating island may pass any."""
        found = self.conditions.limits(self.assembly.sources, self._problem.reaction)
        return np.array([-np.inf, np.inf] if len(self._floating) else found)

    def heat_made(self, u: Floats) -> float:
        return self._sampling.net_source(u, self.conditions.load(*self.assembly.sources))

    def fluxes(self, rise: Floats) -> Floats:
        source, reaction, offset = (
            self.assembly.sources[0],
            self._problem.reaction,
            self.conditions.offset,
        )

        def net_source(x: Floats) -> Floats:
            return sample(source, x, "The source f") - offset * sample(reaction, x, "reaction")

        samples = self._sampling.boundary_fluxes(rise, self.conditions.load(net_source))
        return self.conditions.totals(samples, self._part)[:-1]
