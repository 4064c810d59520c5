"""The problem of an elastic part, as users state it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from sbm_core.backend import Field, as_number
from sbm_geometry import Shape

from ..._problem.analyses import Transient
from ..._problem.data import Probe, Vector, as_components, check_field
from ..._problem.material import ELASTIC_UNITS, Material, check_capacity, check_elastic_constants
from ..._problem.problem import Problem, as_point, listed
from ..._problem.quantities import NOT_GIVEN, TEMPERATURE, SIUnits, read_units, restated
from ..heat.problem import Poisson
from .conditions import (
    Displacement,
    ElasticCondition,
    Force,
    Moment,
    Spin,
    Spring,
    SurfaceLoad,
    TotalLoad,
    Traction,
)

_N_COMPARED = 256


@dataclass(frozen=True, init=False)
class Elasticity(Problem):
    """Small strains of an isotropic `shape`, with Young's modulus and Poisson's ratio.

    Each point of the true boundary takes the first support or load of `boundary` whose `on` and
    `where` hold there. The rest is free. `loads` add up, with each other and with `boundary`.
    Among them, a force or a traction `on` a patch also acts on what another body covers of it.
    `body_force` is per volume. `gravity`, an acceleration, and `spin` act on the `density`.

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
        "gravity": "m/s^2",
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
    loads: tuple[SurfaceLoad | Spring, ...]
    probe_bodies: tuple[str | None, ...]
    temperature_unit: str | None
    density: float | None
    gravity: tuple[float, ...] | None
    spin: Spin | None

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
        loads: Iterable[SurfaceLoad | Spring] | SurfaceLoad | Spring = (),
        temperature_unit: Literal["C", "K"] | None = None,
        density: float | None = None,
        gravity: Sequence[float] | None = None,
        spin: Spin | Mapping[str, Any] | None = None,
    ) -> None:
        kinds = "Fixed, Sliding, Displacement, Traction, Pressure or Force conditions, or the like"
        conditions = listed(boundary, ElasticCondition, f"boundary must list {kinds}")
        added = listed(
            loads,
            ElasticCondition,
            "loads must list Traction, Pressure or Force loads, or the like",
        )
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
            density=density,
            gravity=gravity,
            spin=spin if spin is None else self._placed_spin(spin),
            boundary=tuple(map(self._placed, self.boundary)),
            loads=tuple(map(self._placed, self.loads)),
        )
        read_units(self)
        check_elastic_constants(self.young, self.poisson, self.expansion, self.yield_strength)
        as_number(self.reference_temperature, "reference_temperature")
        check_capacity(self.density, None)
        if self.gravity is not None:
            vars(self).update(gravity=as_components(self.gravity, "gravity"))
            if callable(self.gravity) or any(map(callable, self.gravity)):
                raise ValueError("gravity cannot depend on position. Use body_force for that.")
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

    def _placed(self, condition: Any) -> Any:
        """With its point in plain coordinates, and in 2D with one entry for a moment."""
        dim = self.shape.dim
        if isinstance(condition, Force) and condition.at is not None:
            return restated(condition, {"at": as_point(condition.at, dim, self.length_unit, "at")})
        value = getattr(condition, "value", None)
        if isinstance(condition, Moment) and dim == 2 and value[:-1] == (0, 0):  # type: ignore[index]
            return restated(condition, {"value": value[2:]})  # type: ignore[index]
        return condition

    def _placed_spin(self, given: Spin | Mapping[str, Any]) -> Spin:
        spin, dim = Spin(**given) if isinstance(given, Mapping) else given, self.shape.dim
        if not isinstance(spin, Spin):
            raise TypeError(f"spin must be Spin(rpm=..., axis=..., point=...), got {spin!r}.")
        if dim == 3 and len(spin.axis or ()) != 3:
            raise ValueError("The spin of a 3D part needs an axis, such as axis = [0, 0, 1].")
        axis = (*(spin.axis or (0.0, 0.0, 1.0)), 0.0)[:3]
        if dim == 2 and axis[2] and any(axis[:2]):
            raise ValueError("In 2D the axis of a spin is z, or lies in the plane. Correct it.")
        point = (0.0,) * dim if spin.point is None else spin.point
        point = as_point(point, dim, self.length_unit, "The point of spin")
        return Spin(rpm=spin.rpm, axis=axis, point=point)

    @property
    def case_names(self) -> tuple[str, ...]:
        of_heat = getattr(getattr(self, "temperature", None), "case_names", ())
        return tuple(dict.fromkeys([*super().case_names, *of_heat]))

    def in_case(self, name: str) -> Self:
        found, heat = super().in_case(name), self.temperature
        if isinstance(heat, Poisson) and heat.cases:
            vars(found).update(temperature=heat.cases.get(name) or heat.in_case(name))
        return found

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
        vectors: dict[str, object] = {"body_force": self.body_force, "gravity": self.gravity}
        vectors |= {f"The body_force of {m.body!r}": m.body_force for m in self.materials}
        for place, condition in zip(self.condition_places, self.conditions, strict=True):
            if isinstance(condition, Moment):
                if np.size(condition.value) != (3 if self.shape.dim == 3 else 1):
                    raise ValueError(
                        f"The value of {place} (Moment) has {np.size(condition.value)} entries. "
                        "Give three in 3D, and in 2D one, which is about z."
                    )
            elif isinstance(condition, Displacement | Traction | TotalLoad):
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
