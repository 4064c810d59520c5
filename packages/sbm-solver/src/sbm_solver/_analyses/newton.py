"""Newton's method on a system whose load depends on the solution.

The operator has the coefficients of one operating point, and the load has all that differs from
them. So one preconditioner serves while the point is near. The Jacobian is applied by differences
of the load, inside GMRES (Knoll and Keyes, J. Comput. Phys. 193(2), 2004).
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from sbm_core.backend import Floats

from .._linear.krylov import ConvergenceError
from .._system.system import System

_DIFFERENCE = 1e-6  # Of the solution's span.
_MOST_STEPS, _MOST_INNER, _MOST_HALVINGS, _PROBES = 60, 30, 5, 8
_QUICK = 0.1  # While a plain correction leaves less of the residual, it needs no Jacobian.
_FORCING = 0.02  # What GMRES may leave of it.
_RUNAWAY = 1e3  # Times the span of the first correction.


class NoSolution(ConvergenceError):
    """`peaks` has the greatest value of each iterate. If it `runs_away`, they rise without end."""

    def __init__(
        self, cause: str, history: list[float], peaks: list[float], *, runs_away: bool
    ) -> None:
        super().__init__(cause, tuple(history))
        self.peaks, self.runs_away = peaks, runs_away


@dataclass(frozen=True)
class Implicit:
    """(A + shift M) u = load(u) + known, with the preconditioner of the system's `rung`.

    `load` may be a vector. No step moves u further than its `reach` from the ends of u.
    """

    system: System[Any]
    load: Callable[[Floats], Floats] | Floats
    reach: Callable[[float, float], float]
    shift: float = 0.0
    rung: float = 0.0
    known: Floats | float = 0.0

    def product(self, u: Floats) -> Floats:
        found = self.system.operator.apply(u)
        return found + self.shift * self.system.mass(u) if self.shift else found

    def invert(self, rhs: Floats) -> Floats:
        return self.system.roughly([rhs], self.rung)[0]

    def size(self, u: Floats) -> float:
        return max(map(abs, self.system.ends(u)))


class Iterate(NamedTuple):
    """`u + correction` solves the equations with the `load` of u."""

    u: Floats
    load: Floats
    residual: Floats
    correction: Floats
    norm: float

    @classmethod
    def of(cls, equations: Implicit, u: Floats) -> "Iterate":
        load = equations.load(u) if callable(equations.load) else equations.load
        residual = load + equations.known - equations.product(u)
        correction = equations.invert(residual)
        energy = equations.system.space.dot(residual, correction)
        return cls(u, load, residual, correction, math.sqrt(abs(energy)))


def newton(
    equations: Implicit,
    guess: Floats,
    tolerance: float,
    least_span: float,
    history: list[float],
    peaks: list[float],
    is_stale: Callable[[Floats], bool] = lambda u: False,
    most: int = _MOST_STEPS,
) -> tuple[Iterate, bool]:
    """Returns an iterate, and whether what is left is under `tolerance` times its span.

    It is not if the operating point `is_stale`. Each step adds that ratio to the `history`, and
    its greatest value to the `peaks`.
    """
    now, first = Iterate.of(equations, guess), 0.0
    most += len(peaks)
    growth, is_quick, moved = 3.0, True, 0.0  # `growth` is from a correction to Newton's step.

    def failure(cause: str, *, runs_away: bool) -> NoSolution:
        return NoSolution(cause, history, peaks, runs_away=runs_away)

    while True:
        (low, high), size = equations.system.ends(now.u), equations.size(now.correction)
        span = max(max(high, 0) - min(low, 0), least_span)
        first = first or span + size
        history.append(size / max(span, size, 1e-300))
        peaks.append(high)
        if growth * size <= tolerance * span:
            return now, True
        is_rising = len(peaks) > 3 and bool((np.diff(peaks[-4:]) > 0).all()) and high > first
        if len(peaks) > most or (is_rising and span > _RUNAWAY * first):
            raise failure("", runs_away=is_rising)
        if moved > span / 10 and is_stale(now.u):
            return now, False
        reach = equations.reach(low, high)
        if is_quick and size <= reach:
            trial = _tried(equations, now.u + now.correction)
            is_quick = trial is not None and trial.norm < _QUICK * now.norm
            if trial and trial.norm < now.norm / 2:
                now, moved, growth = trial, size, 1 / (1 - trial.norm / now.norm)
                continue
        aim = max(min(_FORCING, history[-1]), 0.1 * tolerance * span / size / growth, 1e-4)
        try:
            step = _newton_step(equations, now, max(span, size), min(aim, _FORCING))
        except ValueError as error:
            raise failure(str(error), runs_away=is_rising) from None
        length = equations.size(step)
        growth, trial = max(length / size, 1.0), None
        # A step against the residual leads to an unstable state, which no part would be found in.
        if equations.system.space.dot(step, now.residual) > 0:
            trial, share = _damped(equations, now, step, min(reach / length, 1))
            moved = share * length
        if trial is None:  # The plain correction is where the part itself would go.
            moved = min(max(size, 0.05 * span * (len(peaks) > 10 and is_rising)), reach)
            try:
                trial = Iterate.of(equations, now.u + moved / size * now.correction)
            except ValueError as error:
                raise failure(str(error), runs_away=is_rising) from None
        now = trial


def _tried(equations: Implicit, u: Floats) -> Iterate | None:
    """A step may lead where some datum has no value."""
    try:
        found = Iterate.of(equations, u)
    except ValueError:
        return None
    return found if math.isfinite(found.norm) else None


def _damped(
    equations: Implicit, now: Iterate, step: Floats, longest: float
) -> tuple[Iterate | None, float]:
    for share in longest * 0.5 ** np.arange(_MOST_HALVINGS):
        trial = _tried(equations, now.u + share * step)
        if trial and trial.norm < (1 - share / 10) * now.norm:
            return trial, share
    return None, 0.0


def _arnoldi(
    equations: Implicit, now: Iterate, span: float, start: Floats
) -> Iterator[tuple[list[Floats], Floats]]:
    """Ever longer bases, and their Hessenberg matrices, for the preconditioned Jacobian.

    They are orthonormal in energy, which the wild values in slivers do not upset. The first is the
    `start` itself, so all have its length.
    """
    dot, hessenberg = equations.system.space.dot, np.zeros((_MOST_INNER + 1, _MOST_INNER))
    basis, forces = [start], [equations.product(start)]
    unit = dot(start, forces[0])
    for n in range(_MOST_INNER):
        force = forces[n]
        if callable(equations.load):
            h = _DIFFERENCE * span / (equations.size(basis[n]) + 1e-300)
            force = force - (equations.load(now.u + h * basis[n]) - now.load) / h
        vector = equations.invert(force)
        for i in range(n + 1):
            hessenberg[i, n] = weight = dot(vector, forces[i]) / unit
            vector = vector - weight * basis[i]
        force = equations.product(vector)
        hessenberg[n + 1, n] = length = math.sqrt(abs(dot(vector, force) / unit))
        yield basis, hessenberg[: n + 2, : n + 1]
        if length < 10 * _DIFFERENCE * np.abs(hessenberg).max():
            return
        basis, forces = [*basis, vector / length], [*forces, force / length]


def _newton_step(equations: Implicit, now: Iterate, span: float, aim: float) -> Floats:
    for found in _arnoldi(equations, now, span, now.correction):
        (basis, hessenberg), first = found, np.eye(len(found[1]))[0]
        weights = np.linalg.lstsq(hessenberg, first)[0]
        if np.linalg.norm(hessenberg @ weights - first) <= aim:
            break
    return np.asarray(sum(weight * own for weight, own in zip(weights, basis, strict=True)))


def is_stable(equations: Implicit, now: Iterate, span: float) -> bool:
    """Whether a disturbance dies away. It starts where an even rise of u changes the load."""
    assert callable(equations.load)
    start = equations.invert(equations.load(now.u + _DIFFERENCE * span) - now.load)
    if not equations.size(start):
        return True
    *_, (_, hessenberg) = islice(_arnoldi(equations, now, span, start), _PROBES)
    values, vectors = np.linalg.eig(hessenberg[:-1])
    return not (values.real < -np.abs(hessenberg[-1, -1] * vectors[-1])).any()
