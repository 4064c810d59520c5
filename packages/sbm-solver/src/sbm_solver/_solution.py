"""A solved problem as users meet it: with its error, its files and its page."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property, partial
from inspect import cleandoc
from pathlib import Path

from ._estimate.estimate import Estimate
from ._estimate.rivals import RivalEstimate
from ._output.fields import Fields
from ._output.files import PathLike, from_first_rank
from ._output.plot import plot
from ._output.save import save
from ._results.state import State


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
        steps: With a `tolerance`, the solves that led here, and this one.
        failure: Why that tolerance was not met, if this is the solution of a `ToleranceError`.
    """

    failure: str | None = None

    def __init_subclass__(cls) -> None:
        # `help` shows no text of a base class, and users never meet this one.
        cls.__doc__ = "\n\n".join(cleandoc(one.__doc__ or "") for one in (cls, BaseSolution))

    @abstractmethod
    def fields(self) -> Fields:
        """What its files, pictures and pages show."""

    def _repr_html_(self) -> str | None:
        from ._report.solution_page import notebook_view

        try:
            return notebook_view(self, self.fields)
        except ImportError:  # Jupyter then shows the text.
            return None

    def save(self, path: PathLike) -> list[Path]:
        """Writes a .vtu file for ParaView, or under MPI a .pvtu file, and returns what to open.

        In 3D a second file, `*_surface.vtu`, holds the fields on the true surface. A path that
        ends in .html gets one self-contained page with a 3D view and all results instead.
        """
        if Path(path).suffix.lower() in (".html", ".htm"):
            return [write_report(self, path)]
        return save(self.fields(), path)

    def plot(self, path: PathLike) -> Path:
        """Draws its first field, on the deformed shape if it moves, into a .png file."""
        return plot(self.fields(), path)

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
        return RivalEstimate(self)


def write_report(
    solution: BaseSolution,
    path: PathLike,
    *,
    estimate: bool = True,
    warnings: Sequence[str] = (),
    origin: str = "",
) -> Path:
    """Writes the page, with `warnings` beside the solution's own. All ranks call it together.

    `origin` is the markup of a card that says where the problem came from.
    """
    from ._report.page import report_path
    from ._report.solution_page import write_page

    file = from_first_rank(solution.space.domain.part, partial(report_path, path))
    errors = solution._estimate if estimate else None  # noqa: SLF001
    warned = [*filter(None, [solution.failure]), *solution.warnings, *warnings]
    return write_page(file, solution, solution.fields(), errors, warned, origin)
