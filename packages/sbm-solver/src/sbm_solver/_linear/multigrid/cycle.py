"""One multigrid cycle as a SciPy operator, and a Krylov method around it.

1. Smooth. The unknowns at the boundary are solved for one cell at a time, or all at once.
2. Correct from continuous Q1 on the same cells, by one cycle of geometric multigrid.
3. Repeat step 1.
"""

from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from sbm_core.backend import DiscreteOperator, Floats, MatrixFreeOperator

from ..cholesky.on_first_rank import GatheredCholesky
from ..coarse import CoarseSolver
from ..conjugate_gradients import Indefinite, conjugate_gradients
from ..gmres import gmres
from ..krylov import KrylovResult
from .smoother import Smoother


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
        self._exact = None
        if not space.domain.is_uniform:
            sets = operator.preconditioning.boundary_blocks().elements
            self._exact = GatheredCholesky(space.domain.part, sets, space.numbering.nodes.keys())
            self._exact.factorise()
            return
        coarse, terms, self._transfer, joints = operator.preconditioning.coarsened()
        self._coarse = CoarseSolver(coarse, terms, joints)
        del terms
        self._smoother, self._scratch = Smoother(operator), np.zeros(space.n_dofs)

    def __repr__(self) -> str:
        smoother = self._smoother
        n_bytes = sum(part.nbytes for part in (smoother.blocks, smoother.strip) if part is not None)
        return (
            f"Multigrid({self.space}, strip of {np.count_nonzero(smoother.is_special)} unknowns in "
            f"{n_bytes / 1e6:.3g} MB)"
        )

    def _apply(self, b: Floats, x: Floats) -> None:
        if self._exact:
            x[:] = self._exact.solve(b)
            self.space.numbering.halo.update(x)
            return
        scratch = self._scratch
        self._smoother.smooth(x, b, scratch, is_first=True)
        residual = np.subtract(b, self.operator.apply(x, scratch), out=scratch)
        self._transfer.prolong(self._coarse.solve(self._transfer.restrict(residual)), scratch)
        x += scratch
        self._smoother.smooth(x, b, scratch, is_first=False)

    def solve_roughly(self, rhs: Floats) -> Floats:
        return self.apply(rhs)

    def solve(
        self,
        rhs: ArrayLike,
        *,
        rtol: float = 1e-8,
        max_iterations: int = 200,
        guess: ArrayLike | None = None,
    ) -> KrylovResult:
        """Solves until `|rhs - A u| <= rtol |rhs|`, or raises `ConvergenceError`."""
        task = self.operator, self, rhs, guess, rtol, max_iterations
        if self._exact:
            with suppress(Indefinite):
                return conjugate_gradients(*task, lambda *_: False)
            return gmres(*task)
        smoother, blocks = self._smoother, self._smoother.blocks
        if blocks is None:
            return gmres(*task)
        if not blocks.is_symmetric:
            del blocks
            return gmres(*task, smoother.solve_exactly)
        # In a hole about a cell wide, functions that nearly vanish span several blocks.
        with suppress(Indefinite):
            return conjugate_gradients(*task, smoother.strengthen)
        return gmres(*task)
