"""One multigrid cycle as a SciPy operator, and GMRES around it.

1. Solve exactly for the unknowns of the boundary strip, and smooth the others.
2. Correct from continuous Q1 on the same cells, by one cycle of algebraic multigrid.
3. Repeat step 1.
"""

import numpy as np
from numpy.typing import ArrayLike

from sbm_core.backend import DiscreteOperator, Floats, MatrixFreeOperator

from ..._progress import progress_bar
from ..gmres import KrylovResult, gmres
from .chebyshev import Chebyshev
from .coarse import CoarseSolver
from .strip import StripSolver


class Multigrid(MatrixFreeOperator):
    """An approximate inverse of an `SBMOperator` or a `CutFEMOperator`.

    Pass it as `M` to SciPy's GMRES, or call `solve`. Either serves any number of right-hand sides.
    """

    def __init__(self, operator: DiscreteOperator) -> None:
        if not isinstance(operator, DiscreteOperator):
            raise TypeError(
                f"Multigrid needs an SBMOperator or a CutFEMOperator, got {operator!r}."
            )
        space = operator.space
        super().__init__(space, operator.lanes, operator.threads)
        self.operator = operator
        coarse, matrix, self._transfer = operator.discretisation.coarsened()
        self._coarse = CoarseSolver(coarse, matrix)
        del matrix
        with progress_bar(space, "Factorising the boundary") as advance:
            self._strip = StripSolver(space, operator.discretisation.boundary_blocks(), advance)
        inverse_diagonal = np.zeros(space.n_dofs)
        np.divide(1, np.abs(operator.diagonal()), inverse_diagonal, where=~self._strip.is_member)
        n_steps = max(3, space.degree + 2 * (space.kind == "dg"))
        self._smoother = Chebyshev(operator, inverse_diagonal, n_steps, width=n_steps**2 + 1)
        self._product, self._scratch = np.zeros((2, space.n_dofs))

    def __repr__(self) -> str:
        n_strip = np.count_nonzero(self._strip.is_member)
        return (
            f"Multigrid({self.space}, strip of {n_strip} unknowns in "
            f"{self._strip.nbytes / 1e6:.3g} MB)"
        )

    def _apply(self, b: Floats, x: Floats) -> None:
        x[:] = self._product[:] = 0
        self._smooth(x, b)
        residual = np.subtract(b, self._product, out=self._scratch)
        correction = self._coarse.solve(self._transfer.restrict(residual))
        self._transfer.prolong(correction, self._scratch)
        x += self._scratch
        self.operator.apply(x, out=self._product)
        self._smooth(x, b)

    def _smooth(self, x: Floats, b: Floats) -> None:
        self._strip.correct(x, b, self._product)
        self.operator.apply(x, out=self._product)
        self._smoother.smooth(x, b, self._product)

    def solve(
        self,
        rhs: ArrayLike,
        *,
        rtol: float = 1e-8,
        max_iterations: int = 200,
        guess: ArrayLike | None = None,
    ) -> KrylovResult:
        """Solves until `|rhs - A u| <= rtol |rhs|`, or raises `ConvergenceError`."""
        return gmres(self.operator, self, rhs, guess, rtol, max_iterations)
