"""What the results of `solve` have in common, whatever the physics."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from inspect import cleandoc
from pathlib import Path
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from sbm_core import Grid
from sbm_core.backend import Floats

from .._equations.elastic import ElasticEquations
from .._equations.heat import HeatEquations
from .._estimate.estimate import Estimate
from .._estimate.readings import Case
from .._linear.krylov import KrylovResult
from .._output.fields import Fields
from .._output.files import PathLike
from .._output.plot import plot
from .._output.save import save
from .._physics.problem import Problem
from .._physics.units import metres_of
from .._report import Solved, notebook_view, write_report
from .outside import warn_if_far_outside

SolveOn = Callable[[Grid, int, bool], "BaseSolution"]


class Step(NamedTuple):
    """One solve on the way to a tolerance. `seconds` include its estimate."""

    cells: tuple[int, ...]
    degree: int
    n_dofs: int
    seconds: float
    error_estimate: float

    def __str__(self) -> str:
        return (
            f"{' x '.join(map(str, self.cells))} cells of degree {self.degree}, {self.n_dofs:,} "
            f"unknowns: estimated error {100 * self.error_estimate:.2g}%, in {self.seconds:.2f} s"
        )


class BaseSolution(ABC):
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
    """

    problem: Problem
    u: Floats

    def __init_subclass__(cls) -> None:
        # `help` shows no text of a base class, and users never meet this one.
        cls.__doc__ = "\n\n".join(cleandoc(one.__doc__ or "") for one in (cls, BaseSolution))

    def __init__(
        self,
        problem: Problem,
        equations: HeatEquations | ElasticEquations,
        result: KrylovResult,
        timings: dict[str, float],
        solve_on: SolveOn | None,
    ) -> None:
        self._solve_on, self._metres = solve_on, metres_of(problem)
        self.issued: tuple[Warning, ...] = ()
        self.steps: tuple[Step, ...] = ()
        self.tolerance: float | None = None
        self.operator, self.space = equations.operator, equations.operator.space
        self.method, self.notes = equations.method, tuple(equations.notes)
        self.n_dofs = self.space.n_global_dofs
        self.iterations, self.residual = result.iterations, result.residual
        self.history, self.timings = result.history, timings

    def __repr__(self) -> str:
        space, phases = self.space, ", ".join(f"{k} {t:.2f}" for k, t in self.timings.items())
        return (
            f"{type(self).__name__} of {self.n_dofs:,} unknowns ({self.method}, {space.kind}, "
            f"degree {space.degree}, {' x '.join(map(str, space.domain.grid.cells))} cells)\n"
            f"  {self.iterations} iterations, relative residual {self.residual:.1e}\n"
            f"  {sum(self.timings.values()):.2f} s: {phases}"
        ) + "".join(f"\n  {note}" for note in self.notes)

    def _repr_html_(self) -> str | None:
        try:
            return notebook_view(cast(Solved, self))
        except ImportError:  # Jupyter then shows the text.
            return None

    def save(self, path: PathLike) -> list[Path]:
        """Writes a .vtu file for ParaView, or under MPI a .pvtu file, and returns what to open.

        In 3D a second file, `*_surface.vtu`, holds the fields on the true surface. A path that
        ends in .html gets one self-contained page with a 3D view and all results instead.
        """
        if Path(path).suffix.lower() in (".html", ".htm"):
            return [write_report(cast(Solved, self), path)]
        return save(self._shown(), path)

    def plot(self, path: PathLike) -> Path:
        """Draws u, or the stress on the deformed shape, into a .png file. Needs matplotlib."""
        return plot(self._shown(), path)

    def __call__(self, x: ArrayLike) -> Floats:
        """The values at points of shape (dim, n) in the true domain, or at one point."""
        return self._at(self.space.evaluate, x)

    def gradient(self, x: ArrayLike) -> Floats:
        """The gradients, [(component,) axis(, point)]."""
        return self._at(self.space.gradient, x) / self._metres

    def _at(self, evaluate: Callable[[Floats, ArrayLike], Floats], x: ArrayLike) -> Floats:
        points = np.asarray(x)
        is_one = points.shape == (self.space.dim,)
        columns = points[:, None] if is_one else points
        values = evaluate(self.u, columns)
        warn_if_far_outside(self.problem.shape, self.space.domain.grid, columns)
        return values[..., 0][()] if is_one else values

    @cached_property
    def volume(self) -> float:
        """Of the domain as it was solved on; for SBM the active cells and their gaps."""
        return self.operator.sampling.volume() * self._volume_unit

    @property
    def _volume_unit(self) -> float:
        return self._metres**self.space.dim

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those that the solve gave; under MPI, on this rank."""
        return tuple(map(str, self.issued))

    @property
    def error_estimate(self) -> float:
        """The largest of the `error_parts`. Its first use solves again, on another grid."""
        return max(self.error_parts.values())

    @property
    def error_parts(self) -> dict[str, float]:
        """The estimated relative errors of the results, by label; see docs/accuracy.md."""
        return self._estimate.parts

    @property
    def error_point(self) -> tuple[float, ...]:
        """About where the error comes from."""
        return self._estimate.point

    @cached_property
    def _estimate(self) -> Estimate:
        if (solve_on := self._solve_on) is None:
            raise ValueError("Only a solution that solve returned can estimate its error.")
        return Estimate(self._case(), lambda *settings: solve_on(*settings)._case())  # noqa: SLF001

    @abstractmethod
    def _case(self) -> Case: ...

    @abstractmethod
    def _shown(self) -> Fields: ...
