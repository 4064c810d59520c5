"""The problem of an elastic part, as users state it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, cast

import numpy as np
from numpy.typing import ArrayLike

from sbm_core.backend import Field, as_number
from sbm_geometry import Shape

from ..._problem.analyses import Transient
from ..._problem.data import Probe, Vector, as_components, check_field
from ..._problem.material import ELASTIC_UNITS, Material, check_elastic_constants
from ..._problem.problem import Problem, listed
from ..._problem.quantities import NOT_GIVEN, TEMPERATURE, SIUnits, read_units
from ..heat.problem import Poisson
from .conditions import Displacement, ElasticCondition, Force, SurfaceLoad, Traction

_N_COMPARED = 256


@dataclass(frozen=True, init=False)
class Elasticity(Problem):
    """Small strains of an isotropic `shape`, with Young's modulus and Poisson's ratio.

    Each point of the true boundary takes the first support or load of `boundary` whose `on` and
    `where` hold there. The rest is free. `loads` add up, with each other and with `boundary`.
    Among them, a force or a traction `on` a patch also acts on what another body covers of it.
    `body_force` is per volume.

    The material expands by `expansion * (temperature - reference_temperature)`. `temperature` is a
    number, a function, or a heat problem on the same shape or its solution. That problem is solved
    again on each grid of this one, so that the estimate of the error covers both. For the
    temperature at one time, give an entry of a solution's `transient`, or solve with a `Transient`.

    In 2D, `plane` says what is plane: the "stress", as in a thin sheet, or the "strain", as in a
    long prism. `materials`, `probes` and the units are as for `Poisson`. With a `length_unit`,
    displacements too are in metres. Bodies that touch are bonded. With `yield_strength`, the
    solution has a `safety_factor`.
    """

    si_units: ClassVar[SIUnits] = {
        **ELASTIC_UNITS,
        **dict.fromkeys(["temperature", "reference_temperature"], TEMPERATURE),
    }

    shape: Shape
    young: float | None
    poisson: float | None
    body_force: Vector | None
    temperature: Field | Poisson | None
    expansion: float | None
    reference_temperature: float
    plane: str | None
    boundary: tuple[ElasticCondition, ...]
    materials: tuple[Material, ...]
    probes: tuple[tuple[float, ...], ...]
    length_unit: str | None
    yield_strength: float | None
    loads: tuple[SurfaceLoad, ...]
    probe_bodies: tuple[str | None, ...]
    temperature_unit: str | None

    def __init__(
        self,
        shape: Shape,
        young: float | None = None,
        poisson: float | None = None,
        *,
        body_force: Vector | None = None,
        temperature: Field | Poisson | None = None,
        expansion: float | None = None,
        reference_temperature: float = NOT_GIVEN,
        plane: Literal["stress", "strain"] | None = None,
        boundary: Iterable[ElasticCondition] | ElasticCondition = (),
        materials: Iterable[Material] | Material = (),
        probes: Iterable[ArrayLike | Probe] = (),
        length_unit: str | None = None,
        yield_strength: float | None = None,
        loads: Iterable[SurfaceLoad] | SurfaceLoad = (),
        temperature_unit: Literal["C", "K"] | None = None,
    ) -> None:
        kinds = "Fixed, Sliding, Displacement, Traction, Pressure or Force conditions"
        conditions = listed(boundary, ElasticCondition, f"boundary must list {kinds}")
        added = listed(loads, ElasticCondition, "loads must list Traction, Pressure or Force loads")
        self._state(shape, conditions, materials, probes, length_unit, added)
        if plane not in (None, "stress", "strain"):
            raise ValueError(f'plane must be "stress" or "strain", got {plane!r}.')
        if plane is not None and shape.dim == 3:
            raise ValueError("plane is for 2D shapes, and this one is 3D. Leave it out.")
        vars(self).update(
            young=young,
            poisson=poisson,
            body_force=body_force,
            temperature=temperature,
            expansion=expansion,
            reference_temperature=reference_temperature,
            plane=plane,
            yield_strength=yield_strength,
        )
        read_units(self)
        check_elastic_constants(self.young, self.poisson, self.expansion, self.yield_strength)
        as_number(self.reference_temperature, "reference_temperature")
        if self.body_force is not None:
            vars(self).update(body_force=as_components(self.body_force, "body_force"))
        if (time := getattr(temperature, "time", None)) is not None:
            initial = cast(Any, temperature).system.settings.analysis.initial
            vars(self).update(analysis=Transient([time], initial))
        vars(self).update(temperature=(heat := self._as_temperature(self.temperature)))
        self._check_lengths()
        if not isinstance(heat, Poisson):
            self._convert_units(temperature_unit)
            return
        if len({temperature_unit, heat.temperature_unit} - {None}) > 1:
            raise ValueError(
                f"The heat problem's temperature_unit is {heat.temperature_unit!r}, and this one's "
                f"{temperature_unit!r}. Give both the same."
            )
        self._convert_units(temperature_unit or heat.temperature_unit, {}, *heat.conditions)

    def _as_temperature(self, given: Field | Poisson | None) -> Field | Poisson | None:
        heat = getattr(given, "problem", given)
        if not isinstance(heat, Poisson):
            if given is not None:
                check_field(given, "temperature")  # type: ignore[arg-type]
            return given
        if heat.length_unit != self.length_unit:
            raise ValueError(
                f"The heat problem's length_unit is {heat.length_unit!r}, and this one's "
                f"{self.length_unit!r}. Give both the same."
            )
        if not _are_alike(heat.shape, self.shape):
            raise ValueError(
                "The temperature was found on another shape, or in another unit. State both "
                "problems on the same, or pass a function such as lambda x: heat_solution(x)."
            )
        return heat

    @property
    def needs_digits(self) -> bool:
        """A stress is then what is left of a strain that is imposed, and may be nothing."""
        is_moved = any(isinstance(condition, Displacement) for condition in self.boundary)
        is_strained = is_moved or self.temperature is not None
        return super().needs_digits or (is_strained and bool(self.probes))

    def _check_lengths(self) -> None:
        vectors: dict[str, object] = {"body_force": self.body_force}
        vectors |= {f"The body_force of {m.body!r}": m.body_force for m in self.materials}
        for place, condition in zip(self.condition_places, self.conditions, strict=True):
            if isinstance(condition, Displacement | Traction | Force):
                vectors[f"The value of {place} ({type(condition).__name__})"] = condition.value
        for name, vector in vectors.items():
            if isinstance(vector, tuple) and len(vector) != (dim := self.shape.dim):
                raise ValueError(
                    f"{name} has {len(vector)} entries, but the shape is {dim}D. Give one per axis."
                )


def _are_alike(first: Shape, second: Shape) -> bool:
    """Loading a file twice, or converting its unit, gives equal shapes that are not the same."""
    if first is second:
        return True
    box = np.array(first.bounds)
    if (first.dim, first.bodies) != (second.dim, second.bodies) or not np.isfinite(box).all():
        return False
    slack = 1e-9 * np.ptp(box, axis=0).max()
    x = np.random.default_rng(0).uniform(box[0], box[1], (_N_COMPARED, first.dim)).T
    pairs = (box, np.array(second.bounds)), (first.level_set(x), second.level_set(x))
    return all(np.allclose(own, other, 0, slack) for own, other in pairs)
