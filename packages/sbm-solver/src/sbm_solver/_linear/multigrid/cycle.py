"""One multigrid cycle as a SciPy operator, and a Krylov method around it.

1. Smooth. The unknowns at the boundary are solved for one cell at a time, or all at once.
2. Correct from continuous Q1 on the same cells, by one cycle of geometric multigrid.
3. Repeat step 1.

On refined cells step 2 is exact, and a system whose factors are small is solved by them alone.
"""

from contextlib import suppress
from copy import copy
from operator import call

import numpy as np
from numpy.typing import ArrayLike

from sbm_core.backend import DiscreteOperator, Floats, MatrixFreeOperator, Subspace, map_together

from ..coarse import CoarseSolver
from ..conjugate_gradients import Indefinite, conjugate_gradients
from ..gmres import gmres
from ..krylov import KrylovResult, prepare
from .exact import SubspaceSolve, WholeSolve
from .smoother import Smoother

_ROUGH, _SURE = 1e-3, 1e-2
_WORTH_FACTORS = 165  # Iterations. Factors that are not cheap cost about as much, or more.
_STALLED = 0.8  # Of the error's energy, that an iteration leaves. Eight digits then take so many.
_MOST_SLOW = 8  # Looks at the progress of one solve. A rate may also stay just under that.


class Multigrid(MatrixFreeOperator):
    """An approximate inverse of an `SBMOperator` or a `CutFEMOperator`.

    Pass it as `M` to SciPy's GMRES, or call `solve`. Either serves any number of right-hand sides.
    """

    _is_borrowed = _is_too_large = False

    def __init__(self, operator: DiscreteOperator) -> None:
        if not isinstance(operator, DiscreteOperator):
            raise TypeError(
                f"Multigrid needs an SBMOperator or a CutFEMOperator, got {operator!r}."
            )
        space = operator.space
        super().__init__(space, operator.lanes, operator.threads)
        self.operator, self._n_slow, self._n_rough = operator, 0, 0
        self._whole = None if space.domain.is_uniform else WholeSolve.if_cheap(operator)
        if self._whole is None:
            self._set_up_levels()

    @classmethod
    def like(cls, other: "Multigrid | None", operator: DiscreteOperator) -> "Multigrid":
        """With any factors of another on the same space, for as long as they serve."""
        if other is None or other._whole is None:  # noqa: SLF001
            return cls(operator)
        found = copy(other)
        found.operator, found.space, found._is_borrowed = operator, operator.space, True  # noqa: SLF001
        return found

    def _set_up_levels(self) -> None:
        # Ranks must send their messages in the same order.
        threads = self.operator.threads if self.space.domain.part.size == 1 else 1
        map_together(call, [self._set_up_coarse_level, self._set_up_smoother], threads)

    def _set_up_coarse_level(self) -> None:
        self._coarse: CoarseSolver | SubspaceSolve
        if isinstance(level := self.operator.preconditioning.coarsened(), Subspace):
            self._coarse, self._transfer = SubspaceSolve(self.space, level), None
        else:
            self._coarse, self._transfer = (
                CoarseSolver(level.space, level.terms, level.joints),
                level.transfer,
            )

    def _set_up_smoother(self) -> None:
        self._smoother, self._scratch = Smoother(self.operator), np.zeros(self.space.n_dofs)

    @property
    def is_direct(self) -> bool:
        """Whether it solves by factors alone, so that no guess would help."""
        return self._whole is not None and not self._is_borrowed

    def __repr__(self) -> str:
        if self._whole:
            return (
                f"Multigrid({self.space}, factorised in {self._whole.factors.nbytes / 1e6:.3g} MB)"
            )
        smoother = self._smoother
        n_bytes = sum(part.nbytes for part in (smoother.blocks, smoother.strip) if part is not None)
        return (
            f"Multigrid({self.space}, strip of {np.count_nonzero(smoother.is_special)} unknowns in "
            f"{n_bytes / 1e6:.3g} MB)"
        )

    def _apply(self, b: Floats, x: Floats) -> None:
        if self._whole:
            x[:] = self._whole.solve(b)
            return
        scratch = self._scratch
        self._smoother.smooth(x, b, scratch, is_first=True)
        residual = np.subtract(b, self.operator.apply(x, scratch), out=scratch)
        if self._transfer is None:
            x += self._coarse.solve(residual)
        else:
            self._transfer.prolong(self._coarse.solve(self._transfer.restrict(residual)), scratch)
            x += scratch
        self._smoother.smooth(x, b, scratch, is_first=False)

    def _improve(self, directions: list[Floats], rate: float) -> bool:
        """On refined cells. It factorises if the cycle stalls, as thin walls askew may make it."""
        self._n_slow += 1
        if directions and not self._whole and self._smoother.strengthen_pieces(directions):
            return True
        is_due = self._is_borrowed or rate >= _STALLED or self._n_slow >= _MOST_SLOW
        if self.is_direct or self._is_too_large or not is_due:
            return False
        whole = WholeSolve(self.operator)
        if not self._is_borrowed:
            del self._smoother, self._coarse  # The factors may need their room.
        try:
            whole.factors.factorise()
        except MemoryError:  # All ranks raise it together. More iterations may do instead.
            self._is_too_large = True
        else:
            self._whole, self._is_borrowed = whole, False
        if self._whole is None:
            del whole
            self._set_up_levels()
        return True

    def solve_roughly(self, rhs: Floats) -> Floats:
        """For each row, to about three digits in energy, or better where that costs nothing."""
        found = np.empty(rhs.shape)
        for number, row in enumerate(rhs):
            if self._whole and self.is_direct:
                found[number:] = self._whole.solve(rhs[number:])
                break
            result = self.solve(row, rtol=_ROUGH)
            found[number], self._n_rough = result.u, self._n_rough + result.iterations
            # An assembly has dozens of results, each with a dual problem.
            foreseen = self._n_rough + (n_left := len(rhs) - number - 1) * result.iterations
            if n_left and foreseen > _WORTH_FACTORS and not self.space.domain.is_uniform:
                self._improve([], 1.0)
        return found

    def _solve_directly(self, rhs: ArrayLike, rtol: float, most: int) -> KrylovResult:
        assert self._whole is not None
        b, _, size = prepare(self.space, rhs, None, rtol, most)
        u = self._whole.solve(b)
        residual = self.space.norm(b - self.operator.apply(u)) / (size or 1)
        return KrylovResult(u, int(size > 0), residual, (1.0, residual) if size else (0.0,))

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
        if self._whole and self.is_direct and self._whole.factors.is_exact and guess is None:
            # Penalties may make up most of the right-hand side, hence the margin.
            if (found := self._solve_directly(rhs, rtol, max_iterations)).residual <= _SURE * rtol:
                return found
            guess = found.u
        if not self.space.domain.is_uniform:
            self._n_slow = 0
            start = None if guess is None else self.space.numbering.with_ghosts(guess)
            task = self.operator, self, rhs, start, rtol, max_iterations
            with suppress(Indefinite):
                return conjugate_gradients(*task, self._improve)
            self._improve([], 1.0)  # GMRES hardly mends a cycle that is not definite.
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
