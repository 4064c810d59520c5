"""The result of `solve`."""

import math
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sbm_core import Grid
from sbm_core.backend import Field, Floats, sample

from .._equations import Equations
from .._estimate.estimate import Estimate
from .._estimate.signs import Case
from .._linear.krylov import KrylovResult
from .._output.files import PathLike
from .._output.plot import plot
from .._output.save import save
from .._physics.heat import Poisson
from .._physics.units import metres_of
from .._report import notebook_view, write_report
from .extremes import Extreme, extremes_of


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


class Step(NamedTuple):
    """One solve on the way to a tolerance. `seconds` include its estimate."""

    cells: tuple[int, ...]
    degree: int
    n_dofs: int
    seconds: float
    error_estimate: float

    def __str__(self) -> str:
        return (
            f"{' x '.join(map(str, self.cells))} cells, {self.n_dofs:,} unknowns: estimated error "
            f"{100 * self.error_estimate:.2g}%, in {self.seconds:.2f} s"
        )


class Solution:
    """A solved problem. Under MPI, all ranks must use its methods and properties together.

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

    def __init__(
        self,
        problem: Poisson,
        method: Equations,
        result: KrylovResult,
        timings: dict[str, float],
        solve_on: Callable[[Grid, int, bool], "Solution"] | None = None,
    ) -> None:
        self._solve_on = solve_on
        self.issued: tuple[Warning, ...] = ()
        self.steps: tuple[Step, ...] = ()
        self.tolerance: float | None = None
        self._equations, self._rise = method, method.rise(result.u)
        self.problem, self.operator, self.space = problem, method.operator, method.operator.space
        self.method, self.notes = method.method, tuple(method.notes)
        self._metres, offset = metres_of(problem), method.conditions.offset
        self.u = self._rise + offset if offset else self._rise
        self.n_dofs = self.space.n_global_dofs
        self.iterations, self.residual = result.iterations, result.residual
        self.history, self.timings = result.history, timings

    def __repr__(self) -> str:
        space, phases = self.space, ", ".join(f"{k} {t:.2f}" for k, t in self.timings.items())
        return (
            f"Solution of {self.n_dofs:,} unknowns ({self.method}, {space.kind}, "
            f"degree {space.degree}, {' x '.join(map(str, space.domain.grid.cells))} cells)\n"
            f"  {self.iterations} iterations, relative residual {self.residual:.1e}\n"
            f"  {sum(self.timings.values()):.2f} s: {phases}"
        ) + "".join(f"\n  {note}" for note in self.notes)

    def _repr_html_(self) -> str | None:
        try:
            return notebook_view(self)
        except ImportError:  # Jupyter then shows the text.
            return None

    def __call__(self, x: ArrayLike) -> Floats:
        """The values at points of shape (dim, n) in the true domain, or at one point."""
        return self._at(self.space.evaluate, x)

    def gradient(self, x: ArrayLike) -> Floats:
        """The gradients, with the shape of `x`."""
        return self._at(self.space.gradient, x) / self._metres

    def _at(self, evaluate: Callable[[Floats, ArrayLike], Floats], x: ArrayLike) -> Floats:
        points = np.asarray(x)
        if points.shape == (self.space.dim,):
            return evaluate(self.u, points[:, None]).T[0]
        return evaluate(self.u, points)

    def l2_error(self, exact: Field) -> float:
        """Over the true domain, but for SBM, as in the paper, over the active cells."""
        return self.operator.discretisation.l2_error(self.u, exact) * math.sqrt(self._volume_unit)

    def h1_error(self, exact_gradient: Field) -> float:
        """The L2 norm of the error in the gradient; like `l2_error` for SBM and cut cells."""

        def per_unit(x: Floats) -> Floats:
            return self._metres * sample(exact_gradient, x, "exact_gradient", (self.space.dim,))

        error = self.operator.discretisation.h1_error(self.u, per_unit)
        return error * math.sqrt(self._volume_unit) / self._metres

    def integral(self, integrand: Callable[[Floats, Floats], ArrayLike] | None = None) -> float:
        """The integral of u, or of `integrand(x, u)`, over the true domain."""
        return self.operator.integrate(self.u, integrand or (lambda x, u: u)) * self._volume_unit

    def save(self, path: PathLike) -> list[Path]:
        """Writes a .vtu file for ParaView, or under MPI a .pvtu file, and returns what to open.

        In 3D a second file, `*_surface.vtu`, holds the field on the true surface. A path that
        ends in .html gets one self-contained page with a 3D view and all results instead.
        """
        if Path(path).suffix.lower() in (".html", ".htm"):
            return [write_report(self, path)]
        return save(self.problem.shape, self.space, self.u, path)

    def plot(self, path: PathLike) -> Path:
        """Draws the field on the true shape into a .png file. Needs matplotlib, but no display."""
        return plot(self.problem.shape, self.space, self.u, (self.min, self.max), path)

    @cached_property
    def volume(self) -> float:
        """Of the domain as it was solved on; for SBM the active cells and their gaps."""
        return self.operator.discretisation.volume() * self._volume_unit

    @property
    def _volume_unit(self) -> float:
        return self._metres**self.space.dim

    @cached_property
    def fluxes(self) -> tuple[float, ...]:
        """The integral of `conductivity du/dn` over the part of each boundary condition.

        That is the heat that enters there. The fluxes balance the source and the reaction.
        """
        return tuple(self._equations.fluxes(self._rise).tolist())

    @cached_property
    def heat_made(self) -> float:
        """The integral of `source - reaction u`, which the fluxes balance."""
        return self._equations.heat_made(self.u)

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
        """The estimated relative errors of the extremes, the probes and the fluxes, by label.

        Values of u are measured against its span, which includes the ambients and the Dirichlet
        values. Each flux is measured against itself, or if it is less against 5% of all that flows.
        """
        return self._estimate.parts

    @property
    def error_point(self) -> tuple[float, ...]:
        """About where the error comes from."""
        return self._estimate.point

    @cached_property
    def _estimate(self) -> Estimate:
        if (solve_on := self._solve_on) is None:
            raise ValueError("Only a solution that solve returned can estimate its error.")
        return Estimate(self._case(), lambda *settings: Solution._case(solve_on(*settings)))

    def _case(self) -> Case:
        return Case(self, self._equations, self._rise)

    @property
    def areas(self) -> tuple[float, ...]:
        """Of the part of the boundary that each condition holds on."""
        return tuple((self._areas_and_means[0] * self._volume_unit / self._metres).tolist())

    @property
    def means(self) -> tuple[float, ...]:
        """Of u over each of those areas."""
        return tuple(self._areas_and_means[1].tolist())

    @cached_property
    def _areas_and_means(self) -> Floats:
        conditions = self._equations.conditions
        samples = self.operator.discretisation.surface_samples(self.u, conditions.given)
        return conditions.areas_and_means(samples, self.space.domain.part)

    @cached_property
    def probes(self) -> tuple[float, ...]:
        """The values at the problem's probes."""
        return (
            tuple(self(np.transpose(self.problem.probes)).tolist()) if self.problem.probes else ()
        )

    @cached_property
    def bodies(self) -> tuple[BodyResult, ...]:
        """The name, volume and extremes of each body that the solve told apart."""
        names, volumes = self._equations.assembly.names, np.array([self.volume])
        if len(names) > 1:
            volumes = self.operator.discretisation.body_volumes() * self._volume_unit
        ranges = [(low.value, high.value) for low, high in self._extremes]
        rows = zip(names, volumes.tolist(), ranges, strict=True)
        return tuple(BodyResult(name, volume, *ends) for name, volume, ends in rows if volume > 0)

    @cached_property
    def contacts(self) -> tuple[ContactResult, ...]:
        """For each two bodies that touch, the area of their contact and the heat through it."""
        names, area_unit = self._equations.assembly.names, self._volume_unit / self._metres
        return tuple(
            ContactResult((names[first], names[second]), area * area_unit, heat)
            for first, second, area, heat in self.operator.discretisation.touches(self._rise)
        )

    @property
    def min(self) -> float:
        """The least value at points inside the shape and on its boundary, given or computed."""
        return min(low for low, _ in self._extremes).value

    @property
    def max(self) -> float:
        """The greatest such value."""
        return max(high for _, high in self._extremes).value

    @property
    def min_point(self) -> tuple[float, ...]:
        """A point that has the least value."""
        return min(low for low, _ in self._extremes).point

    @property
    def max_point(self) -> tuple[float, ...]:
        return max(high for _, high in self._extremes).point

    @cached_property
    def _extremes(self) -> list[tuple[Extreme, Extreme]]:
        bodies = range(len(self._equations.assembly))
        return [extremes_of(self._equations, self.u, body) for body in bodies]
