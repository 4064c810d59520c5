"""Restarted, flexible GMRES (Saad, SIAM J. Sci. Comput. 14(2), 1993), serial or distributed.

SciPy's knows no distributed inner product, and minimises the preconditioned residual.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from sbm_core.backend import Floats, MatrixFreeOperator

from .._progress import progress_bar
from .krylov import LEAST_GAIN, ConvergenceError, KrylovResult, add_multiple, advice, prepare

RESTART, _SHORT_RESTART = 40, 4
_SLOW = 0.5  # What an iteration leaves of the residual.

# Penalty terms can make up nearly all of the right-hand side, and the first step removes them. So
# the residual must also fall by rtol from there, down to round-off, or errors would exceed rtol.
_ROUND_OFF = 1e-13


def gmres(
    operator: MatrixFreeOperator,
    preconditioner: MatrixFreeOperator,
    rhs: ArrayLike,
    guess: ArrayLike | None,
    rtol: float,
    max_iterations: int,
    improve: Callable[[], object] | None = None,
) -> KrylovResult:
    """While there is a way to `improve` the preconditioner, it keeps few vectors."""
    space = operator.space
    b, u, size = prepare(space, rhs, guess, rtol, max_iterations)
    if size == 0:
        return KrylovResult(np.zeros_like(b), 0, 0.0, (0.0,))

    residual, target = b - operator.apply(u), rtol
    history = [space.norm(residual) / size]
    with progress_bar(space, "Solving") as advance:
        while history[-1] > target:
            start, n_before = history[-1], len(history)
            n_steps = min(_SHORT_RESTART if improve else RESTART, max_iterations + 1 - n_before)
            cycle = _Cycle(operator, preconditioner, residual, start * size, n_steps)
            while len(history) - n_before < n_steps and target < history[-1] < math.inf:
                norm = cycle.step() / size
                advance(math.log(max(min(norm, 1), rtol) / history[-1]) / math.log(rtol))
                if history == [1]:
                    target = min(rtol, max(rtol * norm, _ROUND_OFF))
                history.append(norm)
            cycle.update(u)
            del cycle
            np.subtract(b, operator.apply(u, residual), out=residual)
            estimate, history[-1] = history[-1], space.norm(residual) / size
            is_stuck = len(history) > max_iterations or not history[-1] < LEAST_GAIN * start
            if history[-1] <= rtol and (is_stuck or estimate <= target):
                break
            if (
                improve
                and len(history) <= max_iterations
                and not history[-1] < _SLOW**n_steps * start
            ):
                improve()
                improve = None
            elif is_stuck:
                raise ConvergenceError(
                    advice(history, estimate, rtol, max_iterations), tuple(history)
                )
    return KrylovResult(u, len(history) - 1, history[-1], tuple(history))


class _Cycle:
    """Up to `n_steps` steps from a residual of this norm, which it overwrites."""

    def __init__(
        self,
        operator: MatrixFreeOperator,
        preconditioner: MatrixFreeOperator,
        residual: Floats,
        norm: float,
        n_steps: int,
    ) -> None:
        self._operator, self._preconditioner, self._initial = operator, preconditioner, norm
        self._hessenberg = np.zeros((n_steps + 1, n_steps))
        self._basis = [residual]
        self._length = norm
        self._directions: list[Floats] = []

    def step(self) -> float:
        """Returns the residual's norm."""
        space, step, hessenberg = self._operator.space, len(self._directions), self._hessenberg
        self._basis[-1] /= self._length
        self._directions.append(self._preconditioner.apply(self._basis[-1]))
        image = self._operator.apply(self._directions[-1])
        for row, vector in enumerate(self._basis):
            hessenberg[row, step] = space.dot(image, vector)
            add_multiple(-hessenberg[row, step], vector, image)
        hessenberg[step + 1, step] = self._length = space.norm(image)
        if not math.isfinite(self._length):
            self._directions.pop()
            return math.inf
        self._basis.append(image)
        q = np.linalg.qr(hessenberg[: step + 2, : step + 1], mode="complete")[0]
        return float(abs(q[0, -1]) * self._initial) if self._length else 0.0

    def update(self, u: Floats) -> None:
        if n := len(self._directions):
            q, r = np.linalg.qr(self._hessenberg[: n + 1, :n])
            weights = np.linalg.lstsq(r, self._initial * q[0], rcond=0)[0]
            for weight, direction in zip(weights, self._directions, strict=True):
                add_multiple(weight, direction, u)
