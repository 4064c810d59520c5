"""An elastic problem's supports and loads as the data that an operator takes."""

import warnings
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from sbm_core.backend import Floats, Held, Load, Part, Samples
from sbm_cutfem.backend import AlongNormal, Data
from sbm_geometry.backend import Piecewise, Regions

from ..._problem.placement import A_LOAD, Placement
from ..._problem.units import metres_of, scaled, scaled_components
from .conditions import Displacement, ElasticCondition, Force, Pressure, Sliding, Support, Traction
from .problem import Elasticity


class ElasticBoundary(Placement):
    """`supports` are the numbers of those conditions."""

    def __init__(self, problem: Elasticity, regions: Regions) -> None:
        super().__init__(problem.conditions, regions)
        self._dim = dim = problem.shape.dim
        self._area_unit = metres_of(problem) ** (dim - 1)
        self.supports = [n for n, c in enumerate(problem.boundary) if isinstance(c, Support)]
        self.held = (*map(self._held, problem.conditions), (False,) * dim)

    def _held(self, condition: ElasticCondition) -> Held:
        if isinstance(condition, Sliding):
            return None
        if isinstance(condition, Displacement) and not callable(condition.value):
            return tuple(entry is not None for entry in condition.value)
        return (isinstance(condition, Support),) * self._dim

    @property
    def is_support(self) -> Piecewise:
        return self._piecewise(lambda c, _: float(isinstance(c, Support)))

    @property
    def nothing(self) -> Piecewise:
        return self._piecewise(lambda c, _: 0.0)

    @property
    def unit_forces(self) -> Load:
        """This load is 1 per area wherever a total force is given."""
        return Load(flux=self._piecewise(lambda c, _: (float(isinstance(c, Force)),) * self._dim))

    def warn_of_hidden_forces(
        self, fluxes: Callable[[Load], Iterable[Samples]], part: Part
    ) -> None:
        """Conditions do not add up, so a total may be left with a sliver of its `where`."""
        others = *self.supports, *self.regions.loads
        loads = [n for n in range(len(self._conditions)) if n not in others]
        forces = [n for n in loads[1:] if isinstance(self._conditions[n], Force)]
        if not (
            forces := [
                n for n in forces if self._conditions[n].where and not self._conditions[n].on
            ]
        ):
            return
        taken = np.zeros(len(self.regions))
        unit_loads = self._piecewise(lambda _, n: (float(n in loads),) * self._dim)
        for samples in fluxes(Load(flux=unit_loads)):
            numbers = self.numbers(samples)
            for force in forces:
                earlier = np.isin(numbers, loads) & (numbers < force)
                is_wanted = self.regions.holds(force, samples.x[:, earlier])
                taken[force] += samples.values[0, earlier] @ is_wanted
        taken = part.sum(taken)
        for force in (n for n in forces if taken[n] > self.areas[n] and part.rank == 0):
            share = self.areas[force] / (self.areas[force] + taken[force])
            warnings.warn(
                f"All of {self.regions.names[force]} acts on {share:.1%} of the surface that it "
                "selects, since loads before it have taken the rest. To add it to them, make it "
                f"{A_LOAD}.",
                stacklevel=4,
            )

    def forces(self, body_forces: tuple[Data, ...]) -> Load:
        return Load(flux=self._piecewise(self._traction), body_sources=body_forces)

    def each_force(self, body_forces: tuple[Data, ...]) -> Iterator[Load]:
        """The `forces` one by one."""
        tractions = self._piecewise(self._traction).fields
        for own in (n for n in range(len(self._conditions)) if n not in self.supports):
            alone = [data if n == own else 0.0 for n, data in enumerate(tractions)]
            yield Load(flux=Piecewise(self.regions, alone))
        yield Load(body_sources=body_forces)

    def load(self, body_forces: tuple[Data, ...], strain: Floats | None) -> Load:
        """The forces, with the displacements and the thermal strain."""
        return self.forces(body_forces)._replace(value=self._piecewise(self._moved), strain=strain)

    def _name(self, number: int) -> str:
        return f"The data of {self.regions.names[number]}"

    def _moved(self, condition: ElasticCondition, number: int) -> Data:
        if isinstance(condition, Displacement):
            return scaled_components(condition.value, self._dim, 1.0, self._name(number))
        return 0.0

    def _traction(self, condition: ElasticCondition, number: int) -> Data:
        if isinstance(condition, Pressure):
            return AlongNormal(scaled(condition.value, -self._area_unit, self._name(number)))
        if isinstance(condition, Traction | Force):
            factor = 1 / self.areas[number] if isinstance(condition, Force) else self._area_unit
            return scaled_components(condition.value, self._dim, factor, self._name(number))
        return 0.0
