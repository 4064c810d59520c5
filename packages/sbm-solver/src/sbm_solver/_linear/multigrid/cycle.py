"""One multigrid cycle as a SciPy operator, and a Krylov method around it.

1. Smooth. The unknowns at the boundary are solved for all at once, or one cell at a time.
2. Correct from continuous Q1 on the same cells, by one cycle of geometric multigrid.
3. Repeat step 1.
"""

from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from sbm_core.backend import DiscreteOperator, Floats, MatrixFreeOperator

from ..._progress import progress_bar
from ..coarse import CoarseSolver
from ..conjugate_gradients import Indefinite, conjugate_gradients
from ..gmres import gmres
from ..krylov import KrylovResult
from .cell_blocks import CellBlocks
from .chebyshev import Chebyshev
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
        coarse, terms, self._transfer = operator.discretisation.coarsened()
        self._coarse = CoarseSolver(coarse, terms)
        del terms
        blocks = operator.discretisation.boundary_blocks()
        with progress_bar(space, "Factorising the boundary") as advance:
            self._boundary = (
                StripSolver(space, blocks, advance)
                if blocks.cells is None
                else CellBlocks(space, blocks.cells, blocks.elements, self.lanes, advance)
            )
        del blocks
        inverse_diagonal = np.zeros(space.n_dofs)
        np.divide(1, np.abs(operator.diagonal()), inverse_diagonal, where=~self._boundary.is_member)
        if isinstance(self._boundary, CellBlocks):
            # Overlapping blocks widen the spectrum.
            n_steps, inverse_diagonal = 3, 2 * inverse_diagonal
            width, cell_blocks = 2 * (n_steps**2 + 1), self._boundary
        else:
            n_steps = max(3, space.degree + 2 * (space.kind == "dg"))
            width, cell_blocks = n_steps**2 + 1, None
        self._smoother = Chebyshev(operator, inverse_diagonal, n_steps, width, cell_blocks)
        self._strip = self._boundary if isinstance(self._boundary, StripSolver) else None
        self._product, self._scratch = np.zeros((2, space.n_dofs))

    def __repr__(self) -> str:
        n_strip = np.count_nonzero(self._boundary.is_member)
        return (
            f"Multigrid({self.space}, strip of {n_strip} unknowns in "
            f"{self._boundary.nbytes / 1e6:.3g} MB)"
        )

    def _apply(self, b: Floats, x: Floats) -> None:
        x[:] = self._product[:] = 0
        self._smooth(x, b, is_last=False)
        residual = np.subtract(b, self._product, out=self._scratch)
        correction = self._coarse.solve(self._transfer.restrict(residual))
        self._transfer.prolong(correction, self._scratch)
        x += self._scratch
        self.operator.apply(x, out=self._product)
        self._smooth(x, b, is_last=True)

    def _smooth(self, x: Floats, b: Floats, *, is_last: bool) -> None:
        strip, is_symmetric = self._strip, self._strip is not self._boundary
        if strip is not None and not (is_last and is_symmetric):
            strip.correct(x, b, self._product)
            self.operator.apply(x, out=self._product)
        strip = strip if is_last and is_symmetric else None
        self._smoother.smooth(x, b, self._product, is_last=is_last and strip is None)
        if strip is not None:
            strip.correct(x, b, self._product)

    def _solve_exactly_at(self, sizes: Floats) -> None:
        """In a hole about a cell wide, functions that nearly vanish span several blocks."""
        assert isinstance(self._boundary, CellBlocks)
        chosen = self._boundary.around(sizes)
        if self._strip is not None:
            chosen |= self._strip.is_member
        blocks = self.operator.discretisation.boundary_blocks(exact=True)
        self._strip = StripSolver(
            self.space, blocks._replace(unknowns=np.flatnonzero(chosen)), lambda _: None
        )

    def solve(
        self,
        rhs: ArrayLike,
        *,
        rtol: float = 1e-8,
        max_iterations: int = 200,
        guess: ArrayLike | None = None,
    ) -> KrylovResult:
        """Solves until `|rhs - A u| <= rtol |rhs|`, or raises `ConvergenceError`."""
        if isinstance(self._boundary, CellBlocks):  # The cycle is symmetric.
            with suppress(Indefinite):
                return conjugate_gradients(
                    self.operator, self, rhs, guess, rtol, max_iterations, self._solve_exactly_at
                )
        return gmres(self.operator, self, rhs, guess, rtol, max_iterations)
