"""An elastic problem's supports and loads as the data that an operator takes."""

from collections.abc import Iterator

from sbm_core.backend import Floats, Held, Load
from sbm_cutfem.backend import AlongNormal, Data
from sbm_geometry.backend import Piecewise, Regions

from ..._problem.placement import Placement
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
