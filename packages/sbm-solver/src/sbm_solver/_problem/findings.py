"""Where the model that is solved may not be the one that was meant, in the user's words."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from sbm_core.backend import Floats, format_point
from sbm_cutfem.backend import Coverage
from sbm_geometry.backend import OnPatches, Where, select_patches

from .bodies import size_of
from .placement import A_LOAD
from .statement import Statement

_LOST = 1e-3  # Of a patch. Less may be the doing of its edge's chords.
_ON_A_BODY = 1e-3  # Of its least extent. Facets may miss a curved face by so much.
_MOST_PAIRS = 5


class Finding(NamedTuple):
    """What is likely to be meant is a note, and no warning."""

    text: str
    is_warning: bool = True


def findings(statement: Statement[Any], coverage: Coverage) -> list[Finding]:
    """All ranks call it together, and get the same."""
    return [
        *_lost_areas(statement, coverage),
        *map(Finding, _idle_loads(statement, coverage)),
        *(Finding(text, is_warning=False) for text in _spread_loads(statement, coverage)),
        *_near_misses(statement, coverage),
        *map(Finding, _probes_on_jumps(statement)),
        *map(Finding, statement.warnings_on(coverage)),
    ]


def pieces_apart(n_pieces: int) -> list[Finding]:
    """Notes that a shape of one body is in several pieces."""
    text = (
        f"The shape is in {n_pieces} separate pieces, and nothing passes between them. If they "
        "should touch, close the gap."
    )
    return [Finding(text, is_warning=False)] * (n_pieces > 1)


def _area(statement: Statement[Any], area: float) -> str:
    unit, is_3d = statement.units.coordinate, statement.problem.shape.dim == 3
    return f"{area:.3g} {unit}{'^2' * is_3d}" if unit else f"{area:.3g}"


def _lost_areas(statement: Statement[Any], coverage: Coverage) -> Iterator[Finding]:
    """Of each name in an `on`, and of the `where` of a flux or a force that has none.

    Only a condition of `boundary` loses any to those before it.
    """
    problem, regions = statement.problem, coverage.regions
    for number, condition in enumerate(problem.conditions):
        takers = np.arange(len(regions)) < (0 if number in regions.loads else number)
        may_be_covered = len(statement.bodies) > 1 and number not in regions.covered
        wheres: dict[str, Where] = {
            patch: OnPatches(
                select_patches(problem.shape, [patch]), condition.where, regions.names[number]
            )
            for patch in condition.patches
        }
        if not wheres and condition.where and condition.reaches_covered:
            # A where is often drawn wide, and runs onto a support.
            takers[: len(problem.conditions)] &= [other.is_load for other in problem.conditions]
            wheres[""] = condition.where
        for patch, where in wheres.items() if takers.any() or may_be_covered else ():
            bare, covered = coverage.of(where, regions.names[number])
            loss = _Loss(statement, number, patch, bare.sum() + covered.sum())
            if bare @ takers > _LOST * loss.whole:
                yield from loss.to_conditions(bare * takers, bare.sum())
            if may_be_covered and covered.sum() > _LOST * loss.whole:
                yield from loss.to_bodies(covered)


class _Loss(NamedTuple):
    """What the condition of that `number` does not get of one `patch`, whose area is `whole`.

    The name of a body stands for what is left of its surface. No name stands for its `where`.
    """

    statement: Statement[Any]
    number: int
    patch: str
    whole: float

    def _text(self, area: float, taker: str) -> str:
        share = "all" if area > (1 - _LOST) * self.whole else f"{100 * area / self.whole:.3g}%"
        name = self.statement.condition_names[self.number]
        place = f"the patch {self.patch!r}" if self.patch else "its where"
        return (
            f"The condition{f' {name!r}' * (name != self.patch)} loses {share} of "
            f"{place}, {_area(self.statement, area)}, to {taker}."
        )

    def to_conditions(self, taken: Floats, bare: float) -> Iterator[Finding]:
        problem, names = self.statement.problem, self.statement.condition_names
        boundary, takers = problem.boundary, np.flatnonzero(taken >= _LOST * taken.sum()).tolist()
        is_last, is_body = self.number == len(boundary) - 1, self.patch in problem.shape.bodies
        if is_last and is_body:
            return
        remedy = "If that is not meant, change their order."
        if loads := [n for n in (self.number, *takers) if boundary[n].is_load]:
            remedy = f"For both to act, make {names[loads[0]]!r} {A_LOAD}."
        earlier = f"the earlier {', '.join(repr(names[n]) for n in takers)}"
        # It may well be meant for the rest of a body, or of a face from which spots were cut.
        is_rest = taken.sum() < (1 - _LOST) * bare and (
            is_body
            or all(
                boundary[n].where and (is_last or self.patch in boundary[n].patches) for n in takers
            )
        )
        is_slip = not is_rest if self.patch else taken.sum() > bare / 2
        yield Finding(f"{self._text(taken.sum(), earlier)} {remedy}", bool(is_slip))

    def to_bodies(self, covered: Floats) -> Iterator[Finding]:
        problem, is_hidden = self.statement.problem, covered.sum() > (1 - _LOST) * self.whole
        is_face = self.patch not in problem.shape.bodies or is_hidden
        over = self.statement.bodies.listing(
            np.flatnonzero(covered >= _LOST * covered.sum()).tolist()
        )
        text, condition = (
            self._text(covered.sum(), f"{over}, lying on it"),
            problem.conditions[self.number],
        )
        if not self.patch:
            remedy = f"To act under it too, make it {A_LOAD}, and name the face with on."
            yield Finding(f"{text} {remedy}", is_warning=False)
        elif condition.reaches_covered:
            yield Finding(f"{text} To act on all of it, make it {A_LOAD}.", is_face)
        elif not condition.is_load:
            yield Finding(f"{text} Only bare faces are held, so name those that are.", is_face)
        elif is_hidden or (is_face and self.number < len(problem.boundary)):
            yield Finding(f"{text} It acts only where the patch is bare.", is_hidden)


def _idle_loads(statement: Statement[Any], coverage: Coverage) -> Iterator[str]:
    boundary, names = statement.problem.boundary, statement.condition_names
    held = [number for number, condition in enumerate(boundary) if condition.holds_all]
    for load in coverage.regions.loads if held else ():
        parts = {own: area for own, area in coverage.parts.items() if load in own.loads}
        if sum(a for own, a in parts.items() if own.region not in held) < _LOST * sum(
            parts.values()
        ):
            holder = names[max(parts, key=parts.__getitem__).region]
            yield (
                f"The load {names[load]!r} lies wholly on {holder!r}, which holds the surface and "
                "takes all of it. So it does nothing to the part. Check its on and where."
            )


def _spread_loads(statement: Statement[Any], coverage: Coverage) -> Iterator[str]:
    """Loads that may act on more than was meant: a total without a place, and two of a kind."""
    conditions, names = statement.problem.conditions, statement.condition_names
    for number in coverage.regions.loads:
        if (load := conditions[number]).is_total and not (load.on or load.where):
            yield f"{names[number]!r} has no on and no where, so it is spread over all bare faces."
    shared: dict[tuple[int, int], float] = defaultdict(float)
    for selection, area in coverage.parts.items():
        films = [n for n in selection.members if n < len(conditions) and conditions[n].is_film]
        for pair in combinations(films, 2):
            shared[pair] += area
    for (first, second), area in shared.items():
        if area > _LOST * coverage.areas()[[first, second]].min():
            yield (
                f"The films {names[first]!r} and {names[second]!r} both act on "
                f"{_area(statement, area)}, where they add up. For only one to act, make both "
                "[[boundary]] tables."
            )


def _near_misses(statement: Statement[Any], coverage: Coverage) -> Iterator[Finding]:
    found = sorted(coverage.near_misses(), key=lambda miss: miss.has_spacer)
    unit = f" {statement.units.coordinate}".rstrip()
    digits = 3 - int(np.floor(np.log10(size_of(statement.problem.shape) or 1)))
    for first, second, is_line, gap, area, point, has_spacer in found[:_MOST_PAIRS]:
        pair = " and ".join(repr(statement.bodies.titles[body]) for body in (first, second))
        place = format_point(np.round(point, digits) + 0.0)
        if not is_line:
            text = (
                f"{pair} nearly touch near {place}, but a gap of {gap:.2g}{unit} parts them over "
                f"about {_area(statement, area)}, and nothing crosses it. If they should touch, "
                "close the gap in the CAD program, or fill it with a body."
            )
        else:
            meet = f"come within {gap:.2g}{unit}, or touch, but" if gap else "touch"
            effect = (
                f"Their facets bond {_area(statement, area)} there by chance, so what passes "
                "through it means nothing"
                if area
                else "That has no area, so nothing passes through it"
            )
            text = (
                f"{pair} {meet} only along a line or at a point, near {place}. {effect}. Model "
                "the flat on which the real parts meet."
            )
        yield Finding(text, not has_spacer)
    if more := found[_MOST_PAIRS:]:
        text = f"{len(more)} more pairs of bodies nearly touch, or touch only along a line."
        yield Finding(text, not more[0].has_spacer)


def _probes_on_jumps(statement: Statement[Any]) -> Iterator[str]:
    problem, bodies = statement.problem, statement.bodies
    if len(bodies) == 1 or not problem.probes:
        return
    least = np.array([np.ptp(shape.bounds, axis=0).min() for shape in bodies.shapes])
    levels = np.abs(bodies.levels(np.transpose(problem.probes))).T
    for label, body, own in zip(problem.probe_labels, problem.probe_bodies, levels, strict=True):
        for pair in combinations(
            np.flatnonzero(own <= _ON_A_BODY * least).tolist() * (not body), 2
        ):
            is_on = own[[*pair]].max() <= _ON_A_BODY * least[[*pair]].min()
            if is_on and (result := statement.jump_between(*pair)):
                first, second = (bodies.names[n] for n in pair)
                yield (
                    f"The probe at {label} lies on the contact of {first!r} and {second!r}, where "
                    f"the {result} jumps, so it may read either side. Name its body, as in "
                    f'{{point = [...], body = "{first}"}}, or in Python Probe(point, "{first}").'
                )
                break
