"""An elastic problem's supports and loads as the data that an operator takes."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import cast

import numpy as np

from sbm_core.backend import Floats, Held, Load, format_point
from sbm_cutfem.backend import AlongNormal, Data
from sbm_geometry.backend import Piecewise, Regions

from ...._problem.bodies import size_of
from ...._problem.placement import Placement
from ...._problem.units import metres_of, scaled, scaled_components
from ..conditions import (
    Bearing,
    Constraint,
    Displacement,
    ElasticCondition,
    Force,
    Moment,
    Pressure,
    Sliding,
    Spring,
    Support,
    Traction,
)
from ..problem import Elasticity
from .spreading import Region, in_bore, with_moment

_SIDEWAYS = 0.02  # Of a bearing load.


class ElasticBoundary(Placement):
    """`supports` are the numbers of those conditions, and `constraints` of those without springs.

    Totals need the `rule_on` their regions, and spreading them may give `notes`.
    """

    rule_on: Callable[[int], Region]

    def __init__(self, problem: Elasticity, regions: Regions) -> None:
        super().__init__(conditions := problem.acting().conditions, regions)
        self._problem, self._dim, self.notes = problem, problem.shape.dim, list[str]()
        self._area_unit = metres_of(problem) ** (self._dim - 1)
        self.supports = [n for n, c in enumerate(conditions) if isinstance(c, Support)]
        self.constraints = [n for n in self.supports if isinstance(conditions[n], Constraint)]
        self.held = (*map(self._held, conditions), (False,) * self._dim)
        springs = [c.stiffness if isinstance(c, Spring) else (0, 0) for c in (*conditions, None)]
        scaled_springs = (self._area_unit * np.array(springs, dtype=np.float64)).tolist()
        self.springs = tuple(map(tuple, scaled_springs)) * (self.supports != self.constraints)

    def _held(self, condition: ElasticCondition) -> Held:
        if isinstance(condition, Sliding):
            return None
        if isinstance(condition, Displacement) and not callable(condition.value):
            return tuple(entry is not None for entry in condition.value)
        return (isinstance(condition, Constraint),) * self._dim

    @property
    def is_constrained(self) -> Piecewise:
        return self._piecewise(lambda c, _: float(isinstance(c, Constraint)))

    @property
    def nothing(self) -> Piecewise:
        return self._piecewise(lambda c, _: 0.0)

    @property
    def unit_forces(self) -> Load:
        """This load is 1 per area wherever a total force is given."""
        return Load(flux=self._piecewise(lambda c, _: (float(isinstance(c, Force)),) * self._dim))

    @cached_property
    def _tractions(self) -> Piecewise:
        return self._piecewise(self._traction)

    def forces(self, body_forces: tuple[Data, ...]) -> Load:
        return Load(flux=self._tractions, body_sources=body_forces)

    def each_force(self, body_forces: tuple[Data, ...]) -> Iterator[Load]:
        """The `forces` one by one."""
        tractions = self._tractions.fields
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
        if isinstance(condition, Moment | Bearing) or getattr(condition, "at", None) is not None:
            return self._spread(cast(Moment | Bearing | Force, condition), number)
        if isinstance(condition, Traction | Force):
            factor = 1 / self.areas[number] if isinstance(condition, Force) else self._area_unit
            return scaled_components(condition.value, self._dim, factor, self._name(number))
        return 0.0

    def _spread(self, load: Moment | Bearing | Force, number: int) -> Data:
        if not (value := np.array(load.value, dtype=np.float64)).any():
            return 0.0
        region, size = self.rule_on(number), size_of(self._problem.shape)
        if isinstance(load, Moment):
            moment = value / metres_of(self._problem)
            return with_moment(region, np.zeros(self._dim), None, moment, size)
        if isinstance(load, Force):
            return with_moment(region, value, np.array(load.at), np.zeros(3), size)
        tractions, sideways = in_bore(region, value)
        if np.linalg.norm(sideways) > _SIDEWAYS * np.linalg.norm(value):
            force = format_point(
                [float(f"{x:.3g}") * (abs(x) > 1e-4 * abs(value).max()) for x in sideways]
            )
            self.notes.append(
                f"{load.name or region.name!r} lacks part of the half that the pin pushes on, so "
                f"it also pushes sideways, with {force}. That is right on a plane of symmetry. "
                "Otherwise name all faces of the bore."
            )
        return tractions
