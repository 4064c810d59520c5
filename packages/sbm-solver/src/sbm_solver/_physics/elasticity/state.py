"""The results of an elastic problem."""

from collections.abc import Callable, Sequence
from functools import cache, cached_property, partial
from itertools import compress, groupby
from typing import Any, NamedTuple, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from sbm_core.backend import Floats, Load, as_points

from ..._analyses.modes import Spectrum
from ..._problem.analyses import Buckling, Modes
from ..._problem.problem import Problem
from ..._problem.units import Units
from ..._progress import timed
from ..._results.digits import format_place
from ..._results.state import Extreme, State
from ..._system.system import System
from .farthest import farthest
from .modes.shapes import ModeShape
from .modes.spectra import Vibrations, buckling, following_pressures, vibrations
from .problem import Elasticity
from .reactions import Reaction, reaction_at
from .stresses.field import RawStresses, Stresses, principal, recovered, von_mises
from .stresses.peaks import PeakSearch, Summit
from .system import ElasticLoads, ElasticSystem

_ROUND_OFF = 1e-5  # Of the displacement. A rigid motion has no strain but that.
_CASES_AT_ONCE = 12
_SURE = 0.9  # Of a safety factor. If the field leaves room for less, that is said.
_OF_EXPANSION = 1e-3  # Free expansion leaves no stress, of which any error would be a large share.


class StressedBody(NamedTuple):
    name: str
    volume: float
    max_von_mises: float


def caveat_of(peak: Summit) -> str | None:
    place = peak.singular
    return place and f"within a cell of {place}, where stress is unbounded and does not converge"


class ElasticState(State):
    system_type, load_type = ElasticSystem, ElasticLoads
    problem: Elasticity
    loads: ElasticLoads
    system: ElasticSystem
    vibrations: Vibrations | None = None
    buckling: Spectrum | None = None
    _among: tuple[Callable[[], list[Stresses]], int]

    def __init__(self, problem: Elasticity, loads: ElasticLoads, *solved: Any) -> None:
        super().__init__(problem, loads, *solved)
        self.heat = loads.heat
        self._recover_together([self])
        earlier = self.heat.notes if self.heat else ()
        self.notes = tuple(dict.fromkeys([*earlier, *self.notes, *loads.notes_on(self.u)]))

    @staticmethod
    def _recover_together(states: "Sequence[ElasticState]") -> None:
        """The stresses of all these, once those of one are needed. They are on one system."""
        raw = [RawStresses(state.loads, state.u) for state in states]
        recover = cache(partial(recovered, states[0].system, raw))
        for number, state in enumerate(states):
            state._among = recover, number  # noqa: SLF001

    @classmethod
    def _in_cases(cls, *task: Any) -> Self:
        last = super()._in_cases(*task)
        for _, group in groupby(last.moments, lambda state: state.system):
            states = list(group)
            for first in range(0, len(states), _CASES_AT_ONCE):
                cls._recover_together(states[first : first + _CASES_AT_ONCE])
        return last

    @classmethod
    def on_system(
        cls,
        system: System[Any],
        problem: Problem,
        start: State | None = None,
        others: Sequence[State] = (),
    ) -> Self:
        state, near = super().on_system(system, problem, start, others), cast(Self | None, start)
        for wanted in system.settings.spectra:
            with timed(state.timings, "modes", system.settings.rank):
                state._add_spectrum(wanted, near)  # noqa: SLF001
        return state

    def _add_spectrum(self, wanted: Modes | Buckling, start: "ElasticState | None") -> None:
        system, names, notes = self.system, self.loads.statement.condition_names, []
        if isinstance(wanted, Modes):
            self.vibrations = system.vibrations = system.vibrations or vibrations(
                system, wanted.count, start.vibrations if start else None
            )
            if self.loads.is_loaded:
                notes.append("The frequencies are those without the loads, which may change them.")
            if count := len(system.free.motions()):
                notes.append(
                    f"The frequencies leave out {count} rigid motions that no support stops."
                )
        elif not self.loads.is_loaded:
            raise ValueError("Buckling needs a load to multiply, but there is none. Add one.")
        else:
            self.buckling = buckling(
                self.loads, self.u, wanted.count, start.buckling if start else None
            )
            notes += [
                f"As the part buckles, the pressure {names[number]!r} "
                + ("follows its surface." if follows else "keeps its direction, as a force does.")
                for number, follows in following_pressures(self.loads).items()
            ]
            if system.free.notes:
                notes.append("The load factors leave out tipping over, which no support stops.")
        self.notes += tuple(notes)

    @property
    def frequencies(self) -> tuple[float, ...]:
        """With `Modes`, the natural ones in Hz, ascending and without rigid motions."""
        return tuple(self.vibrations.frequencies.tolist()) if self.vibrations else ()

    @property
    def effective_masses(self) -> Floats:
        """[mode, axis]: the mass that swings with each, if the supports shake along that axis."""
        return (
            self.vibrations.effective_masses if self.vibrations else np.empty((0, self.space.dim))
        )

    @property
    def load_factors(self) -> tuple[float, ...]:
        """With `Buckling`, the least by which all loads may be multiplied, if there are any."""
        return tuple(self.buckling.values.tolist()) if self.buckling else ()

    @cached_property
    def mode_shapes(self) -> tuple[ModeShape, ...]:
        """One for each of the `frequencies`."""
        shapes = self.vibrations.spectrum.shapes if self.vibrations else ()
        return tuple(
            ModeShape(
                self.system,
                f"mode {n + 1}",
                f"{value:.4g} {Units(self.problem).of('Hz')}".strip(),
                u,
            )
            for n, (value, u) in enumerate(zip(self.frequencies, shapes, strict=True))
        )

    @cached_property
    def buckling_shapes(self) -> tuple[ModeShape, ...]:
        """One for each of the `load_factors`."""
        shapes = self.buckling.shapes if self.buckling else ()
        return tuple(
            ModeShape(self.system, f"buckling mode {n + 1}", f"factor {value:.4g}{self.when}", u)
            for n, (value, u) in enumerate(zip(self.load_factors, shapes, strict=True))
        )

    @property
    def has_statics(self) -> bool:
        """Modes without any load have none."""
        return self.loads.is_loaded or not self.vibrations

    @property
    def mass(self) -> float | None:
        """In 2D it is per thickness. It is None unless each body has a density."""
        total = float(self.loads.solids.densities @ self.system.body_volumes) * self._volume_unit
        return None if np.isnan(total) else total

    @property
    def center_of_gravity(self) -> tuple[float, ...] | None:
        return None if self.mass is None else self.system.center_of_gravity

    def stress(self, x: ArrayLike) -> Floats:
        """With shape (dim, dim, n), at points (dim, n) of the true domain, or at one point."""
        dim = self.space.dim
        return self._at(lambda _, points: self._tensors(points).T[:dim, :dim], x)

    def von_mises(self, x: ArrayLike) -> Floats:
        """The von Mises stress at points. In plane strain it includes that across the plane."""
        return self._at(lambda _, points: von_mises(self._tensors(points)), x)

    def principal_stresses(self, x: ArrayLike) -> Floats:
        """The three, descending, with shape (3, n). In 2D one is that across the plane."""
        return self._at(lambda _, points: principal(self._tensors(points)).T, x)

    @cached_property
    def stresses(self) -> Stresses:
        recover, number = self._among
        return recover()[number]

    @cached_property
    def peak_search(self) -> PeakSearch:
        return PeakSearch(self.loads, self.stresses, self._least_stress)

    def _tensors(self, x: ArrayLike) -> Floats:
        points = as_points(x, self.space.dim)
        return self.stresses.at(points) if points.size else np.zeros((0, 3, 3))

    @cached_property
    def compliance(self) -> float:
        """The work of the forces, f . u. Given displacements and heat add none of their own."""
        return self.space.dot(self.loads.forces, self.u)

    @cached_property
    def forces(self) -> Floats:
        """For each of `boundary`, and then of `loads`, the total that it exerts on the part."""
        samples = self.operator.sampling.boundary_fluxes(self.loads.as_solved, self.loads.load)
        boundary = self.loads.boundary
        found = boundary.totals(samples, self.space.domain.part, (self.space.dim,))[:-1]
        for number in (n for n in boundary.supports if n not in boundary.constraints):
            found[number] = reaction_at(self.loads, number).force
        return found

    @cached_property
    def total_body_force(self) -> Floats:
        """The integral of the body forces, which the `forces` balance."""
        scalar, load = self.space.scalar, Load(body_sources=self.loads.load.body_sources)
        parts = self.space.split(self.operator.discretisation.load(load))
        return np.array([scalar.dot(part, np.ones(scalar.n_dofs)) for part in parts])

    @property
    def reactions(self) -> Floats:
        """Those `forces` that are the supports', in their order. They balance the loads."""
        return self.forces[self.loads.boundary.supports]

    @cached_property
    def supports(self) -> tuple[Reaction, ...]:
        """The `reactions` with their moments, and with the share of each of their `faces`."""
        return tuple(reaction_at(self.loads, number) for number in self.loads.boundary.supports)

    @cached_property
    def probes(self) -> Floats:
        """The displacements at the problem's probes, as rows."""
        return self._at_probes().T

    @cached_property
    def probe_stresses(self) -> Floats:
        """The stresses at the problem's probes, as [probe, axis, axis]."""
        return self.stress(self.probe_points).T

    @property
    def max_displacement(self) -> float:
        return self._farthest.value

    @property
    def max_displacement_point(self) -> tuple[float, ...]:
        return self._farthest.point

    @cached_property
    def _farthest(self) -> Extreme:
        return farthest(self.loads.system, self.u)

    @property
    def max_von_mises(self) -> float:
        """The highest of all peaks, on the true surface and inside. See `stress_caveat`."""
        return self.peak_search.listed[0].value

    @property
    def max_von_mises_point(self) -> tuple[float, ...]:
        return self.peak_search.listed[0].point

    @property
    def typical_stress(self) -> float:
        """The root mean square of the von Mises stress over the volume."""
        return self.stresses.typical

    @property
    def stress_caveat(self) -> str | None:
        """Why `max_von_mises` means little, if it lies where the model's stress has no bound."""
        return caveat_of(self.peak_search.listed[0])

    def _factor_of(self, peak: Summit) -> float:
        return float(self.loads.solids.strengths[peak.body] / max(peak.value, self._least_stress))

    @cached_property
    def weakest_peak(self) -> Summit | None:
        """The finite peak that comes nearest to yielding."""
        finite = (p for p in self.peak_search.listed if not p.singular)
        peaks = (p for p in finite if p.value > self._least_stress and self._factor_of(p) > 0)
        return min(peaks, key=self._factor_of, default=None)

    @property
    def safety_factor(self) -> float | None:
        """The least ratio of `yield_strength` to a peak that is not singular; see `safety_caveat`.

        It is None without a strength, or without such a peak or any stress.
        """
        return self.weakest_peak and self._factor_of(self.weakest_peak)

    @cached_property
    def safety_caveat(self) -> str | None:
        """Why `safety_factor` may be too high: what it leaves out, or that cells are too wide."""
        if (is_unknown := np.isnan(self.loads.solids.strengths)).all():
            return None
        least, search, texts = self.safety_factor or np.inf, self.peak_search, []
        if worse := [
            peak for peak in search.listed if peak.singular and self._factor_of(peak) < least
        ]:
            size, unit = self.system.layout.coarsest.longest_side, self.problem.length_unit
            place = f"{worse[0].singular} near {format_place(worse[0].point, size, unit)}"
            texts.append(f"without the singular stress at {place}")
        if names := sorted({*compress(self.system.bodies.given_names, is_unknown)}):
            texts.append(f"without {', '.join(map(repr, names))}, for want of a yield_strength")
        if self.weakest_peak and self.weakest_peak.is_flank:
            texts.append("taken some way from there, so the real part may yield sooner")
        finite = [peak for peak in search.listed if not (peak.singular or peak.is_flank)]
        if any(self._factor_of(p._replace(value=p.bounds.max())) < _SURE * least for p in finite):
            texts.append(
                'not sure, since the cells are too wide: give a tolerance and the goal "stress"'
            )
        return ", and ".join(texts) or None

    @cached_property
    def bodies(self) -> tuple[StressedBody, ...]:
        volumes, peaks = self.system.body_volumes * self._volume_unit, self.peak_search.of_bodies
        rows = zip(self.system.bodies.names, volumes.tolist(), peaks.tolist(), strict=True)
        return tuple(StressedBody(*row) for row in rows if row[1] > 0)

    @property
    def _least_strain(self) -> float:
        """A smaller strain may be round-off."""
        size = self.system.layout.coarsest.longest_side
        of_motion = _ROUND_OFF * (self.max_displacement or 1.0) / size
        return float(max(of_motion, _OF_EXPANSION * self.loads.typical_expansion))

    @property
    def _least_stress(self) -> float:
        return float(self.loads.solids.youngs.min()) * self._least_strain / self._metres
