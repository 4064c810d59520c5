"""The results of a heat problem."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from sbm_core.backend import Field, Floats, sample
from sbm_cutfem.backend import PieceSampling

from ..._linear.krylov import KrylovResult
from ..._progress import Timings
from ..._results.state import Extreme, State
from .extremes import extremes_of
from .load_case import HeatLoads, LevelledLoads
from .problem import Poisson
from .system import HeatSystem


class BodyResult(NamedTuple):
    name: str
    volume: float
    min: float
    max: float


class ContactResult(NamedTuple):
    """`heat` passes from the first of the two bodies to the second."""

    between: tuple[str, str]
    area: float
    heat: float


class Past(NamedTuple):
    """What a state of a transient keeps of the time before it.

    That is the heat `stored` since time 0, the initial `levels`, and the least scales of its
    errors. `ranges[end, body]` are those of the excess, if it was followed step by step.
    """

    stored: float = 0.0
    levels: tuple[float, ...] = ()
    least_span: float = 0.0
    least_throughput: float = 0.0
    ranges: Floats | None = None


class HeatState(State):
    """`excess` is u less the offset of its loads, which has all its digits."""

    system_type, load_type = HeatSystem, LevelledLoads
    problem: Poisson
    loads: HeatLoads
    system: HeatSystem
    past = Past()

    def __init__(
        self, problem: Poisson, method: HeatLoads, result: KrylovResult, timings: Timings
    ) -> None:
        super().__init__(problem, method, result, timings)
        self.excess = self.u
        if offset := method.boundary.offset:
            self.u = self.excess + offset

    @property
    def heat_stored(self) -> float:
        """In a transient, the heat that the part has gained since time 0."""
        return self.past.stored

    def h1_error(self, exact_gradient: Field) -> float:
        """The L2 norm of the error in the gradient; like `l2_error` for SBM and cut cells."""

        def per_unit(x: Floats) -> Floats:
            return self._metres * sample(exact_gradient, x, "exact_gradient", (self.space.dim,))

        error = self.operator.sampling.h1_error(self.u, per_unit)
        return error * math.sqrt(self._volume_unit) / self._metres

    def integral(self, integrand: Callable[[Floats, Floats], ArrayLike] | None = None) -> float:
        """The integral of u, or of `integrand(x, u)`, over the true domain."""
        return self.operator.integrate(self.u, integrand or (lambda x, u: u)) * self._volume_unit

    @cached_property
    def fluxes(self) -> tuple[float, ...]:
        """The integral of `conductivity du/dn` for each of `boundary`, and then of `loads`.

        That is the heat that enters there. The fluxes balance the source and the reaction.
        """
        return tuple(self.loads.fluxes(self.excess).tolist())

    @cached_property
    def heat_made(self) -> float:
        """The integral of `source - reaction u`, which in a steady state the fluxes balance."""
        return self.operator.sampling.net_source(self.u, self.loads.load)

    @property
    def areas(self) -> tuple[float, ...]:
        """The area of the part of the boundary that each condition holds on."""
        return tuple((self._areas_and_means[0] * self._volume_unit / self._metres).tolist())

    @property
    def means(self) -> tuple[float, ...]:
        """The mean of u over each of those areas."""
        return tuple(self._areas_and_means[1].tolist())

    @cached_property
    def _areas_and_means(self) -> Floats:
        conditions = self.loads.boundary
        samples = self.operator.sampling.surface_samples(self.u, conditions.given)
        return conditions.areas_and_means(samples, self.space.domain.part)

    @cached_property
    def probes(self) -> tuple[float, ...]:
        """The values at the problem's probes."""
        return tuple(self._at_probes().tolist()) if self.problem.probes else ()

    @cached_property
    def bodies(self) -> tuple[BodyResult, ...]:
        """The name, volume and extremes of each body that the solve told apart."""
        names, volumes = self.system.bodies.names, np.array([self.volume])
        if len(names) > 1:
            volumes = self.system.body_volumes * self._volume_unit
        ranges = [(low.value, high.value) for low, high in self.extremes]
        rows = zip(names, volumes.tolist(), ranges, strict=True)
        return tuple(BodyResult(name, volume, *ends) for name, volume, ends in rows if volume > 0)

    @cached_property
    def body_means(self) -> tuple[float, ...]:
        """The mean of u over each of the `bodies`."""
        if len(volumes := self.system.body_volumes) == 1 and self.method != "cutfem":
            return (self.integral() / self.volume,)
        integrals = cast(PieceSampling, self.operator.sampling).body_integrals(self.u)
        return tuple((integrals[volumes > 0] / volumes[volumes > 0]).tolist())

    @cached_property
    def contacts(self) -> tuple[ContactResult, ...]:
        """For each two bodies that touch, the area of their contact and the heat through it."""
        names, area_unit = self.system.bodies.names, self._volume_unit / self._metres
        return tuple(
            ContactResult((names[first], names[second]), area * area_unit, heat)
            for first, second, area, heat in self.operator.sampling.touches(
                self.excess, self.loads.load
            )
        )

    @property
    def min(self) -> float:
        """The least value at points inside the shape and on its boundary, given or computed."""
        return min(low for low, _ in self.extremes).value

    @property
    def max(self) -> float:
        """The greatest such value."""
        return max(high for _, high in self.extremes).value

    @property
    def min_point(self) -> tuple[float, ...]:
        """A point that has the least value."""
        return min(low for low, _ in self.extremes).point

    @property
    def max_point(self) -> tuple[float, ...]:
        return max(high for _, high in self.extremes).point

    @cached_property
    def extremes(self) -> list[tuple[Extreme, Extreme]]:
        """The least and the greatest value in each body of the system."""
        return extremes_of(self.loads, self.u, range(len(self.system.bodies)))
