"""A solved problem as users meet it: with its error, its files and its page."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from copy import copy
from functools import cached_property, partial
from inspect import cleandoc
from pathlib import Path
from types import MappingProxyType
from typing import Any, Self, cast

import numpy as np

from ._estimate.estimate import Estimate
from ._estimate.rivals import RivalEstimate
from ._output.fields import Fields, Frames, OneField, OnSurface, SavedFields, Scalar, View
from ._output.files import PathLike, from_first_rank
from ._output.plot import plot
from ._output.save import save, save_series
from ._output.table import Row, row_of, write_table
from ._report.series import Cases, Overview, Series
from ._report.wording import Wording
from ._results.state import State

_MOST_FRAMES, _MOST_CASES = 20, 10  # In the view. Each adds to the size of the page.


class BaseSolution(State):
    """Under MPI, all ranks must use its methods and properties together.

    If the problem has a `length_unit`, points are in that unit, and all results in SI units.

    Attributes:
        u: The coefficients in `space`; under MPI, this rank's.
        method: The name of the method, also where "auto" chose it.
        notes: What was assumed: about units, or to make the solution unique.
        residual: The true relative residual, `|rhs - A u| / |rhs|`, with the level of u taken out.
        history: That residual before each iteration, and after the last.
        timings: Seconds by phase, on this rank.
        time: In a transient, the time of this state.
        case: With load cases, the name of this one. `cases` of the worst has them all, by name.
        sensitivities: By label, the derivatives by the shape that were asked for.
        steps: With a `tolerance`, the solves that led here, and this one.
        failure: Why that tolerance was not met, if this is the solution of a `ToleranceError`.
    """

    failure: str | None = None
    cases: Mapping[str, Self] = MappingProxyType({})

    def __init_subclass__(cls) -> None:
        # `help` shows no text of a base class, and users never meet this one.
        cls.__doc__ = "\n\n".join(cleandoc(one.__doc__ or "") for one in (cls, BaseSolution))

    @abstractmethod
    def fields(self) -> SavedFields:
        """What its files, pictures and pages show."""

    @property
    def transient(self) -> tuple[Self, ...]:
        """The solution at each time that was asked for, up to this one; none if it is steady."""
        return () if self.time is None else self.moments

    def worst_case(self) -> Self:
        """Of the last case, which has the others and what is known of the whole solve."""
        every = self.moments
        shared = {key: getattr(self, key) for key in ("steps", "tolerance", "failure", "timings")}
        for state in every:
            if state is not self:
                state.check_model()
        issued = tuple({str(one): one for state in every for one in state.issued}.values())
        for state in every:
            vars(state).update(shared, earlier=(), issued=issued)
        # A copy, since a case that held itself would not be freed.
        worst = copy(max(every, key=lambda state: state.severity))
        worst.cases = {str(state.case): state for state in every}
        worst.notes = tuple(dict.fromkeys(note for state in every for note in state.notes))
        return worst

    @property
    def states(self) -> tuple[Self, ...]:
        """All its cases, or all its times, or this one alone."""
        return tuple(self.cases.values()) or self.moments

    def views(self) -> list[View]:
        """What a page lets its readers choose from, beside other cases."""
        return [View(self.case or "Solution", self._frames())]

    def _all_views(self) -> list[tuple[State, View]]:
        """Its own come first. The cases may share some."""
        others: list[BaseSolution] = [own for own in self.cases.values() if own.case != self.case]
        found: dict[str, tuple[State, View]] = {}
        for state in [self, *others[: _MOST_CASES - 1]]:
            found |= {view.name: (state, view) for view in state.views() if view.name not in found}
        views = sorted(found.values(), key=lambda pair: pair[1].is_mode)
        for label, own in (pair for pair in self.sensitivities.items() if not pair[1].missing):
            most = own.usual_density or 1.0
            scalar = Scalar("change per volume", -most, most)
            fields = OnSurface(self.problem.shape, self.system.layout, scalar, own.density)
            views.append((self, View(f"Add material where it is blue to lower {label}", fields)))
        return views

    def _frames(self) -> Fields:
        """The `fields`, of a transient at some of its times."""
        if not self.earlier:
            return self.fields()
        numbers = np.unique(np.linspace(0, len(self.earlier), _MOST_FRAMES).round().astype(int))
        shown = [self.moments[number] for number in numbers]
        return Frames([s.time or 0.0 for s in shown], [cast(OneField, s.fields()) for s in shown])

    def _repr_html_(self) -> str | None:
        from ._report.solution_page import notebook_view

        try:
            return notebook_view(self, self._all_views)
        except ImportError:  # Jupyter then shows the text.
            return None

    def save(self, path: PathLike) -> list[Path]:
        """Writes a .vtu file for ParaView, or under MPI a .pvtu file, and returns what to open.

        In 3D a second file, `*_surface.vtu`, holds the fields on the true surface. A path that
        ends in .html gets one self-contained page with a 3D view and all results instead.

        Of a transient, a .vtu file has the last time, and a .pvd file is the series of all. A .csv
        file has the results, with a row for each time. Load cases are written in the same way.
        """
        if (suffix := Path(path).suffix.lower()) in (".html", ".htm"):
            return [write_report(self, path)]
        if suffix == ".csv":
            return [write_table(self.space.domain.part, rows_of(self), path)]
        if suffix == ".pvd":
            frames = ((own.time or n, own.fields()) for n, own in enumerate(self.states))
            return save_series(frames, path)
        return save(self.fields(), path)

    def plot(self, path: PathLike) -> Path:
        """Draws its first field, on the deformed shape if it moves, into a .png file."""
        return plot(self.views()[0].fields if self.time is None else self.fields(), path)

    @property
    def error_estimate(self) -> float:
        """The largest of the `error_parts`, or of those that are `goals`.

        On a uniform grid its first use solves again, on other grids.
        """
        return self._estimate.error

    @property
    def goals(self) -> tuple[str, ...]:
        """The labels of the results that were named as goals."""
        return self.system.settings.goals

    @property
    def error_parts(self) -> dict[str, float]:
        """The estimated relative errors of the results, by label; see docs/guide/accuracy.md."""
        return self._estimate.parts

    @property
    def absolute_errors(self) -> dict[str, float]:
        """The `error_parts`, each in the unit of its result."""
        return {label: self._estimate.absolute(label) for label in self.error_parts}

    @property
    def error_point(self) -> tuple[float, ...]:
        """A point near which the error arises."""
        return self._estimate.point

    @cached_property
    def _estimate(self) -> Estimate:
        if self.cases:
            return self.cases[str(self.case)]._estimate  # noqa: SLF001
        return RivalEstimate(self)


def write_report(
    solution: BaseSolution,
    path: PathLike,
    *,
    estimate: bool = True,
    warnings: Sequence[str] = (),
    origin: str = "",
    overview: Overview | None = None,
) -> Path:
    """Writes the page, with `warnings` beside the solution's own. All ranks call it together.

    `origin` is the markup of a card that says where the problem came from. An `overview`
    takes the place of that of its own times or cases.
    """
    from ._report.page import report_path
    from ._report.solution_page import write_page

    file = from_first_rank(solution.space.domain.part, partial(report_path, path))
    errors = solution._estimate if estimate else None  # noqa: SLF001
    warned = [*filter(None, [solution.failure]), *solution.warnings, *warnings]
    views = solution._all_views()  # noqa: SLF001
    series = overview or series_of(wordings_of(solution, estimate, units=views[0][1].fields.units))
    return write_page(file, solution, views, errors, warned, origin, series)


def wordings_of(solution: BaseSolution, is_estimated: bool, **options: Any) -> list[Wording]:
    """One for each of its cases or times."""
    return [
        Wording(own, own._estimate if is_estimated else None, **options)  # noqa: SLF001
        for own in solution.states
    ]


def series_of(wordings: Sequence[Wording]) -> Overview | None:
    if len(wordings) == 1:
        return None
    return Series(wordings) if wordings[0].state.case is None else Cases(wordings)


def rows_of(solution: BaseSolution, *, estimate: bool = True) -> list[Row]:
    return [
        {key: x for key, x in [("time [s]", own.time), ("case", own.case)] if x is not None}
        | row_of(own.record(), own._estimate.every_absolute() if estimate else {})  # noqa: SLF001
        for own in solution.states
    ]
