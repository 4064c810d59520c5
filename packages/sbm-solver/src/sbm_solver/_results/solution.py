"""The result of `solve`."""

from collections.abc import Callable
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from sbm_core.backend import Extremes, Field, Floats

from .._equations import Equations
from .._linear.krylov import KrylovResult
from .._output.files import PathLike
from .._output.plot import plot
from .._output.save import save
from .._physics.heat import Poisson


class Solution:
    """A solved problem. Under MPI, all ranks must use its methods and properties together.

    Attributes:
        u: The coefficients in `space`; under MPI, this rank's.
        method: The name of the method, also where "auto" chose it.
        notes: What was assumed to make the solution unique.
        residual: The true relative residual, `|rhs - A u| / |rhs|`, with the level of u taken out.
        history: That residual before each iteration, and after the last.
        timings: Seconds by phase, on this rank.
    """

    def __init__(
        self,
        problem: Poisson,
        method: Equations,
        result: KrylovResult,
        timings: dict[str, float],
    ) -> None:
        self._equations, self._rise = method, method.rise(result.u)
        self.problem, self.operator, self.space = problem, method.operator, method.operator.space
        self.method, self.notes = method.method, tuple(method.notes)
        offset = method.conditions.offset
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

    def __call__(self, x: ArrayLike) -> Floats:
        """The values at points of shape (dim, n) in the true domain, or at one point."""
        return self._at(self.space.evaluate, x)

    def gradient(self, x: ArrayLike) -> Floats:
        """The gradients, with the shape of `x`."""
        return self._at(self.space.gradient, x)

    def _at(self, evaluate: Callable[[Floats, ArrayLike], Floats], x: ArrayLike) -> Floats:
        points = np.asarray(x)
        if points.shape == (self.space.dim,):
            return evaluate(self.u, points[:, None]).T[0]
        return evaluate(self.u, points)

    def l2_error(self, exact: Field) -> float:
        """Over the true domain, but for SBM, as in the paper, over the active cells."""
        return self.operator.discretisation.l2_error(self.u, exact)

    def h1_error(self, exact_gradient: Field) -> float:
        """The L2 norm of the error in the gradient; like `l2_error` for SBM and cut cells."""
        return self.operator.discretisation.h1_error(self.u, exact_gradient)

    def integral(self, integrand: Callable[[Floats, Floats], ArrayLike] | None = None) -> float:
        """The integral of u, or of `integrand(x, u)`, over the true domain."""
        return self.operator.integrate(self.u, integrand or (lambda x, u: u))

    def save(self, path: PathLike) -> list[Path]:
        """Writes a .vtu file for ParaView, or under MPI a .pvtu file, and returns what to open.

        In 3D a second file, `*_surface.vtu`, holds the field on the true surface.
        """
        return save(self.problem.shape, self.space, self.u, path)

    def plot(self, path: PathLike) -> Path:
        """Draws the field on the true shape into a .png file. Needs matplotlib, but no display."""
        return plot(self.problem.shape, self.space, self.u, (self.min, self.max), path)

    @cached_property
    def volume(self) -> float:
        """Of the domain as it was solved on; for SBM the active cells and their gaps."""
        return self.operator.discretisation.volume()

    @cached_property
    def fluxes(self) -> tuple[float, ...]:
        """The integral of `conductivity du/dn` over the part of each boundary condition.

        That is the heat that enters there. The fluxes balance the source and the reaction.
        """
        return tuple(self._equations.fluxes(self._rise).tolist())

    @property
    def min(self) -> float:
        """The least value at the nodes inside the shape and on its boundary, given or computed."""
        return self._extremes[0]

    @property
    def max(self) -> float:
        """The greatest such value."""
        return self._extremes[1]

    @cached_property
    def _extremes(self) -> tuple[float, float]:
        discretisation, extremes = self.operator.discretisation, Extremes()
        discretisation.widen_by_boundary(extremes, self.u, self._equations.conditions.given)
        discretisation.widen_by_nodes(extremes, self.u, self.problem.shape.level_set)
        local = extremes.low, extremes.high
        lowest, highest = zip(*self.space.domain.part.collect(local), strict=True)
        return float(min(lowest)), float(max(highest))
