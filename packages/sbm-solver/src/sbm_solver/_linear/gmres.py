"""Restarted, flexible GMRES (Saad, SIAM J. Sci. Comput. 14(2), 1993), serial or distributed.

SciPy's knows no distributed inner product, and minimises the preconditioned residual.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from sbm_core.backend import Floats, MatrixFreeOperator

from .._progress import progress_bar
from .krylov import LEAST_GAIN, ConvergenceError, KrylovResult, add_multiple, advice, prepare

RESTART = 40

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
) -> KrylovResult:
    space = operator.space
    b, u, size = prepare(space, rhs, guess, rtol, max_iterations)
    if size == 0:
        return KrylovResult(np.zeros_like(b), 0, 0.0, (0.0,))

    residual = b - operator.apply(u)
    history = [space.norm(residual) / size]
    with progress_bar(space, "Solving") as advance:
        while history[-1] > rtol:
            start = history[-1]
            n_steps = min(RESTART, max_iterations + 1 - len(history))
            for norm in _cycle(operator, preconditioner, u, residual, rtol, size, n_steps):
                advance(math.log(max(norm / size, rtol) / history[-1]) / math.log(rtol))
                history.append(float(norm / size))
            residual = b - operator.apply(u)
            estimate, history[-1] = history[-1], space.norm(residual) / size
            gave_up = len(history) > max_iterations or not history[-1] < LEAST_GAIN * start
            if gave_up and not history[-1] <= rtol:
                raise ConvergenceError(
                    advice(history, estimate, rtol, max_iterations), tuple(history)
                )
    return KrylovResult(u, len(history) - 1, history[-1], tuple(history))


def _cycle(
    operator: MatrixFreeOperator,
    preconditioner: MatrixFreeOperator,
    u: Floats,
    residual: Floats,
    rtol: float,
    size: float,
    n_steps: int,
) -> Iterator[float]:
    """Yields the residual's norm after each step, and in the end updates `u`."""
    space = operator.space
    hessenberg, initial = np.zeros((n_steps + 1, n_steps)), space.norm(residual)
    basis, directions, target = [residual / initial], [], rtol * size
    for step in range(n_steps):
        directions.append(preconditioner.apply(basis[-1]))
        image = operator.apply(directions[-1])
        for row, vector in enumerate(basis):
            hessenberg[row, step] = space.dot(image, vector)
            add_multiple(-hessenberg[row, step], vector, image)
        hessenberg[step + 1, step] = length = space.norm(image)
        if not math.isfinite(length):
            u[:] = np.nan
            yield math.inf
            return
        q, r = np.linalg.qr(hessenberg[: step + 2, : step + 1], mode="complete")
        yield (norm := abs(q[0, -1]) * initial)
        if step == 0 and initial == size:
            target = min(target, max(rtol * norm, _ROUND_OFF * size))
        if norm <= target or length == 0:
            break
        image /= length
        basis.append(image)
    weights = np.linalg.lstsq(r[:-1], initial * q[0, :-1], rcond=0)[0]
    for weight, direction in zip(weights, directions, strict=True):
        add_multiple(weight, direction, u)
