"""Restarted, flexible GMRES (Saad, SIAM J. Sci. Comput. 14(2), 1993), serial or distributed.

SciPy's knows no distributed inner product, and minimises the preconditioned residual.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from sbm_core.backend import Floats, MatrixFreeOperator, as_integer, as_number, as_vector, jit

from .._progress import progress_bar

RESTART = 40
_LEAST_GAIN = 0.7  # A restart that leaves more of the residual than this has stalled.

# Penalty terms can make up nearly all of the right-hand side, and the first step removes them. So
# the residual must also fall by rtol from there, down to round-off, or errors would exceed rtol.
_ROUND_OFF = 1e-13


class ConvergenceError(RuntimeError):
    """The solver did not reach its tolerance. `history` holds the relative residuals."""

    def __init__(self, message: str, history: tuple[float, ...] = ()) -> None:
        super().__init__(message)
        self.history = history


@dataclass(frozen=True)
class KrylovResult:
    """`residual` is the true `|rhs - A u| / |rhs|`, and the last entry of `history`."""

    u: Floats = field(repr=False)
    iterations: int
    residual: float
    history: tuple[float, ...] = field(repr=False)


def check_stopping_rule(rtol: float, max_iterations: int) -> None:
    if not 0 < as_number(rtol, "rtol") < 1:
        raise ValueError(f"rtol must lie between 0 and 1, got {rtol}. 1e-8 is usual.")
    if as_integer(max_iterations, "max_iterations") < 1:
        raise ValueError(f"max_iterations must be at least 1, got {max_iterations}.")


def gmres(
    operator: MatrixFreeOperator,
    preconditioner: MatrixFreeOperator,
    rhs: ArrayLike,
    guess: ArrayLike | None,
    rtol: float,
    max_iterations: int,
) -> KrylovResult:
    check_stopping_rule(rtol, max_iterations)
    space = operator.space
    b = as_vector(rhs, space.n_dofs, "rhs")
    u = np.zeros_like(b) if guess is None else as_vector(guess, space.n_dofs, "guess").copy()
    size = space.norm(b)
    if not math.isfinite(size + space.norm(u)):
        raise ValueError("rhs or guess holds NaN, infinity or huge values. Check the data.")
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
            gave_up = len(history) > max_iterations or not history[-1] < _LEAST_GAIN * start
            if gave_up and not history[-1] <= rtol:
                raise ConvergenceError(
                    _advice(history, estimate, rtol, max_iterations), tuple(history)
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
            _add_multiple(-hessenberg[row, step], vector, image)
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
        _add_multiple(weight, direction, u)


@jit
def _add_multiple(factor: float, source: Floats, target: Floats) -> None:
    for i in range(len(target)):
        target[i] += factor * source[i]


def _advice(history: list[float], estimate: float, rtol: float, max_iterations: int) -> str:
    state = (
        f"The solver stopped at a relative residual of {history[-1]:.1e} after "
        f"{len(history) - 1} iterations, short of rtol={rtol:g}. "
    )
    if estimate <= rtol:
        return state + "Round-off allows no less here: raise rtol, or lower the degree."
    if len(history) > max_iterations and history[-1] < _LEAST_GAIN * history[0]:
        return state + "It was making progress: raise max_iterations or rtol."
    return state + (
        "The equations are close to singular. Check that the reaction is not negative and that the "
        "cells resolve the shape's thin parts; else change the number of cells slightly, lower the "
        "degree, or use threshold=0.5."
    )
