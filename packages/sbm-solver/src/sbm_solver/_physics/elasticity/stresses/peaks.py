"""The peaks of the von Mises stress: on each patch, and wherever else it is high."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sbm_core.backend import Bools, Floats, Ints
from sbm_cutfem.backend import INSIDE, Junctions, Landscape

from ...._problem.bodies import is_given
from ...._results.digits import format_place
from ...._results.record import Doubt
from ..system import ElasticLoads
from .field import Stresses
from .flanks import Flanks
from .singularities import REMEDIES, singular_corners

_SMOOTH = 0.002  # Of the stress. Where polynomials fit better, no singularity is excited.
_NOTABLE = 0.9  # Of the typical stress. A lower summit is no place to look at.
_MOST_ELSEWHERE = 3  # Finite peaks. Of singular ones, the highest of each kind is listed.
_N_CLIMBED, _NEAR_THE_TOP = 6, 0.95
_WIDE = 0.6  # Of the widest in a star. Dividing a narrower cell would leave the star as it is.
_BESIDE = 0.15  # Of the roughness along a star's worst axis. Another with as much is divided too.
_CRUMB = 0.1  # Of a radius. A piece with less across an axis leaves the hollow to its neighbours.
_URGENT = 0.65  # Of the highest bound. The peak will most likely rise above a lower one.
_FLANK = 1.1  # Times the highest finite peak.
_UNRESOLVED = 1.1  # Times a peak. If a radius may raise it by less, its error tells enough.
_HIGHER = 1 + _SMOOTH  # Two samples of one peak may differ by so much.


class Summit(NamedTuple):
    """The highest place in some `rows` of a landscape, whose stress may be as high as `bounds`.

    One that `is_flank` is no summit, but lies on the way up to a singular one.
    """

    name: str
    value: float
    point: tuple[float, ...]
    body: int
    singular: str | None
    rows: Ints
    bounds: Floats
    is_flank: bool = False


class PeakSearch:
    """A stress under `least` is round-off. All ranks use it together, and get the same."""

    def __init__(self, loads: ElasticLoads, stresses: Stresses, least: float) -> None:
        self._bodies, self._solids = loads.system.bodies, loads.solids
        self._stresses, domain = stresses, stresses.stars.domain
        self._size = loads.system.layout.coarsest.longest_side
        self._land = land = Landscape(stresses.discretisation, stresses.stars, stresses.heights)
        self._tops = tops = land.tops
        self._notable, junctions = _NOTABLE * stresses.typical, Junctions(stresses.discretisation)
        self._reasons = np.full(len(tops.values), None)
        corners = [np.empty(0, np.int64)]
        for reason, own in singular_corners(loads, junctions):
            corners.append(own)
            self._reasons[land.beside(junctions.elements[own], junctions.faces[own])] = reason
        misfits = tops.bounds - tops.values
        self._reasons[(misfits < _SMOOTH * tops.values) | (tops.values < least)] = None
        self._is_singular = self._reasons.astype(bool)
        self._flanks = Flanks(loads.system, tops, junctions, np.concatenate(corners))
        # A notch of depth d and radius r raises the stress by 2 sqrt(d / r) of it (Inglis, 1913).
        # The cells have seen what is as blunt as they are wide.
        is_loose = ~np.isin(junctions.regions, loads.boundary.supports)
        loose = junctions.elements[is_loose], junctions.faces[is_loose]
        self._sharpness = (
            tops.curvatures * domain.widths(tops.elements) * land.holds(*loose)[:, None]
        )
        self._sharpness *= domain.spans(tops.elements) * tops.curvatures > _CRUMB
        self._unseen = 2 * (np.sqrt(self._sharpness.max(axis=1)) - 1).clip(0) * tops.values
        self._patches: dict[str, Summit | None] = {}

    def _summit(self, name: str, rows: Ints) -> Summit:
        """Singular places lower than a finite peak do not count towards its bounds."""
        values = self._tops.values
        rows = rows[np.argsort(-values[rows], stable=True)]
        if (reason := self._reasons[rows[0]]) is None:
            rows = rows[~self._is_singular[rows]]
        best = rows[:_N_CLIMBED]
        fine = self._land.climbed(best[values[best] >= _NEAR_THE_TOP * values[best[0]]])
        top, bounds = fine.values.argmax(), self._tops.bounds[rows]
        bounds[: len(fine.bounds)] = fine.bounds
        place = tuple(fine.points[top].tolist()), int(fine.bodies[top])
        return Summit(
            name, float(fine.values[top]), *place, reason, rows, bounds + self._unseen[rows]
        )

    def on_patch(self, name: str) -> Summit | None:
        """None if nothing of it is left on the surface."""
        if name not in self._patches:
            faces = [face for face, names in enumerate(self._land.face_names) if name in names]
            rows = np.flatnonzero(np.isin(self._tops.faces, faces))
            self._patches[name] = self._summit(name, rows) if len(rows) else None
        return self._patches[name]

    @cached_property
    def listed(self) -> list[Summit]:
        """Those of the patches that were given names, and the highest others; descending."""
        names = dict.fromkeys(n for own in self._land.face_names for n in own if is_given(n))
        found = [peak for peak in map(self.on_patch, names) if peak]
        for top, rows in self._elsewhere({peak.name: peak for peak in found}):
            taken, own = {peak.name for peak in found}, self._names_of(top)
            spare = (f"place {number}" for number in range(1, len(found) + 2))
            name = next(n for n in (*(n for n in own if not is_given(n)), *spare) if n not in taken)
            # A peak on the border of a patch is also the summit of the face beside it.
            peak, basins = self._summit(name, rows), self._land.summits
            twins = (p for p in found if basins[p.rows[0]] == top and p.singular == peak.singular)
            if all(peak.value > _HIGHER * twin.value for twin in twins):
                found.append(peak)
        return sorted(found + self._flank(found), key=lambda peak: -peak.value)

    def _flank(self, peaks: list[Summit]) -> list[Summit]:
        """A beam is most stressed near its clamp, and leaving out the clamp must not hide that.

        So the highest stress clear of all singular places counts, unless a finite peak is as high.
        """
        tops, strengths = self._tops, self._solids.strengths
        weights = np.nan_to_num(1 / strengths) + np.isnan(strengths).all()
        finite = (peak.value * weights[peak.body] for peak in peaks if not peak.singular)
        usages = tops.values * weights[tops.bodies] * self._is_singular[self._land.summits]
        rows = np.flatnonzero(usages > (least := _FLANK * max(finite, default=0)))
        is_clear, is_wide = self._flanks.judged(rows)
        # A wide cell at the singular place holds some of what is clear of it.
        wide, clear = (
            own[np.argsort(-usages[own], stable=True)]
            for own in (rows[~is_clear & is_wide], rows[is_clear])
        )
        if not len(tried := np.r_[clear[:1], wide[:_N_CLIMBED]]):
            return []
        fine = self._land.highest_allowed(tried, self._flanks.clear_points)
        best = int((fine.values * weights[fine.bodies]).argmax())
        if fine.values[best] * weights[fine.bodies[best]] <= least:
            return []
        top = tried[tops.elements[tried] == fine.elements[best]][0]
        summit = self._land.summits[top]
        rows = np.r_[top, wide[self._land.summits[wide] == summit]]
        place = float(fine.values[best]), tuple(fine.points[best].tolist()), int(fine.bodies[best])
        bounds = np.r_[fine.bounds[best], tops.values[rows[1:]]]
        return [
            Summit(f"beside {self._reasons[summit]}", *place, None, rows, bounds, is_flank=True)
        ]

    def _names_of(self, row: int) -> tuple[str, ...]:
        return () if (face := self._tops.faces[row]) == INSIDE else self._land.face_names[face]

    def _elsewhere(self, named: dict[str, Summit]) -> Iterator[tuple[int, Ints]]:
        """Yields the top row and all rows of summits, and of a radius that may hide one."""
        tops, summits, is_singular = self._tops, self._land.summits, self._is_singular
        rows, is_taken = np.unique(summits), np.zeros(len(summits), dtype=bool)
        rows = rows[np.argsort(-tops.values[rows], stable=True)]
        for peak in named.values():
            is_taken[peak.rows] |= is_singular[peak.rows] == bool(peak.singular)
            if peak.singular:
                is_taken |= (self._reasons == peak.singular) & (tops.values <= peak.value)
        finite = rows[~is_singular[rows]]
        strengths = np.nan_to_num(self._solids.strengths)[tops.bodies[finite]]
        firsts = finite[np.unique(strengths, return_index=True)[1]]
        chosen = [*firsts[~is_taken[firsts]]] if len(firsts) > 1 else []
        rows = rows[
            (tops.values[rows] >= self._notable) & ~is_taken[rows]
            | (rows == rows[0]) & ~is_taken[rows]
        ]
        has_names = np.array([*map(bool, self._land.face_names), False])
        singular, own = rows[is_singular[rows]], rows[~is_singular[rows]]
        chosen += [*singular[np.unique(self._reasons[singular].astype(str), return_index=True)[1]]]
        faces = np.where(has_names[tops.faces[own]], tops.faces[own], -2 - own)
        chosen += [*own[np.sort(np.unique(faces, return_index=True)[1])][:_MOST_ELSEWHERE]]
        for top in sorted(set(chosen), key=lambda row: (-tops.values[row], row)):
            is_taken |= (basin := summits == top)
            yield top, np.flatnonzero(basin)
        hidden = (tops.values + self._unseen) * ((self._unseen > 0) & ~is_taken & ~is_singular)
        if hidden[top := int(hidden.argmax())] > tops.values[finite].max(initial=self._notable):
            yield top, np.array([top])

    @cached_property
    def highest_finite(self) -> Summit:
        """Its rows are all that may hold it. If there is none to speak of, it is the highest."""
        tops, finite = self._tops, [p for p in self.listed if not (p.singular or p.is_flank)]
        is_member: Bools = ~self._is_singular[self._land.summits] & ~self._is_singular
        bounds = np.where(is_member, tops.bounds, tops.values * (self._unseen > 0)) + self._unseen
        for peak in finite:
            bounds[peak.rows] = np.maximum(bounds[peak.rows], peak.bounds)
        best = finite[0] if finite and finite[0].value >= self._notable else self.listed[0]
        if best.singular and ((self._unseen > 0) & (bounds > self._notable)).any():
            # A peak may yet appear at a radius.
            rows = np.flatnonzero((self._unseen > 0) & (bounds > self._notable))
            return best._replace(singular=None, rows=rows, bounds=bounds[rows] + 2 * best.value)
        return best if best.singular else best._replace(rows=np.arange(len(bounds)), bounds=bounds)

    def doubt(self, peak: Summit) -> Doubt:
        """What the field tells of a peak's error. No digit of a singular one is sure."""
        errors, tops, obstacle = peak.bounds - peak.value, self._tops, ""
        if peak.singular:
            errors = np.where(peak.rows == peak.rows[0], peak.value, errors)
        # An unresolved radius makes a peak grow too.
        if peak.singular and not self._unseen[peak.rows[0]]:
            obstacle = (
                f"it lies at {peak.singular}, near {format_place(peak.point, self._size)}, where "
                f"the model's stress has no bound. {REMEDIES[peak.singular]}"
            )
        is_urgent = (errors > 0) & (peak.value + errors > _URGENT * (peak.value + errors.max()))
        rows, errors, stresses = peak.rows[is_urgent], errors[is_urgent], self._stresses
        worst = tuple(tops.points[rows[errors.argmax()]].tolist()) if len(rows) else peak.point
        spans = stresses.stars.domain.spans
        across = self._sharpness[rows] > 1
        is_at_radius = across.any(axis=1)
        stars, roughness, places, elements = self._land.blamed(
            rows[~is_at_radius], stresses.misfits, stresses.recovery.fills, stresses.roughness
        )
        widest = np.zeros(roughness.shape)
        np.maximum.at(widest, places, spans(elements))
        is_rough = roughness >= _BESIDE * roughness.max(axis=1, keepdims=True)
        return Doubt(
            np.r_[tops.elements[rows[is_at_radius]], elements],
            np.r_[errors[is_at_radius], errors[~is_at_radius][stars[places]]],
            np.r_[
                across[is_at_radius], is_rough[places] & (spans(elements) > _WIDE * widest[places])
            ],
            np.arange(is_at_radius.sum() + len(places)) < is_at_radius.sum(),
            worst,
            peak.value * float(tops.notches[peak.rows[tops.values[peak.rows].argmax()]]),
            obstacle,
        )

    def is_resolved(self, peak: Summit) -> bool:
        """Whether no radius that is too narrow for the cells may raise it."""
        return not (peak.bounds[self._unseen[peak.rows] > 0] > _UNRESOLVED * peak.value).any()

    def within(self, peak: Summit) -> Floats:
        """Its point, moved so far into its body that no other claims it."""
        return self._bodies.within(np.array(peak.point), peak.body, self._size)

    @cached_property
    def of_bodies(self) -> Floats:
        """The largest von Mises stress in each."""
        found = np.full(len(self._bodies), -np.inf)
        np.maximum.at(found, self._tops.bodies, self._tops.values)
        for peak in self.listed:
            found[peak.body] = max(found[peak.body], peak.value)
        return np.minimum(found, self.listed[0].value)
