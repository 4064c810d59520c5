"""What the Krylov methods share: their result, their checks, and their advice on failure."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from sbm_core import Space
from sbm_core.backend import Floats, as_integer, as_number, as_vector, jit

LEAST_GAIN = 0.7  # A restart that leaves more of the residual than this has stalled.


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


def prepare(
    space: Space, rhs: ArrayLike, guess: ArrayLike | None, rtol: float, max_iterations: int
) -> tuple[Floats, Floats, float]:
    """The right-hand side, a copy of the first iterate, and the norm of the former."""
    check_stopping_rule(rtol, max_iterations)
    b = as_vector(rhs, space.n_dofs, "rhs")
    u = np.zeros_like(b) if guess is None else as_vector(guess, space.n_dofs, "guess").copy()
    size = space.norm(b)
    if not math.isfinite(size + space.norm(u)):
        raise ValueError("rhs or guess holds NaN, infinity or huge values. Check the data.")
    return b, u, size


@jit
def add_multiple(factor: float, source: Floats, target: Floats) -> None:
    for i in range(len(target)):
        target[i] += factor * source[i]


def advice(history: list[float], estimate: float, rtol: float, max_iterations: int) -> str:
    state = (
        f"The solver stopped at a relative residual of {history[-1]:.1e} after "
        f"{len(history) - 1} iterations, short of rtol={rtol:g}. "
    )
    if estimate <= rtol:
        return state + "Round-off allows no less here: raise rtol, or lower the degree."
    if len(history) > max_iterations and history[-1] < LEAST_GAIN * history[0]:
        return state + "It was making progress: raise max_iterations or rtol."
    return state + (
        "The equations are close to singular. Check that the reaction is not negative, and "
        "that the cells resolve the shape's thin parts; else change the number of cells slightly, "
        "lower the degree, or use threshold=0.5."
    )
