"""Preconditioned conjugate gradients, serial or distributed.

Penalty terms can make up nearly all of the right-hand side. So beside the residual, the error's
energy must be small against that of the solution without them. Neither depends on units.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from sbm_core.backend import DiscreteOperator, Floats, MatrixFreeOperator

from .._progress import progress_bar
from .krylov import ConvergenceError, KrylovResult, add_multiple, advice, prepare

_ROUND_OFF = 1e-14
# Round-off in the rows of a large penalty can keep the true residual up, and do the answer no harm.
# It is accepted if the energy of its correction is within this factor of the tolerance.
_HARMLESS = 100.0
_SLOW = 0.25  # What an iteration leaves of the error's energy.
_PATIENCE, _WATCHED = 12, 4  # Iterations between two looks at the progress, and those it sees.


class Indefinite(ArithmeticError):
    """The operator or the preconditioner is not positive definite."""


def conjugate_gradients(
    operator: DiscreteOperator,
    preconditioner: MatrixFreeOperator,
    rhs: ArrayLike,
    guess: ArrayLike | None,
    rtol: float,
    max_iterations: int,
    improve: Callable[[list[Floats], float], bool],
) -> KrylovResult:
    """When it is slow, `improve` gets the last directions, of unit energy, and the share of the
    error's energy that an iteration leaves. If that changes the preconditioner, it starts anew.
    """
    space, energy_of = operator.space, operator.discretisation.bulk_energy
    b, u, size = prepare(space, rhs, guess, rtol, max_iterations)
    if size == 0:
        return KrylovResult(np.zeros_like(b), 0, 0.0, (0.0,))
    residual = b - operator.apply(u)
    history = [space.norm(residual) / size]
    direction, scratch, error, first_error = np.zeros_like(b), np.empty_like(b), math.inf, 0.0
    watched: list[Floats] = []
    watched_error = 0.0
    with progress_bar(space, "Solving") as advance:
        while history[0] > rtol:
            n_done = len(history) - 1
            if n_done and n_done % _PATIENCE == 0:
                rate = (error / watched_error) ** (1 / _WATCHED)
                if rate > _SLOW and improve(watched, rate):
                    error = math.inf
                watched = []
            elif n_done % _PATIENCE == _PATIENCE - _WATCHED:
                watched_error = error
            previous, error = error, space.dot(preconditioner.apply(residual, scratch), residual)
            first_error = first_error or error
            if history[-1] <= rtol and abs(error) <= max(
                rtol**2 * energy_of(u), _ROUND_OFF**2 * first_error
            ):
                break
            if n_done == max_iterations:
                message = advice(history, math.inf, rtol, max_iterations)
                raise ConvergenceError(message, tuple(history))
            direction *= error / previous
            direction += scratch
            curvature = space.dot(operator.apply(direction, scratch), direction)
            if not (error > 0 and curvature > 0):
                raise Indefinite
            if n_done % _PATIENCE >= _PATIENCE - _WATCHED:
                watched.append(direction / math.sqrt(curvature))
            add_multiple(error / curvature, direction, u)
            add_multiple(-error / curvature, scratch, residual)
            history.append(space.norm(residual) / size)
            advance(max(0, math.log(max(history[-1], rtol) / min(history[:-1])) / math.log(rtol)))
    # The round-off by which hanging nodes have left their masters would count as a residual.
    residual = b - operator.apply(space.numbering.halo.update(u))
    estimate, history[-1] = history[-1], space.norm(residual) / size
    if history[-1] > rtol:
        error = abs(space.dot(preconditioner.apply(residual), residual))
        if not error <= (_HARMLESS * rtol) ** 2 * energy_of(u):
            raise ConvergenceError(advice(history, estimate, rtol, max_iterations), tuple(history))
    return KrylovResult(u, len(history) - 1, history[-1], tuple(history))
